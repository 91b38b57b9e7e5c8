//! Crude upper bounds on what a run can still earn from any state at all, for the runs that an engine cuts off.
//!
//! They come from the location graph and hold for every scheduler. Time passes only while a clock runs, so by Wald's
//! identity it is bounded by the running clocks' residual delays and the mean of each delay that is drawn later.

use super::Question;
use crate::budget::{Budget, Halt};
use crate::graph::components::{is_cycle, strongly_connected};
use crate::model::law::Law;
use crate::model::{ClockId, GraphBranch, GraphEdge, LocationId, StaticAnalysis};
use crate::numeric::{Interval, approximate};
use crate::property::{Measure, Rewards};

/// Covers the rounding, which adds and multiplies only positive numbers.
const MARGIN: f64 = 1.001;

/// The kind of a measure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Aim {
    Probability,
    UntilGoal,
    Cumulative,
    Instantaneous,
    LongRun,
}

/// An upper bound that grows with an expected length of time.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Line {
    fixed: f64,
    slope: f64,
}

impl Line {
    pub fn at(self, time: f64) -> f64 {
        let growth = if self.slope == 0.0 {
            0.0
        } else {
            self.slope * time
        };
        (self.fixed + growth) * MARGIN
    }
}

/// A branch, with the edge and the location that it belongs to.
#[derive(Clone, Copy)]
pub(super) struct Jump<'a> {
    pub at: LocationId,
    pub edge: &'a GraphEdge,
    pub branch: &'a GraphBranch,
}

impl<'a> Jump<'a> {
    /// Those that may be taken from a location that may be reached.
    pub fn all_from(
        analysis: &'a StaticAnalysis,
        at: LocationId,
    ) -> impl Iterator<Item = Self> + Clone {
        let edges = analysis.graph.edges(at).iter();
        let firing =
            edges.filter(move |edge| analysis.may_be_reached(at) && analysis.may_fire(at, edge));
        firing.flat_map(move |edge| {
            let branches = analysis.graph.branches(edge).iter();
            branches.map(move |branch| Self { at, edge, branch })
        })
    }

    /// The clocks that may run on from before it and be read afterwards. Without any, it is a regeneration point.
    pub fn carried(self, analysis: &StaticAnalysis) -> impl Iterator<Item = ClockId> + Clone {
        analysis.clock_ids().filter(move |clock| {
            analysis.is_read(self.branch.target, *clock)
                && !analysis.graph.restarts(self.branch).contains(clock)
                && !analysis.graph.guard(self.edge).contains(clock)
                && !analysis.is_expired(self.at, *clock)
        })
    }
}

impl Question<'_> {
    pub(super) fn aim(&self) -> Aim {
        match self.property.measure {
            Measure::Probability => Aim::Probability,
            Measure::UntilGoal(_) => Aim::UntilGoal,
            Measure::Cumulative(_) => Aim::Cumulative,
            Measure::Instantaneous(_) => Aim::Instantaneous,
            Measure::LongRun(_) => Aim::LongRun,
        }
    }

    /// The measure's reward on the graph, or a refusal.
    pub(super) fn rewards(&self) -> Result<Option<Rewards>, String> {
        let budget = Budget::unlimited();
        let rewards = Rewards::of(self.property, self.automaton, self.graph, &budget);
        rewards.map_err(|halt| match halt {
            Halt::Invalid(error) => error.cause().to_string(),
            Halt::Exhausted(_) => "the rewards are too many".into(),
        })
    }
}

pub(super) struct Remainder<'a> {
    analysis: &'a StaticAnalysis<'a>,
    laws: Vec<Law>,
    /// The edges within a time that may restart a clock or pay, if they are bounded.
    edges: Option<Line>,
}

impl<'a> Remainder<'a> {
    pub fn new(analysis: &'a StaticAnalysis<'a>) -> Self {
        let laws = analysis
            .clocks
            .iter()
            .map(|clock| Law::new(&clock.distribution));
        let mut remainder = Self {
            analysis,
            laws: laws.collect(),
            edges: None,
        };
        remainder.edges = remainder.count_edges();
        remainder
    }

    /// Each clock gets a length that few of its delays fall short of. Longer ones cannot be many in a given time,
    /// and the short ones end at most half of all sojourns. Off the zero-time cycles, no location is met twice at once.
    fn count_edges(&self) -> Option<Line> {
        let analysis = self.analysis;
        let graph = analysis.graph;
        let restarts = |jump: Jump| !graph.restarts(jump.branch).is_empty();
        let redraws =
            |at| analysis.may_loop_in_zero_time(at) && Jump::all_from(analysis, at).any(restarts);
        if !graph.is_complete() || graph.ids().any(redraws) {
            return None;
        }
        let at_once = graph.len() as f64 + 1.0;
        let few = 0.5 / (at_once * self.laws.len() as f64);
        let mut rate = graph
            .ids()
            .map(|at| total_rate(analysis, at).hi)
            .fold(0.0, f64::max);
        for law in &self.laws {
            let lengths = std::iter::successors(Some(law.cutoff(0.5)), |length| Some(0.5 * length));
            let mut lengths = lengths.take(1000);
            rate += 1.0 / lengths.find(|&length| law.cdf(Interval::point(length)).hi <= few)?;
        }
        Some(Line {
            fixed: at_once * (2.0 * self.laws.len() as f64 + 3.0),
            slope: at_once * 2.0 * rate,
        })
    }

    /// The highest value of any state, whatever its clocks' ages. It may be infinite.
    pub fn highest(&self, question: &Question, rewards: &Rewards) -> f64 {
        let earnings = || self.earnings(rewards);
        let own = match (question.aim(), question.deadline) {
            (Aim::UntilGoal, _) => return f64::INFINITY,
            (Aim::Instantaneous, _) => highest_rate(self.analysis, rewards),
            (_, Some(deadline)) => earnings().map(|line| line.at(approximate(&deadline.time))),
            (_, None) => earnings().map(|line| line.slope * MARGIN),
        };
        // The property's ceiling is that of its own deadline.
        let ceiling = question
            .property
            .ceiling
            .as_ref()
            .filter(|_| question.deadline == question.property.deadline.as_ref());
        let stated = ceiling.map(|ceiling| Interval::around(ceiling).hi);
        own.into_iter().chain(stated).fold(f64::INFINITY, f64::min)
    }

    /// Whether a run may get to where it cannot reach the goal.
    pub fn may_miss_goal(&self) -> bool {
        let mut reached = self
            .analysis
            .graph
            .ids()
            .filter(|&at| self.analysis.may_be_reached(at));
        reached.any(|at| !self.analysis.may_reach_goal(at))
    }

    /// The reward within a time.
    pub fn earnings(&self, rewards: &Rewards) -> Option<Line> {
        let graph = self.analysis.graph;
        let mut impulse: f64 = 0.0;
        for at in graph.ids() {
            let branches = graph
                .edges(at)
                .iter()
                .flat_map(|edge| graph.branch_numbers(edge));
            let own = branches
                .map(|branch| rewards.impulse(branch).enclosure().hi)
                .fold(0.0, f64::max);
            if own > 0.0 && self.analysis.may_loop_in_zero_time(at) {
                return None;
            }
            impulse = impulse.max(own);
        }
        let edges = if impulse > 0.0 {
            self.edges?
        } else {
            Line::default()
        };
        Some(Line {
            fixed: impulse * edges.fixed,
            slope: highest_rate(self.analysis, rewards)? + impulse * edges.slope,
        })
    }

    /// The time until a location without edges or a jump that `stops`, by the sum of the running clocks' residual
    /// delays. `None` if a cycle before that has no clock that runs throughout and allows no time to pass once expired.
    pub fn time(&self, stops: impl Fn(Jump) -> bool) -> Option<Line> {
        let analysis = self.analysis;
        let count = analysis.graph.len();
        let edges = self.edges?;
        let means: f64 = self.laws.iter().map(|law| law.excess(0.0).hi).sum();
        let onward = |at| Jump::all_from(analysis, LocationId(at)).filter(|jump| !stops(*jump));
        let targets: Vec<Vec<u32>> = (0..count as u32)
            .map(|at| onward(at).map(|jump| jump.branch.target.0).collect())
            .collect();
        let targets = |at: u32| targets[at as usize].iter().copied();
        let components = strongly_connected(count, 0..count as u32, targets);
        let mut times: Vec<Line> = Vec::new();
        let mut longest = Line::default();
        for (index, members) in components.iter().enumerate() {
            let is_inside = |at: u32| components.component_of(at) == Some(index);
            let mut later = Line::default();
            for target in members
                .iter()
                .flat_map(|&at| targets(at))
                .filter(|&at| !is_inside(at))
            {
                later = highest(later, times[components.component_of(target)?]);
            }
            let mut taken = Line {
                fixed: 1.0,
                slope: 0.0,
            };
            if is_cycle(members, targets) {
                let inner = members
                    .iter()
                    .flat_map(|&at| onward(at))
                    .filter(|jump| is_inside(jump.branch.target.0));
                let is_kept = |clock| {
                    inner
                        .clone()
                        .all(|jump| !analysis.graph.restarts(jump.branch).contains(&clock))
                };
                let is_awaited = |clock| {
                    members
                        .iter()
                        .all(|&at| awaits(analysis, LocationId(at), clock))
                };
                analysis
                    .clock_ids()
                    .find(|&clock| is_awaited(clock) && is_kept(clock))?;
                taken = edges;
            }
            let rate = total_rate(analysis, LocationId(members[0])).lo;
            let wait = if rate > 0.0 { 1.0 / rate } else { 0.0 };
            let time = Line {
                fixed: wait + later.fixed + later.slope * means * taken.fixed,
                slope: 1.0 + later.slope * (1.0 + means * taken.slope),
            };
            times.push(time);
            longest = highest(longest, time);
        }
        (means.is_finite() && longest.at(1.0).is_finite()).then_some(longest)
    }
}

/// `None` if some locations were not explored.
pub(super) fn highest_rate(analysis: &StaticAnalysis, rewards: &Rewards) -> Option<f64> {
    let rates = analysis
        .graph
        .ids()
        .map(|at| rewards.rate(at).enclosure().hi);
    analysis
        .graph
        .is_complete()
        .then(|| rates.fold(0.0, f64::max))
}

fn highest(first: Line, second: Line) -> Line {
    Line {
        fixed: first.fixed.max(second.fixed),
        slope: first.slope.max(second.slope),
    }
}

pub(super) fn total_rate(analysis: &StaticAnalysis, at: LocationId) -> Interval {
    let rates = analysis
        .graph
        .edges(at)
        .iter()
        .filter_map(|edge| analysis.graph.rate(edge));
    rates.fold(Interval::ZERO, |sum, rate| sum + rate.enclosure())
}

/// Whether time passes in the location only while the clock runs.
fn awaits(analysis: &StaticAnalysis, at: LocationId, clock: ClockId) -> bool {
    let mut guards = analysis
        .graph
        .edges(at)
        .iter()
        .map(|edge| analysis.graph.guard(edge));
    !analysis.time_may_pass(at) || guards.any(|guard| guard == [clock])
}
