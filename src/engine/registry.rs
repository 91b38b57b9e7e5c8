//! What an engine says of itself, and the list of all engines.

use super::{LazyAnalysis, Method, Question, Started, Subject};
use crate::bracket::Direction;
use crate::budget::{Budget, Halt};
use crate::mdp::RewardedMdp;
use crate::mdp::solve::Precision;
use crate::property::{Measure, Model};

/// Every engine. Of two that promise the same, the earlier one goes first.
const ENGINES: &[&dyn Engine] = &[
    &super::markov::MarkovEngine,
    &super::region::drawn::DrawnEngine,
    &super::renewal::RenewalEngine,
    &super::phases::PhasesEngine,
    &super::pieces::PiecesEngine,
    &super::lattice::LatticeEngine,
    &super::mesh::MeshEngine,
    &super::region::placed::PlacedEngine,
];

/// One way from an automaton to the ends of a bracket.
pub(crate) trait Engine: Sync {
    fn profile(&self) -> Profile;

    /// Sets out to answer a question that the profile admits, or says why it cannot, in a clause for the
    /// user that names the clocks or the size at fault. It must be quick: long work belongs in `refine`.
    fn start<'a>(&self, question: Question<'a>, analysis: &'a LazyAnalysis<'a>) -> Started<'a>;

    /// Whether to ask it first about the model as it was read, with a lower time bound or bounds on steps still in
    /// the property. Otherwise it only meets `Model::unfolded`, to which its witnesses belong in either case.
    fn takes_folded(&self, _folded: &Model, _subject: Subject, _precision: Precision) -> bool {
        false
    }

    /// A finite MDP whose plain optimum is this end, for other tools to solve.
    fn finite_mdp<'a>(
        &self,
        _question: Question<'a>,
        _analysis: &'a LazyAnalysis<'a>,
        _end: End,
        _direction: Direction,
        _budget: &Budget,
    ) -> Result<Exported, Halt> {
        Ok(Exported::NotOffered)
    }

    /// Fails if a run can reach a zero-time cycle with no way out. An engine that cannot tell for certain does
    /// nothing. All engines are asked before one answers that does not `Profile::finds_timelocks`.
    fn check_for_timelock<'a>(
        &self,
        _question: Question<'a>,
        _analysis: &'a LazyAnalysis<'a>,
        _budget: &Budget,
    ) -> Result<(), Halt> {
        Ok(())
    }
}

/// What an engine serves. It is never started on anything else.
#[derive(Clone, Copy)]
pub(crate) struct Profile {
    pub method: Method,
    pub measures: fn(&Measure) -> bool,
    /// Whether it takes Markovian edges and untimed automata, and not only clocks.
    pub takes_rates: bool,
    /// Whether its ends can meet. If not, it is asked for a tiny width in place of `Precision::Exact`.
    pub can_be_exact: bool,
    /// Whether it reports every timelock that a run can reach.
    pub finds_timelocks: bool,
}

impl Profile {
    /// A base for `..`: every measure on automata with clocks, in floats.
    pub const fn of(method: Method) -> Self {
        Self {
            method,
            measures: |_| true,
            takes_rates: false,
            can_be_exact: false,
            finds_timelocks: false,
        }
    }
}

/// One end of a bracket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum End {
    /// The value of one scheduler.
    Inner,
    /// A value that no scheduler can beat.
    Outer,
}

/// An engine's answer to the request for an MDP.
pub(crate) enum Exported {
    Mdp(Box<RewardedMdp>),
    /// It builds none for such a question.
    NotOffered,
    /// Why it cannot build one for this model.
    Refused(String),
}

/// An engine of the list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct EngineId(usize);

impl EngineId {
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        (0..ENGINES.len()).map(Self)
    }

    pub fn get(self) -> &'static dyn Engine {
        ENGINES[self.0]
    }

    pub fn profile(self) -> Profile {
        self.get().profile()
    }

    pub fn method(self) -> Method {
        self.profile().method
    }
}
