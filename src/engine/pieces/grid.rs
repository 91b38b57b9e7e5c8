//! Attempts on the regions of ever finer grids: their ends, and what to change for the next one.

use std::rc::Rc;
use std::sync::Arc;

use super::attribution::Attribution;
use super::envelope::Pass;
use super::explore::Explorer;
use super::objective::Aim;
use super::pass::{Passes, Solved};
use super::plan::{Outcome, Plan};
use super::setting::Setting;
use crate::bracket::{Bracket, Direction};
use crate::budget::{Budget, Exhausted, Halt};
use crate::engine::stall::Stall;
use crate::engine::{
    Attempt, Convergence, Discretisation, InnerEnd, Limit, OuterEnd, Question, Refinement, Started,
    Subject,
};
use crate::model::StaticAnalysis;
use crate::numeric::{Extended, Rational};
use crate::property::Measure;
use crate::scheduler::class::{SchedulerClass, SchedulerSet, View};

/// A first exploration that takes more work than this starts again on longer cells.
const FIRST_ALLOWANCE: u64 = 300_000_000;
/// The method gives up after four attempts in a row that hardly narrow the bracket.
const STALL: Stall = Stall::new(0.9, 4);
/// An attempt usually takes this many times the work of the last one.
const GROWTH: u64 = 4;

pub(super) struct Grid<'a> {
    setting: Rc<Setting<'a>>,
    /// For the next attempt.
    plan: Option<Plan>,
    paused: Option<Explorer<'a>>,
    has_concluded: bool,
    stall: Stall,
    /// Of the last attempt that gave ends.
    last_work: u64,
    /// The largest finite bound so far.
    magnitude: f64,
}

/// What the passes for one direction proved.
struct Ends {
    outer: f64,
    inner: f64,
    /// The best inner end among the schedulers that were asked about.
    served: Option<f64>,
}

impl<'a> Grid<'a> {
    pub fn start(question: Question<'a>, analysis: &'a StaticAnalysis<'a>) -> Started<'a> {
        let is_probability = matches!(question.property.measure, Measure::Probability);
        match question.subject {
            _ if !analysis.has_choices() => {}
            Subject::One(policy) if policy.sampling_factor().is_some() && policy.has_memory() => {
                return Err("a sampled scheduler with a history has no finite memory".into());
            }
            Subject::Class(scheduler_set) if scheduler_set.view != View::True && is_probability => {
                return Err("it has no witness in the grid view".into());
            }
            _ => {}
        }
        let setting = Setting::new(question, analysis)?;
        if setting
            .laws
            .iter()
            .any(|law| law.atoms().len() > u16::MAX.into())
        {
            return Err("a discrete law has too many atoms".into());
        }
        Ok(Box::new(Self {
            plan: Some(Plan::first(&setting, setting.sees_expiries)?),
            setting: Rc::new(setting),
            paused: None,
            has_concluded: false,
            stall: STALL,
            last_work: 0,
            magnitude: 0.0,
        }))
    }
}

impl Refinement for Grid<'_> {
    fn convergence(&self) -> Convergence {
        Convergence::Fast
    }

    /// Solving cannot pause, and takes at least as long as exploring did.
    fn next_work(&self) -> u64 {
        (GROWTH * self.last_work).max(self.paused.as_ref().map_or(0, Explorer::work))
    }

    fn refine(
        &mut self,
        open: &[(Direction, Bracket)],
        budget: &Budget,
    ) -> Result<Option<Attempt>, Halt> {
        self.setting.find_end_components(budget)?;
        let fresh = || Some(Explorer::new(self.setting.clone(), self.plan.take()?));
        let Some(mut explorer) = self.paused.take().or_else(fresh) else {
            return Ok(None);
        };
        let work_before = explorer.work();
        let allowance = budget.allowance().min(FIRST_ALLOWANCE.max(2 * work_before));
        let is_complete = explorer.explore(work_before + allowance, budget)?;
        let mut attempt = Attempt {
            inner: Vec::new(),
            outer: Vec::new(),
            discretisation: Some(Discretisation(explorer.plan.cell.recip())),
            states: explorer.system.len() as u64,
            work: explorer.work() - work_before,
            limit: Limit::Grid,
        };
        if is_complete {
            self.has_concluded = true;
            self.conclude(explorer, open, &mut attempt, budget)?;
            self.last_work = work_before + attempt.work;
            return Ok(Some(attempt));
        }
        // A coarse bracket soon is worth more than a fine one that may never come.
        if !self.has_concluded && explorer.work() > FIRST_ALLOWANCE {
            self.plan = explorer.plan.coarser(&self.setting);
        }
        if self.plan.is_none() {
            self.paused = Some(explorer);
        }
        Ok(Some(attempt))
    }
}

impl Grid<'_> {
    /// Solves the explored regions, reports their ends and plans the next attempt.
    fn conclude(
        &mut self,
        mut explorer: Explorer,
        open: &[(Direction, Bracket)],
        attempt: &mut Attempt,
        budget: &Budget,
    ) -> Result<(), Halt> {
        explorer.find_loops(budget)?;
        let passes = Passes::new(&explorer, self.magnitude, budget)?;
        let solved =
            passes.solve_both_sides(open.iter().map(|(direction, _)| *direction), budget)?;
        let gaps = explorer
            .system
            .equations
            .iter()
            .map(|equation| equation.gaps.into());
        let mut outcome = Outcome {
            width: 0.0,
            allowed: f64::INFINITY,
            shares: Attribution::default(),
            most_gaps: gaps.max().unwrap_or(1),
            dimension: explorer.dimension,
        };
        let mut lacks_inner = false;
        for (direction, known) in open {
            let ends = self.report(&passes, &solved, *direction, attempt, budget)?;
            lacks_inner |= ends.served != Some(ends.inner);
            self.note_width(&ends, known, &mut outcome);
        }
        for solved in solved {
            attempt.work += solved.work;
            outcome.shares.add(solved.shares);
            if solved.bound.is_finite() {
                self.magnitude = self.magnitude.max(solved.bound);
            }
        }
        attempt.limit = if lacks_inner && outcome.width == 0.0 {
            Limit::Information
        } else {
            self.limit(&outcome)
        };
        self.plan_next(&explorer.plan, &outcome, lacks_inner);
        Ok(())
    }

    fn report(
        &self,
        passes: &Passes,
        solved: &[Solved],
        direction: Direction,
        attempt: &mut Attempt,
        budget: &Budget,
    ) -> Result<Ends, Exhausted> {
        let explorer = passes.explorer;
        let find = |pass: Pass| {
            solved
                .iter()
                .find(|solved| solved.pass == pass)
                .expect("all were solved")
        };
        let [outer, mut inner] = passes.for_direction(direction).map(find);
        let mut ends = Ends {
            outer: outer.bound,
            inner: inner.bound,
            served: None,
        };
        let goal;
        if self.setting.objective.aim == Aim::UntilGoal
            && outer.bound.max(inner.bound).is_infinite()
        {
            goal = passes.chance_of_goal(direction, budget)?;
            attempt.work += goal.work;
            if goal.bound < 1.0 {
                ends.outer = f64::INFINITY;
                ends.inner = f64::INFINITY;
                inner = if direction == Direction::Max {
                    &goal
                } else {
                    inner
                };
            }
        }
        attempt.outer.push(OuterEnd {
            direction,
            value: extended(ends.outer),
            scheduler_set: self.outer_scheduler_set(explorer),
        });
        let end = self.inner_end(explorer, direction, ends.inner, inner, budget)?;
        if end
            .as_ref()
            .is_some_and(|end| self.serves(&end.scheduler_set))
        {
            ends.served = Some(ends.inner);
        } else if self.setting.objective.aim != Aim::Probability {
            let (value, coin, work) = passes.best_coin(direction, inner, budget)?;
            attempt.work += work;
            ends.served = Some(value);
            attempt.inner.push(InnerEnd {
                direction,
                value: extended(value),
                scheduler_set: coin.scheduler_set.clone(),
                witness: self.setting.question.wants_witness.then(|| Arc::new(coin)),
            });
        }
        attempt.inner.extend(end);
        Ok(ends)
    }

    /// Widths count in the objective's unit.
    fn note_width(&self, ends: &Ends, known: &Bracket, outcome: &mut Outcome) {
        let lower = ends.outer.min(ends.inner);
        let mut upper = ends.outer.max(ends.inner);
        if lower.is_infinite() {
            return;
        } else if upper.is_infinite() {
            // Errors that outgrow the chance of the goal are one cause, and a finer attempt may cure it.
            upper = 2.0 * lower;
        }
        let level = upper.min(known.upper());
        let mut allowed = self
            .setting
            .question
            .precision
            .allowed_width(level)
            .max(1e-14 * level);
        if ends.served != Some(ends.inner) {
            // The rest of the width is not ours to close.
            let reached = ends
                .served
                .map_or(f64::INFINITY, |served| (served - ends.outer).abs());
            allowed = (0.3 * allowed).max(0.02 * known.width().min(reached).min(upper));
        }
        if upper - lower > allowed {
            let unit = self.setting.unit_of_result();
            outcome.width = outcome.width.max((upper - lower) / unit);
            outcome.allowed = outcome.allowed.min(allowed / unit);
        }
    }

    fn plan_next(&mut self, last: &Plan, outcome: &Outcome, lacks_inner: bool) {
        if !self.stall.note(outcome.width) && outcome.width > 0.0 {
            self.plan = last.next(&self.setting, outcome);
        }
        // A class that sees only part of the future may still have a witness that sees none.
        if self.plan.is_none() && lacks_inner && last.prophetic {
            self.plan = Plan::first(&self.setting, false).ok();
            self.stall = STALL;
        }
    }

    fn serves(&self, witness: &SchedulerSet) -> bool {
        match self.setting.question.subject {
            Subject::Class(asked) => asked.contains(witness),
            Subject::One(_) => true,
        }
    }

    fn outer_scheduler_set(&self, explorer: &Explorer) -> SchedulerSet {
        match self.setting.question.subject {
            Subject::One(policy) => policy.scheduler_set().clone(),
            Subject::Class(_) if explorer.knowledge.withheld => {
                SchedulerSet::true_view(SchedulerClass::NON_PROPHETIC)
            }
            Subject::Class(_) => SchedulerSet::true_view(SchedulerClass::PROPHETIC),
        }
    }

    fn inner_end(
        &self,
        explorer: &Explorer,
        direction: Direction,
        value: f64,
        solved: &Solved,
        budget: &Budget,
    ) -> Result<Option<InnerEnd>, Exhausted> {
        let question = self.setting.question;
        let (scheduler_set, witness) = match question.subject {
            Subject::One(policy) => (policy.scheduler_set().clone(), None),
            Subject::Class(asked) => match explorer.witness(solved, asked, budget)? {
                Some(witness) => (
                    witness.scheduler_set.clone(),
                    question.wants_witness.then(|| Arc::new(witness)),
                ),
                None if question.wants_witness => return Ok(None),
                // A history tells the region, though no rules can say how. A prophetic plan hides no expiry.
                None if explorer.knowledge.shown || explorer.plan.prophetic => {
                    (SchedulerSet::true_view(SchedulerClass::PROPHETIC), None)
                }
                None => (SchedulerSet::true_view(SchedulerClass::NON_PROPHETIC), None),
            },
        };
        Ok(Some(InnerEnd {
            direction,
            value: extended(value),
            scheduler_set,
            witness,
        }))
    }

    fn limit(&self, outcome: &Outcome) -> Limit {
        let shares = &outcome.shares;
        let cut_off = if self.setting.analysis.graph.is_complete() {
            Limit::Tail
        } else {
            Limit::Locations
        };
        let of_cells = shares.degree + shares.choices;
        let cells = if of_cells < 1e-13 * self.setting.objective.unit || outcome.dimension == 0 {
            Limit::Rounding
        } else {
            Limit::Grid
        };
        let sources = [
            (shares.tail, cut_off),
            (shares.slack, Limit::Iteration),
            (of_cells, cells),
        ];
        let largest = sources.into_iter().max_by(|a, b| a.0.total_cmp(&b.0));
        largest.map_or(cells, |(_, limit)| limit)
    }
}

fn extended(bound: f64) -> Extended {
    Rational::from_float(bound).map_or(Extended::Infinite, Extended::Finite)
}
