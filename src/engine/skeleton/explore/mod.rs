//! Finds the nodes that a run may reach.

mod mode;
mod unseen;

use num_traits::Zero;
use rustc_hash::FxHashMap;

use super::placing::{Axes, left_of_delay};
use super::{
    Age, Choice, Clocks, Kind, MISSED, Nature, Node, REACHED, Running, Skeleton, Style, TIME,
};
use crate::model::{ClockId, GraphBranch, LocationId, StaticAnalysis, Verdict};
use crate::numeric::{Interval, Rational, ratio};
use crate::property::{Deadline, Measure, Rewards};

/// Of all states together, in which a running clock counts as 1.
const MOST_SIZE: usize = 2_000_000;
/// Far more than this, and than this for each location, come only from ever new sums of fixed delays.
const USUAL_SIZE: (usize, usize) = (30_000, 400);
const STATE_SIZE: usize = 6;
const MOST_SKIPPED: usize = 64;

/// The stretch of time that a skeleton covers.
#[derive(Clone, Copy)]
pub(super) enum Horizon<'a> {
    Unbounded,
    Deadline(&'a Deadline),
    /// The same, but runs may start at any time, which is as good as an earlier deadline. No delay may be fixed.
    Sliding(&'a Deadline),
    /// A guess that fixed delays end every run by this time. The exploration fails if they may not.
    Guess(&'a Rational),
}

impl<'a> Horizon<'a> {
    fn time(self) -> Option<&'a Rational> {
        match self {
            Self::Unbounded => None,
            Self::Deadline(deadline) | Self::Sliding(deadline) => Some(&deadline.time),
            Self::Guess(time) => Some(time),
        }
    }

    fn is_passed_at(self, time: &Rational) -> bool {
        let is_strict = matches!(self, Self::Deadline(deadline) if deadline.strict);
        (self.time()).is_some_and(|end| time > end || is_strict && time == end)
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Phase {
    Arrived,
    /// The edge with this index was chosen.
    Taking(u32),
    Waiting,
    /// The horizon has come.
    Over,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    at: LocationId,
    phase: Phase,
    /// By ascending clock.
    running: Vec<Running>,
    now: Option<Rational>,
}

struct Explorer<'a> {
    analysis: &'a StaticAnalysis<'a>,
    clocks: &'a Clocks,
    measure: &'a Measure,
    rewards: Option<&'a Rewards>,
    horizon: Horizon<'a>,
    axes: Axes<'a>,
    style: Style,
    /// The states of the nodes after the constants.
    found: Vec<State>,
    numbers: FxHashMap<State, usize>,
    size: usize,
    hides_expiries: bool,
}

/// No delay may be 0.
pub(super) fn explore(
    analysis: &StaticAnalysis,
    clocks: &Clocks,
    (measure, rewards): (&Measure, Option<&Rewards>),
    horizon: Horizon,
    style: Style,
) -> Result<Skeleton, String> {
    let mut explorer = Explorer {
        analysis,
        clocks,
        measure,
        rewards,
        horizon,
        axes: Axes::new(clocks, horizon.time(), style.shares_axes),
        style,
        found: Vec::new(),
        numbers: FxHashMap::default(),
        size: 0,
        hides_expiries: false,
    };
    let at_goal = f64::from(matches!(measure, Measure::Probability));
    let mut nodes = Vec::from([0.0, at_goal, 0.0, 1.0].map(|value| end(Interval::point(value))));
    let now = matches!(horizon, Horizon::Deadline(_) | Horizon::Guess(_)).then(Rational::zero);
    let root = explorer.arrive(LocationId::INITIAL, Vec::new(), now)?;
    while let Some(state) = explorer.found.get(nodes.len() - CONSTANTS).cloned() {
        nodes.push(explorer.expand(&state)?);
    }
    Ok(Skeleton {
        axes: explorer.axes.list,
        nodes,
        root,
        horizon: horizon.time().cloned(),
        slides: matches!(horizon, Horizon::Sliding(_)),
        settled: Vec::new(),
        may_redraw: false,
        is_strict: matches!(horizon, Horizon::Deadline(deadline) if deadline.strict),
        has_fixed_delays: clocks.natures.contains(&Nature::Atomic),
        hides_expiries: explorer.hides_expiries,
        is_tied: explorer.axes.is_tied,
    })
}

pub(super) const CONSTANTS: usize = 4;

pub(super) fn end(value: Interval) -> Node {
    Node {
        spans: Vec::new(),
        instant: None,
        kind: Kind::End(value),
    }
}

/// A step that is certain and pays nothing.
pub(super) fn leading_to(next: usize) -> Kind {
    Kind::Branch {
        terms: vec![(Interval::ONE, next)],
        impulse: Interval::ZERO,
    }
}

impl<'a> Explorer<'a> {
    fn has_goal(&self) -> bool {
        matches!(self.measure, Measure::Probability | Measure::UntilGoal(_))
    }

    fn reward_rate(&self, at: LocationId) -> Interval {
        (self.rewards).map_or(Interval::ZERO, |rewards| rewards.rate(at).enclosure())
    }

    /// Steps that are certain and pay nothing get no node, unless there are so many that they may form a cycle.
    fn arrive(
        &mut self,
        mut at: LocationId,
        mut running: Vec<Running>,
        now: Option<Rational>,
    ) -> Result<usize, String> {
        for skipped in 0.. {
            match self.analysis.graph.verdict(at) {
                Verdict::Goal => return Ok(REACHED),
                Verdict::Open if !self.has_goal() || self.analysis.may_reach_goal(at) => {}
                _ => return Ok(MISSED),
            }
            running.retain(|own| self.analysis.is_read(at, own.clock));
            match self.only_branch(at, &running) {
                Some(branch)
                    if skipped < MOST_SKIPPED && self.to_reveal(at, &running).is_none() =>
                {
                    running = self.after_restarts(branch, running);
                    at = branch.target;
                }
                _ => break,
            }
        }
        self.number(State {
            at,
            phase: Phase::Arrived,
            running,
            now,
        })
    }

    fn only_branch(&self, at: LocationId, running: &[Running]) -> Option<&'a GraphBranch> {
        let graph = self.analysis.graph;
        let [edge] = self.enabled(at, running)[..] else {
            return None;
        };
        let edge = &graph.edges(at)[edge as usize];
        let is_free = |number| self.impulse(number) == Interval::ZERO;
        match graph.branches(edge) {
            [only] if graph.branch_numbers(edge).all(is_free) => Some(only),
            _ => None,
        }
    }

    fn impulse(&self, branch: usize) -> Interval {
        let rewards = self.rewards.filter(|_| !self.is_instantaneous());
        rewards.map_or(Interval::ZERO, |own| own.impulse(branch).enclosure())
    }

    fn after_restarts(&self, branch: &GraphBranch, mut running: Vec<Running>) -> Vec<Running> {
        for &clock in self.analysis.graph.restarts(branch) {
            match running.binary_search_by_key(&clock, |own| own.clock) {
                Ok(index) => running[index] = self.started(clock),
                Err(index) => running.insert(index, self.started(clock)),
            }
        }
        running
    }

    fn number(&mut self, state: State) -> Result<usize, String> {
        let number = *self.numbers.entry(state).or_insert_with_key(|state| {
            self.size += STATE_SIZE + state.running.len();
            self.found.push(state.clone());
            self.found.len() + CONSTANTS - 1
        });
        let locations = self.analysis.graph.len();
        if self.size > MOST_SIZE.min(USUAL_SIZE.0 + USUAL_SIZE.1 * locations) {
            return Err(format!(
                "{locations} locations with their running clocks are too many"
            ));
        }
        Ok(number)
    }

    fn expand(&mut self, state: &State) -> Result<Node, String> {
        let kind = match state.phase {
            Phase::Arrived => self.decide(state)?,
            Phase::Taking(edge) => self.take(state, edge)?,
            Phase::Waiting => self.mode(state)?,
            Phase::Over if matches!(self.measure, Measure::Instantaneous(_)) => {
                Kind::End(self.reward_rate(state.at))
            }
            Phase::Over => Kind::End(Interval::ZERO),
        };
        Ok(match kind {
            Kind::End(value) => end(value),
            kind => Node {
                spans: self.axes.spans(&state.running, state.now.is_some()),
                instant: state.now.clone(),
                kind,
            },
        })
    }

    fn enabled(&self, at: LocationId, running: &[Running]) -> Vec<u32> {
        let graph = self.analysis.graph;
        let runs = |clock: &ClockId| running.binary_search_by_key(clock, |own| own.clock).is_ok();
        let edges = (0..).zip(graph.edges(at));
        let enabled = edges.filter(|(_, edge)| !graph.guard(edge).iter().any(runs));
        enabled.map(|(index, _)| index).collect()
    }

    fn decide(&mut self, state: &State) -> Result<Kind, String> {
        if let Some(index) = self.to_reveal(state.at, &state.running) {
            return self.reveal(state, index);
        }
        let enabled = self.enabled(state.at, &state.running);
        match enabled[..] {
            [] => return self.wait(state),
            [only] => return self.take(state, only),
            _ => {}
        }
        let mut options = Vec::new();
        for (index, &edge) in enabled.iter().enumerate() {
            let taking = State {
                phase: Phase::Taking(edge),
                ..state.clone()
            };
            options.push((index, self.number(taking)?));
        }
        Ok(Kind::Choice(Choice {
            at: state.at,
            enabled,
            options,
            running: state.running.clone(),
        }))
    }

    fn take(&mut self, state: &State, edge: u32) -> Result<Kind, String> {
        let graph = self.analysis.graph;
        let edge = &graph.edges(state.at)[edge as usize];
        let mut terms = Vec::new();
        let mut impulse = Interval::ZERO;
        for (branch, number) in graph.branches(edge).iter().zip(graph.branch_numbers(edge)) {
            let running = self.after_restarts(branch, state.running.clone());
            let probability = graph.probability(branch).enclosure();
            let next = self.arrive(branch.target, running, state.now.clone())?;
            terms.push((probability, next));
            impulse = impulse + probability * self.impulse(number);
        }
        Ok(Kind::Branch { terms, impulse })
    }

    fn is_instantaneous(&self) -> bool {
        matches!(self.measure, Measure::Instantaneous(_))
    }

    fn started(&self, clock: ClockId) -> Running {
        let age = match self.clocks.nature(clock) {
            Nature::Idle | Nature::Exponential(_) => Age::Ignored,
            _ => Age::Exactly(Rational::zero()),
        };
        let delay = match self.clocks.law(clock).atoms() {
            [(_, only)] if !self.style.ages_atoms => Some(only.clone()),
            _ => None,
        };
        Running {
            clock,
            age,
            delay,
            is_late: None,
            is_unseen: false,
        }
    }

    /// No edge is enabled. What a mode must know is settled step by step.
    fn wait(&mut self, state: &State) -> Result<Kind, String> {
        let running = &state.running;
        let is_idle = |own: &Running| *self.clocks.nature(own.clock) == Nature::Idle;
        if running.iter().all(is_idle) && self.has_goal() {
            return Ok(leading_to(MISSED));
        } else if running.iter().all(is_idle) && self.horizon.time().is_none() {
            return Ok(Kind::End(self.reward_rate(state.at)));
        } else if state.now.is_some() && state.now.as_ref() == self.horizon.time() {
            return self.over(state.at).map(leading_to);
        }
        let is_undrawn =
            |own: &Running| *self.clocks.nature(own.clock) == Nature::Atomic && own.delay.is_none();
        if let Some(index) = running.iter().position(is_undrawn) {
            return self.draw(state, index);
        }
        let is_unsettled = |own: &Running| own.delay.is_some() && own.is_late.is_none();
        if let (Some(end), Some(index)) =
            (self.horizon.time(), running.iter().position(is_unsettled))
        {
            return self.settle(state, index, end);
        }
        let mut waiting = state.clone();
        self.leave_unseen(&mut waiting);
        self.axes.place(&mut waiting.running, state.now.as_ref());
        waiting.phase = Phase::Waiting;
        waiting.now = None;
        self.number(waiting).map(Kind::Enter)
    }

    fn over(&mut self, at: LocationId) -> Result<usize, String> {
        if matches!(self.horizon, Horizon::Guess(_)) {
            return Err("a run may last longer".into());
        }
        self.number(State {
            at,
            phase: Phase::Over,
            running: Vec::new(),
            now: None,
        })
    }

    /// Picks the delay of the new clock with this index.
    fn draw(&mut self, state: &State, index: usize) -> Result<Kind, String> {
        let mut terms = Vec::new();
        for (probability, delay) in self.clocks.law(state.running[index].clock).atoms() {
            let mut drawn = state.clone();
            drawn.running[index].delay = Some(delay.clone());
            terms.push((Interval::around(probability), self.number(drawn)?));
        }
        Ok(Kind::Branch {
            terms,
            impulse: Interval::ZERO,
        })
    }

    /// Tells apart whether the fixed delay with this index ends in time, since the value may jump between the two.
    fn settle(&mut self, state: &State, index: usize, end: &Rational) -> Result<Kind, String> {
        let left = left_of_delay(&state.running[index]).unwrap_or_default();
        let latest = end - &left;
        let mut in_time = state.clone();
        in_time.running[index].is_late = Some(false);
        let mut late = state.clone();
        late.running[index].is_late = Some(true);
        late.running[index].age = Age::Ignored;
        let certain = match &state.now {
            Some(now) if self.horizon.is_passed_at(&(now + left)) => late,
            Some(_) => in_time,
            None if latest <= ratio(0, 1) => late,
            None => {
                self.axes.mark(TIME, latest.clone());
                return Ok(Kind::Timed {
                    latest,
                    in_time: self.number(in_time)?,
                    late: self.number(late)?,
                });
            }
        };
        self.number(certain).map(leading_to)
    }
}
