//! From expiry to expiry on a lattice: probabilities for any laws, with choices and a deadline.
//!
//! Values are kept only at the instants at which a clock expires, as polynomials on equal cells of the time and of the
//! running clocks' starts. That is one axis fewer than a mesh has, and the corners of the laws may lie anywhere. One
//! pass keeps upper bounds and one lower ones, and each error moves a polynomial outward. The argument is in
//! `docs/methods/lattice.md`.

mod algebra;
mod block;
mod cells;
mod choosing;
mod cost;
mod field;
mod follow;
mod graph;
mod increments;
mod kernel;
mod pass;
mod plan;
mod schedule;
mod setting;
mod steps;
mod survival;
#[cfg(test)]
mod tests;
mod waiting;
mod windows;
mod witness;

use std::sync::Arc;

use rayon::prelude::*;

use super::skeleton::Follower;
use super::stall::Stall;
use super::{
    Attempt, Convergence, Engine, InnerEnd, LazyAnalysis, Limit, Method, OuterEnd, Profile,
    Question, Refinement, Started, Subject,
};
use crate::bracket::{Bracket, Direction};
use crate::budget::{Budget, Exhausted, Halt};
use crate::model::StaticAnalysis;
use crate::numeric::{Interval, approximate};
use crate::property::Measure;
use crate::scheduler::class::{SchedulerClass, SchedulerSet};
use pass::{Chooser, Context, Pass};
use plan::Plan;
use setting::Setting;

/// The share of the width that one cell may lose by unfinished sweeps or a simpler pick.
const TOLERANCE: f64 = 1e-3;
/// Roughly the nanoseconds for the pieces of a law.
const LAW_WORK: f64 = 1e6;

pub(crate) struct LatticeEngine;

impl Engine for LatticeEngine {
    fn profile(&self) -> Profile {
        Profile {
            measures: |measure| matches!(measure, Measure::Probability),
            ..Profile::of(Method::Pieces)
        }
    }

    fn start<'a>(&self, question: Question<'a>, analysis: &'a LazyAnalysis<'a>) -> Started<'a> {
        start(question, analysis.if_small()?)
    }
}

pub(crate) fn start<'a>(question: Question<'a>, analysis: &'a StaticAnalysis<'a>) -> Started<'a> {
    let setting = Setting::new(&question, analysis)?;
    let follower = Follower::new(&question, &setting.skeleton);
    let thresholds = follower
        .into_iter()
        .flat_map(|own| follow::thresholds(own.policy));
    let plan = Plan::first(&setting, thresholds);
    if plan.is_too_large() {
        let cells = plan.cost.cells;
        return Err(format!(
            "even the coarsest lattice would have {cells:.0e} cells"
        ));
    }
    Ok(Box::new(Lattices {
        question,
        setting,
        follower,
        plan: Some(plan),
        sides: Vec::new(),
        count: 1,
        width: 0.1,
        work: 0,
        pace: 1.0,
        stall: Stall::new(0.8, 3),
    }))
}

struct Lattices<'a> {
    question: Question<'a>,
    setting: Setting,
    follower: Option<Follower<'a>>,
    /// For the present or the next attempt, if there is one.
    plan: Option<Plan>,
    /// Those of an attempt that has begun.
    sides: Vec<Side<'a>>,
    /// The number of sides in the last attempt, and its width.
    count: usize,
    width: f64,
    /// The work of the present attempt's passes, and how many times the expected work those of the last one took.
    work: u64,
    pace: f64,
    stall: Stall,
}

/// The lower and the upper end of one extreme, or of the one value if nothing is left to choose.
struct Side<'a> {
    direction: Option<Direction>,
    passes: [Pass<'a>; 2],
}

impl<'a> Lattices<'a> {
    fn needs_rules(&self) -> bool {
        self.setting.skeleton.needs_rules(&self.question)
    }

    fn side(&self, direction: Option<Direction>) -> Side<'a> {
        let allowed = self.question.precision.allowed_width(1.0);
        let tolerance = TOLERANCE * allowed.max(0.02 * self.width).min(self.width);
        let pass = |towards: Direction| {
            let chooser = match (self.follower, direction) {
                (Some(follower), _) => Chooser::Given(follower),
                (None, Some(direction)) if direction != towards => Chooser::Picker {
                    keeps_picks: self.needs_rules(),
                },
                _ => Chooser::Any,
            };
            let sign = if towards == Direction::Max { 1.0 } else { -1.0 };
            Pass::new(&self.setting, sign, chooser, tolerance)
        };
        Side {
            direction,
            passes: [Direction::Min, Direction::Max].map(pass),
        }
    }

    /// Gives the work.
    fn begin(
        &mut self,
        plan: &mut Plan,
        open: &[(Direction, Bracket)],
        budget: &Budget,
    ) -> Result<u64, Exhausted> {
        self.sides = match self.follower.is_none() && self.setting.skeleton.has_choices() {
            true => open.iter().map(|own| self.side(Some(own.0))).collect(),
            false => vec![self.side(None)],
        };
        self.count = self.sides.len();
        budget.reserve(plan.side_by_side(2 * self.count) * plan.cost.bytes as usize)?;
        let setting = &mut self.setting;
        let aim = (
            setting.skeleton.horizon.as_ref().map(approximate),
            setting.tolerance,
        );
        let mut work = 0;
        for &clock in &setting.used {
            let survival = &mut setting.survivals[clock.index()];
            if survival.pieces.is_empty() {
                work += survival.fit(setting.clocks.law(clock), aim, budget)?;
            }
        }
        work += plan.lattice.make_kernels(setting, budget)?;
        if let Some(follower) = self.follower {
            plan.lattice.comparisons = follow::scaled(follower.policy, &plan.lattice.cell);
        }
        Ok(work)
    }

    /// Adds a side's ends, and gives them.
    fn report(
        &self,
        side: &Side,
        context: Context,
        attempt: &mut Attempt,
    ) -> Result<Interval, Exhausted> {
        let [lower, upper] = side.passes.each_ref().map(|pass| pass.value(context));
        let value = Interval::new(lower, upper);
        let relaxation = self.setting.skeleton.relaxation();
        let Some(direction) = side.direction else {
            attempt.set_common_values(&self.question, &[value], relaxation.class);
            return Ok(value);
        };
        let bracket = Bracket::non_negative(value);
        attempt.outer.push(OuterEnd {
            direction,
            value: bracket.best(direction).clone(),
            scheduler_set: relaxation,
        });
        let mut inner = InnerEnd {
            direction,
            value: bracket.worst(direction).clone(),
            scheduler_set: SchedulerSet::true_view(SchedulerClass::NON_PROPHETIC),
            witness: None,
        };
        if self.needs_rules() {
            let picker = &side.passes[usize::from(direction == Direction::Min)];
            let (scheduler, work) = witness::witness(self.question.graph, context, picker)?;
            attempt.work += work;
            let scheduler_set = scheduler.as_ref().map(|own| &own.scheduler_set);
            if !scheduler_set.is_some_and(|own| self.question.scheduler_set().contains(own)) {
                attempt.limit = Limit::Information;
            }
            let Some(scheduler) = scheduler else {
                return Ok(value);
            };
            inner.scheduler_set = scheduler.scheduler_set.clone();
            inner.witness = self.question.wants_witness.then(|| Arc::new(scheduler));
        }
        attempt.inner.push(inner);
        Ok(value)
    }

    /// Plans the next attempt, unless none can help.
    fn plan_after(&mut self, mut plan: Plan, values: &[Interval]) {
        let allowed = |value: &Interval| self.question.precision.allowed_width(value.middle());
        let shortfall = |value: &Interval| value.width() / allowed(value);
        let Some(worst) = values
            .iter()
            .max_by(|a, b| shortfall(a).total_cmp(&shortfall(b)))
        else {
            return;
        };
        self.width = worst.width();
        let expected = 2.0 * self.count as f64 * plan.cost.work;
        self.pace = (std::mem::take(&mut self.work) as f64 / expected).clamp(0.3, 10.0);
        // Coarse cells may give nothing but the trivial bounds.
        let has_stalled = self.width < 0.9 && self.stall.note(self.width);
        if shortfall(worst) > 0.9 && !has_stalled {
            plan.refine(&self.setting, self.width, allowed(worst));
            self.plan = Some(plan).filter(|plan| !plan.is_too_large());
        }
    }
}

impl Refinement for Lattices<'_> {
    fn refine(
        &mut self,
        open: &[(Direction, Bracket)],
        budget: &Budget,
    ) -> Result<Option<Attempt>, Halt> {
        let Some(mut plan) = self.plan.take() else {
            return Ok(None);
        };
        let mut attempt = Attempt::new(0, Limit::Grid);
        attempt.states = plan.cost.cells as u64;
        if self.sides.is_empty() {
            attempt.work = self.begin(&mut plan, open, budget)?;
        }
        let context = Context {
            setting: &self.setting,
            lattice: &plan.lattice,
            budget,
        };
        let passes = self.sides.iter_mut().flat_map(|side| &mut side.passes);
        let mut passes: Vec<_> = passes
            .filter(|pass| !pass.is_done(context.setting))
            .collect();
        let waiting = passes.split_off(plan.side_by_side(passes.len()));
        let allowance = budget.allowance() / passes.len().max(1) as u64;
        let works = passes
            .par_iter_mut()
            .map(|pass| pass.advance(context, allowance));
        let work = works.sum::<Result<u64, Exhausted>>()?;
        attempt.work += work;
        self.work += work;
        if !waiting.is_empty() || passes.iter().any(|pass| !pass.is_done(context.setting)) {
            self.plan = Some(plan);
            return Ok(Some(attempt));
        }
        let sides = std::mem::take(&mut self.sides);
        let values = sides
            .iter()
            .map(|side| self.report(side, context, &mut attempt));
        let values = values.collect::<Result<Vec<_>, _>>()?;
        self.plan_after(plan, &values);
        Ok(Some(attempt))
    }

    fn convergence(&self) -> Convergence {
        match self.setting.has_atoms() {
            true => Convergence::Slow,
            false => Convergence::Fast,
        }
    }

    fn next_work(&self) -> u64 {
        let pass = self
            .plan
            .as_ref()
            .map_or(0.0, |plan| plan.cost.work * self.pace);
        (2.0 * self.count as f64 * pass + LAW_WORK * self.setting.used.len() as f64) as u64
    }

    fn covers(&self, other: &SchedulerSet) -> bool {
        matches!(self.question.subject, Subject::Class(own) if own.contains(other))
    }
}
