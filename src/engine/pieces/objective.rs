//! What a measure makes of runs: where they end, what they earn, and what is known of those that are cut off.

use std::sync::Arc;

use super::system::{FAILED, Node, PAID, REACHED, TIMED, UNKNOWN};
use crate::bracket::Direction;
use crate::engine::Question;
pub(super) use crate::engine::remainder::Aim;
use crate::engine::remainder::{Jump, Line, Remainder, highest_rate};
use crate::model::{LocationId, StaticAnalysis, Verdict};
use crate::numeric::Interval;
use crate::property::Rewards;

/// Stands in for infinity where any large number will do, in units of the largest value seen.
const LARGE: f64 = 1e4;

/// Bounds on a cut-off run until it ends or reaches a regeneration point.
#[derive(Clone, Copy)]
pub(super) struct Recovery {
    pub time: Line,
    pub earnings: Line,
    /// Whether the bounds stop at regeneration points.
    pub regenerates: bool,
}

#[derive(Clone)]
pub(super) struct Objective {
    pub aim: Aim,
    rewards: Option<Arc<Rewards>>,
    /// No state has a higher value. It may be infinite.
    pub highest: f64,
    /// Roughly the value that one step adds.
    pub unit: f64,
    /// By location, whether the rest of a run may still change its value.
    matters: Vec<bool>,
    pub recovery: Option<Recovery>,
}

/// The values that one pass gives to the ends of runs.
#[derive(Clone, Copy, Debug)]
pub(super) struct Valuation {
    pub aim: Aim,
    failed: f64,
    paid: f64,
    /// `None` if it has an equation.
    unknown: Option<f64>,
    /// The trivial upper bound of an unscaled value. It may be infinite.
    pub highest: f64,
    /// Where the witness for a minimum starts, so that a loop never looks better than its ways out.
    pub discouraging: f64,
    /// Whether values are relative to one another, so that no trivial bound applies.
    pub is_relative: bool,
}

impl Objective {
    pub fn new(question: Question, analysis: &StaticAnalysis) -> Result<Self, String> {
        let aim = question.aim();
        let mut objective = Self {
            aim,
            rewards: question.rewards()?.map(Arc::new),
            highest: 1.0,
            unit: 1.0,
            matters: Vec::new(),
            recovery: None,
        };
        let graph = analysis.graph;
        let pays = |at| {
            let mut branches = graph
                .edges(at)
                .iter()
                .flat_map(|edge| graph.branch_numbers(edge));
            branches.any(|branch| objective.impulse(branch) != Interval::ZERO)
        };
        if analysis.has_choices()
            && graph
                .ids()
                .any(|at| analysis.may_loop_in_zero_time(at) && pays(at))
        {
            return Err("a reward is paid on a cycle that may take no time".into());
        }
        objective.matters = match aim {
            Aim::Probability | Aim::UntilGoal => {
                graph.ids().map(|at| analysis.may_reach_goal(at)).collect()
            }
            Aim::LongRun => vec![true; graph.len()],
            _ => analysis.leads_to(|at| {
                objective.rate(at) != Interval::ZERO || pays(at) || graph.is_frontier(at)
            }),
        };
        Ok(objective)
    }

    /// `regenerates` says at which jumps the regions can take up a run again. `step` is roughly a step's time.
    pub fn bound_cut_off_runs(
        &mut self,
        question: Question,
        analysis: &StaticAnalysis,
        step: f64,
        regenerates: impl Fn(Jump) -> bool,
    ) {
        let Some(rewards) = &self.rewards.clone() else {
            return;
        };
        let remainder = Remainder::new(analysis);
        let earnings = remainder.earnings(rewards);
        self.highest = remainder.highest(&question, rewards);

        let rate = highest_rate(analysis, rewards).unwrap_or(1.0);
        let amounts = rewards.weights().iter().map(|amount| amount.approximate());
        let impulse = amounts
            .filter(|_| rewards.has_impulses())
            .fold(0.0, f64::max);
        let unit = match self.aim {
            Aim::Instantaneous => rate,
            _ => rate * step + impulse,
        };
        self.unit = if unit.is_normal() { unit } else { 1.0 };

        if question.deadline.is_some() || self.aim == Aim::UntilGoal && remainder.may_miss_goal() {
            return;
        }
        let is_goal = |at| analysis.graph.verdict(at) == Verdict::Goal;
        let to_the_goal = (self.aim == Aim::UntilGoal)
            .then(|| remainder.time(|_| false))
            .flatten();
        let time = to_the_goal
            .or_else(|| remainder.time(|jump| is_goal(jump.branch.target) || regenerates(jump)));
        self.recovery = time.zip(earnings).map(|(time, earnings)| Recovery {
            time,
            earnings,
            regenerates: to_the_goal.is_none(),
        });
    }

    pub fn matters(&self, at: LocationId) -> bool {
        self.matters[at.index()]
    }

    pub fn rate(&self, at: LocationId) -> Interval {
        let rate = |rewards: &Rewards| rewards.rate(at).enclosure();
        self.rewards.as_deref().map_or(Interval::ZERO, rate)
    }

    /// What the branch with this number adds to the value.
    pub fn impulse(&self, branch: usize) -> Interval {
        let paying = self
            .rewards
            .as_ref()
            .filter(|_| self.aim != Aim::Instantaneous);
        paying.map_or(Interval::ZERO, |rewards| {
            rewards.impulse(branch).enclosure()
        })
    }

    /// For a pass on this side of the values. `magnitude` is the largest value seen so far.
    pub fn valuation(&self, side: Direction, magnitude: f64) -> Valuation {
        let large = (LARGE * magnitude.max(self.unit)).min(1e60);
        let is_upper = side == Direction::Max;
        Valuation {
            aim: self.aim,
            failed: match self.aim {
                Aim::UntilGoal if is_upper => f64::INFINITY,
                Aim::UntilGoal => large,
                _ => 0.0,
            },
            unknown: match self.aim {
                Aim::LongRun => self.recovery.is_none().then_some(f64::INFINITY),
                _ if is_upper => self.recovery.is_none().then_some(self.highest),
                _ => Some(0.0),
            },
            paid: 1.0,
            highest: self.highest,
            discouraging: self.highest.min(large),
            is_relative: self.aim == Aim::LongRun,
        }
    }
}

impl Valuation {
    /// For an upper bound on the probability of the goal, whatever the measure.
    pub const OF_THE_GOAL: Self = Self {
        aim: Aim::Probability,
        failed: 0.0,
        unknown: Some(1.0),
        highest: 1.0,
        paid: 0.0,
        discouraging: 1.0,
        is_relative: false,
    };

    /// For the chance of reaching regions whose gains are known.
    pub fn of_gains(self) -> Self {
        Self {
            paid: 0.0,
            is_relative: false,
            ..self
        }
    }

    /// Whether a run that goes round for ever and earns nothing has the value 0.
    pub fn is_least_solution(&self, side: Direction) -> bool {
        match self.aim {
            Aim::LongRun => false,
            Aim::UntilGoal => side == Direction::Min,
            _ => true,
        }
    }

    /// Infinity means that there is no bound.
    pub fn constant(&self, node: Node) -> Option<f64> {
        match node {
            FAILED => Some(self.failed),
            REACHED => Some(f64::from(self.aim == Aim::Probability)),
            PAID => Some(self.paid),
            TIMED => Some(-1.0),
            UNKNOWN => self.unknown,
            _ => None,
        }
    }
}
