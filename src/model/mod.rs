//! Stochastic automata, as an interface that yields a location's edges on demand.
//!
//! A state is a location with a value and an expiry time for each clock. An edge is enabled once
//! all clocks of its guard have expired, and some enabled edge is taken at once. One of its branches
//! is then drawn, which restarts clocks and names the next location.

mod analysis;
mod anchors;
mod derived;
mod distribution;
mod edges;
mod explicit;
pub(crate) mod fault_tree;
mod graph;
mod labelling;
pub(crate) mod law;
mod named;
mod names;
pub(crate) mod network;
mod parameters;
mod parts;
mod races;
mod signature;
mod timelock;
mod variables;

pub(crate) use analysis::StaticAnalysis;
pub(crate) use anchors::{Anchors, Instant};
pub(crate) use distribution::Distribution;
pub(crate) use edges::{Branches, Edge, Edges};
pub(crate) use explicit::{Explicit, ExplicitBranch, ExplicitEdge};
pub(crate) use graph::{GraphBranch, GraphEdge, LocationGraph, LocationId};
pub(crate) use labelling::{Condition, Reward, TimeSpent, Until, Verdict};
pub(crate) use names::{Names, continues_name, starts_name};
pub(crate) use parts::Parts;
pub(crate) use races::has_only_races;
pub(crate) use signature::{check_probability, check_total};
pub(crate) use timelock::{blame_scheduler, timelock_error};
pub(crate) use variables::{StateVariable, Values};

use crate::error::{Place, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct ClockId(pub u32);

impl ClockId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The name of an edge. The edges of one location have distinct labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Label(pub u32);

#[derive(Clone, Debug)]
pub(crate) struct Clock {
    pub name: String,
    pub distribution: Distribution,
}

/// A location, packed into `Automaton::location_words` words.
pub(crate) type Location = [u64];

pub(crate) trait Automaton: Send + Sync {
    fn clocks(&self) -> &[Clock];

    /// The length of every location, at least 1.
    fn location_words(&self) -> usize;

    /// Where runs begin, with every clock expired. A format that samples clocks at the start has an
    /// extra first location whose one edge restarts them.
    fn initial(&self) -> Box<Location>;

    /// Replaces `edges` by those of the location, in a fixed order, without allocating once the buffer has grown.
    fn edges(&self, location: &Location, edges: &mut Edges) -> Result<()>;

    /// Replaces `branches` by those of one of the location's edges. Their probabilities are positive and sum to 1.
    fn branches(&self, location: &Location, edge: &Edge, branches: &mut Branches) -> Result<()>;

    /// The same edges part by part, if the automaton has parts.
    fn parts(&self) -> Option<Box<dyn Parts + '_>> {
        None
    }

    /// Whether the model counts steps and has no time (an MDP or a DTMC), so that no loop is a zero-time loop.
    fn is_untimed(&self) -> bool {
        false
    }

    /// Whether `initial` is an extra first location, which is no state of the user's model and whose edge is no step.
    fn has_start(&self) -> bool {
        false
    }

    /// How many bits a location uses, from the lowest of its first word on. An extra first location may use one more.
    fn location_bits(&self) -> u64 {
        64 * self.location_words() as u64
    }

    /// False if it is plain from the kind of model that nothing is ever chosen, except where to start.
    fn may_have_choices(&self) -> bool {
        true
    }

    /// The variables that a scheduler may test. They need not tell all locations apart.
    fn variables(&self) -> Vec<StateVariable> {
        Vec::new()
    }

    /// The value in a location of the variable with this index in `variables`.
    fn value(&self, _location: &Location, _variable: usize) -> i64 {
        0
    }

    /// The automaton itself, if it is that of a fault tree.
    fn fault_tree(&self) -> Option<&fault_tree::TreeAutomaton> {
        None
    }

    /// A name that no other location has, stable between runs of the program.
    fn location_name(&self, location: &Location) -> String;

    /// The inverse of `location_name`. The error suggests a near miss.
    fn location_named(&self, name: &str) -> Result<Box<Location>>;

    /// A name that no other label has, stable between runs of the program.
    fn label_name(&self, label: Label) -> String;

    /// The inverse of `label_name`. The error suggests a near miss.
    fn label_named(&self, name: &str) -> Result<Label>;

    /// Where the source defines this edge, for error messages.
    fn edge_place(&self, location: &Location, label: Label) -> Option<Place>;
}
