//! Where time passes, and the steps in no time that lead from one such state to the next.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Stop;
use super::setting::Setting;
use crate::model::{ClockId, GraphEdge, LocationId};
use crate::numeric::Weight;

/// More edges than this at one instant are taken for a cycle.
const MOST_EDGES_AT_ONCE: usize = 200;

/// A bit for each clock.
pub(super) type Clocks = u128;

pub(super) fn bit(clock: ClockId) -> Clocks {
    1 << clock.0
}

pub(super) fn members(clocks: Clocks) -> impl Iterator<Item = ClockId> + Clone {
    let all = (0..Clocks::BITS - clocks.leading_zeros()).map(ClockId);
    all.filter(move |&clock| clocks & bit(clock) != 0)
}

/// A location, with the clocks that run and will be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct State {
    pub at: LocationId,
    pub running: Clocks,
    /// Those that have just started, apart from exponential ones.
    pub fresh: Clocks,
}

/// The state in which time passes next, and the impulses on the way there.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Outcome {
    pub state: State,
    pub impulse: Weight,
}

/// With their probabilities.
pub(super) type Outcomes = Rc<FxHashMap<Outcome, Weight>>;

pub(super) struct Steps<'a> {
    setting: &'a Setting<'a>,
    known: FxHashMap<State, Outcomes>,
    depth: usize,
    /// Whether a new or exponential clock runs at a choice. Keeping its delay and drawing another then have the
    /// same outcome, but not for a scheduler that sees the delay.
    pub may_redraw: bool,
}

impl<'a> Steps<'a> {
    pub fn new(setting: &'a Setting<'a>) -> Self {
        Self {
            setting,
            known: FxHashMap::default(),
            depth: 0,
            may_redraw: false,
        }
    }

    pub fn len(&self) -> usize {
        self.known.len()
    }

    pub fn at_the_start(&mut self) -> Result<Outcomes, Stop> {
        self.settle(State {
            at: LocationId::INITIAL,
            running: 0,
            fresh: 0,
        })
    }

    pub fn after_expiry(&mut self, state: State, clock: ClockId) -> Result<Outcomes, Stop> {
        self.settle(State {
            running: state.running & !bit(clock),
            ..state
        })
    }

    /// Refuses a choice, unless all its edges have the same outcomes.
    fn settle(&mut self, mut state: State) -> Result<Outcomes, Stop> {
        let analysis = self.setting.analysis;
        let has_ended = self.setting.ends_at(state.at);
        for clock in members(state.running) {
            if has_ended || !analysis.is_read(state.at, clock) {
                state.running &= !bit(clock);
            }
        }
        state.fresh &= state.running;
        if let Some(outcomes) = self.known.get(&state) {
            return Ok(Rc::clone(outcomes));
        }
        if analysis.graph.is_frontier(state.at) || self.depth > MOST_EDGES_AT_ONCE {
            return Err(Stop::Refused);
        }
        let is_enabled = |edge: &&GraphEdge| {
            let mut guard = analysis.graph.guard(edge).iter();
            !has_ended
                && analysis.graph.rate(edge).is_none()
                && guard.all(|&clock| state.running & bit(clock) == 0)
        };
        let mut common = None;
        self.depth += 1;
        for edge in analysis.graph.edges(state.at).iter().filter(is_enabled) {
            let outcomes = self.after_edge(state, edge)?;
            let is_as_new = state.fresh | state.running & self.setting.exponential;
            self.may_redraw |= common.is_some() && is_as_new != 0;
            if *common.get_or_insert_with(|| Rc::clone(&outcomes)) != outcomes {
                return Err(Stop::Refused);
            }
        }
        self.depth -= 1;
        let outcomes = common.unwrap_or_else(|| {
            let impulse = Weight::ZERO;
            Rc::new(
                [(Outcome { state, impulse }, Weight::ONE)]
                    .into_iter()
                    .collect(),
            )
        });
        self.known.insert(state, Rc::clone(&outcomes));
        Ok(outcomes)
    }

    pub fn after_edge(&mut self, state: State, edge: &GraphEdge) -> Result<Outcomes, Stop> {
        let graph = self.setting.analysis.graph;
        let mut outcomes = FxHashMap::<Outcome, Weight>::default();
        for (number, branch) in graph.numbered_branches(edge) {
            let restarts = graph
                .restarts(branch)
                .iter()
                .fold(0, |set, &clock| set | bit(clock));
            let later = self.settle(State {
                at: branch.target,
                running: state.running | restarts,
                fresh: state.fresh | restarts & !self.setting.exponential,
            })?;
            for (outcome, probability) in later.iter() {
                let outcome = Outcome {
                    state: outcome.state,
                    impulse: &outcome.impulse + self.setting.impulse(number),
                };
                let sum = outcomes.entry(outcome).or_insert(Weight::ZERO);
                *sum = &*sum + &(graph.probability(branch) * probability);
            }
        }
        Ok(Rc::new(outcomes))
    }
}
