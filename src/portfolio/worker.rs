//! One engine at work for one class: what it has cost, what it promises, and whether it has stalled.

use super::best::{BestBounds, Origin};
use super::selection::NEARLY_EXACT;
use crate::bracket::{Bracket, Direction};
use crate::engine::{Attempt, Convergence, Limit, Refinement};
use crate::mdp::solve::Precision;
use crate::scheduler::class::SchedulerSet;

/// A worker has stalled if this many times the work narrowed its own bracket by less than a share.
const WINDOW: u64 = 8;
const LEAST_GAIN: f64 = 0.04;
/// Ends that close in more slowly than this are not about to meet.
const LEAST_GAIN_IF_EXACT: f64 = 0.25;
/// A witness that still improves by this much is worth having, however far away the outer end stays.
const WORTHWHILE_GAIN: f64 = 0.005;
/// The work in nanoseconds before a stall counts. Caps and tails can hide all progress for a long time,
/// but a relaxation that sees too much shows at once.
const PATIENCE: u64 = 2_000_000_000;
const PATIENCE_WITH_INFORMATION: u64 = 20_000_000;
/// A bracket may narrow for ever without closing. After this many attempts, an exact search goes on only
/// within an allowance of work.
const ATTEMPTS_ALWAYS_MADE: usize = 7;
/// An attempt is taken to cost this many times the last one, if the engine does not know better.
const USUAL_GROWTH: u64 = 2;
/// A first attempt has set-up costs that engines do not foresee.
const LEAST_FIRST_WORK: u64 = 10_000_000;
/// The share of the range that first ends are hoped to leave.
const FIRST_WIDTH: f64 = 0.1;
/// With less work than this in nanoseconds, the rate at which a width falls says little.
const TELLING_WORK: u64 = 50_000_000;

pub(super) enum Phase<'a> {
    Waiting,
    Running(Box<dyn Refinement + 'a>),
    Done,
}

/// Where a worker stood after an attempt that gave ends.
struct Milestone {
    work: u64,
    /// Of its own brackets for the maximum and the minimum.
    spreads: [f64; 2],
}

pub(super) struct Worker<'a> {
    pub scheduler_set: &'a SchedulerSet,
    pub origin: Origin,
    pub phase: Phase<'a>,
    /// Whether the class is one that was asked for, or only stronger or weaker than one.
    pub is_asked: bool,
    /// Known once it has started.
    pub convergence: Option<Convergence>,
    /// In counted nanoseconds.
    pub work: u64,
    last_work: u64,
    /// The ends of this worker alone.
    own: BestBounds,
    history: Vec<Milestone>,
}

impl<'a> Worker<'a> {
    pub fn new(
        scheduler_set: &'a SchedulerSet,
        origin: Origin,
        is_asked: bool,
        own: BestBounds,
    ) -> Self {
        Self {
            scheduler_set,
            origin,
            phase: Phase::Waiting,
            is_asked,
            convergence: None,
            work: 0,
            last_work: 0,
            own,
            history: Vec::new(),
        }
    }

    pub fn refinement(&self) -> Option<&dyn Refinement> {
        match &self.phase {
            Phase::Running(refinement) => Some(&**refinement),
            Phase::Waiting | Phase::Done => None,
        }
    }

    pub fn as_send(&mut self) -> Option<&mut (dyn Refinement + Send)> {
        match &mut self.phase {
            Phase::Running(refinement) => refinement.as_send(),
            Phase::Waiting | Phase::Done => None,
        }
    }

    /// These directions, each with the best bracket for the worker's class.
    pub fn open(&self, directions: &[Direction], best: &BestBounds) -> Vec<(Direction, Bracket)> {
        let known = |&side| (side, best.bracket(self.scheduler_set, side));
        directions.iter().map(known).collect()
    }

    /// What its next turn is expected to cost.
    pub fn next_work(&self) -> u64 {
        match self.refinement().map_or(0, Refinement::next_work) {
            announced if self.work == 0 => announced.max(LEAST_FIRST_WORK),
            0 => self.last_work.saturating_mul(USUAL_GROWTH),
            announced => announced,
        }
    }

    /// The logarithm of the work after which it may reach the precision alone. It only ranks workers.
    pub fn prospect(&self, open: &[Direction], precision: Precision) -> f64 {
        let can_finish = precision != Precision::Exact || self.origin.engine.profile().can_be_exact;
        let promised: f64 = match self.convergence {
            Some(Convergence::Direct) if can_finish => 8.0,
            Some(Convergence::Fast) if can_finish => 2.0,
            Some(Convergence::Slow) if can_finish => 0.5,
            _ => return f64::INFINITY,
        };
        // A promise wears off while it shows nothing.
        let doublings = (2.0 * self.work as f64 / TELLING_WORK as f64)
            .max(1.0)
            .log2();
        let promised = if self.history.is_empty() {
            promised / (1.0 + doublings)
        } else {
            promised
        };
        let order = self
            .observed_order(open)
            .map_or(promised, |observed| (observed * promised).sqrt());
        let precision = if precision == Precision::Exact {
            NEARLY_EXACT
        } else {
            precision
        };
        let shortfall = |&direction: &Direction| {
            let own = self.own.bracket(self.scheduler_set, direction);
            let upper = own.upper().min(1e3 * own.lower().max(1.0));
            own.width().min(upper) / precision.allowed_width(upper).max(1e-300)
        };
        let shortfall = open.iter().map(shortfall).fold(1.0, f64::max);
        let shortfall = if self.history.is_empty() {
            (shortfall * FIRST_WIDTH).max(1.0)
        } else {
            shortfall
        };
        // Below a millisecond, the work tells nothing.
        let work = 1e6 + self.work as f64 + self.next_work() as f64;
        work.ln() + shortfall.ln() / order
    }

    /// The power of the work by which its width has fallen lately, once there is enough work to tell.
    fn observed_order(&self, open: &[Direction]) -> Option<f64> {
        let now = self.history.last().filter(|now| now.work >= TELLING_WORK)?;
        let then = self.long_before(now)?;
        let widest = |at: &Milestone| {
            open.iter()
                .map(|&side| at.spreads[side as usize])
                .fold(1e-300, f64::max)
        };
        let order = (widest(then) / widest(now)).ln() / (now.work as f64 / then.work as f64).ln();
        Some(order.clamp(0.05, 8.0))
    }

    fn long_before(&self, now: &Milestone) -> Option<&Milestone> {
        let mut earlier = self.history.iter().rev();
        earlier.find(|then| then.work.saturating_mul(WINDOW) <= now.work)
    }

    /// What it took to get its first ends.
    pub fn first_work(&self) -> Option<u64> {
        self.history.first().map(|first| first.work)
    }

    /// Takes note of a turn that was broken off after this much work. The engine has to start afresh.
    pub fn note_overrun(&mut self, work: u64) {
        self.charge(work);
        self.phase = Phase::Waiting;
    }

    fn charge(&mut self, work: u64) {
        self.last_work = work.max(1);
        self.work = self.work.saturating_add(self.last_work);
    }

    /// Takes note of an attempt, and ends the work if it has stalled in all of the open directions.
    pub fn note(
        &mut self,
        attempt: &Attempt,
        open: &[Direction],
        precision: Precision,
        exact_allowance: u64,
    ) {
        self.charge(attempt.work);
        self.convergence = self.refinement().map(Refinement::convergence);
        // An engine that has only paused has not shown yet what it can do.
        if attempt.inner.is_empty() && attempt.outer.is_empty() {
            return;
        }
        self.own.record(attempt, self.origin, self.scheduler_set);
        let now = Milestone {
            work: self.work,
            spreads: Direction::BOTH
                .map(|side| self.own.bracket(self.scheduler_set, side).spread()),
        };
        let is_past_hope = precision == Precision::Exact
            && matches!(attempt.limit, Limit::Grid | Limit::Information)
            && self.history.len() + 1 >= ATTEMPTS_ALWAYS_MADE
            && self.work > exact_allowance;
        let patience = match attempt.limit {
            Limit::Information => PATIENCE_WITH_INFORMATION,
            _ => PATIENCE,
        };
        if is_past_hope || self.work >= patience && self.has_stalled(&now, open, precision) {
            self.phase = Phase::Done;
        }
        self.history.push(now);
    }

    fn has_stalled(&self, now: &Milestone, open: &[Direction], precision: Precision) -> bool {
        let Some(then) = self.long_before(now) else {
            return false;
        };
        let gain = match precision {
            Precision::Exact => LEAST_GAIN_IF_EXACT,
            _ => LEAST_GAIN,
        };
        open.iter().all(|&side| {
            let before = then.spreads[side as usize];
            before - now.spreads[side as usize] <= (gain * before).min(WORTHWHILE_GAIN)
        })
    }
}
