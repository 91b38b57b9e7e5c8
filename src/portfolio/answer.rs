//! From the outcome of a job to what its caller is told.

use std::sync::Arc;

use super::job::{Job, Outcome};
use super::worker::Worker;
use super::{ClassBounds, Effort, Finding, SchedulerValue, Status};
use crate::bracket::{Bracket, Direction};
use crate::engine::Attempt;
use crate::error::Result;
use crate::scheduler::class::SchedulerSet;

impl Job<'_> {
    pub fn class_bounds(&self, outcome: &Outcome, target: &SchedulerSet) -> Result<ClassBounds> {
        let side = |direction| {
            if !self.settings.directions.contains(&direction) {
                return Ok(None);
            }
            let finding = self.finding(outcome, target, direction);
            finding.map(|finding| Some(self.with_witness(finding, target)))
        };
        let brackets = self.brackets(&outcome.best, target);
        Ok(ClassBounds {
            class: target.class,
            max: side(Direction::Max)?,
            min: side(Direction::Min)?,
            verdict: self.objective.joint_verdict(&brackets),
            status: self.status(outcome, &brackets),
            effort: self.effort(outcome, target),
        })
    }

    pub fn scheduler_value(&self, outcome: &Outcome) -> Result<SchedulerValue> {
        let scheduler_set = &self.targets[0];
        let brackets = self.brackets(&outcome.best, scheduler_set);
        Ok(SchedulerValue {
            value: self.finding(outcome, scheduler_set, Direction::Max)?,
            verdict: self.objective.joint_verdict(&brackets),
            status: self.status(outcome, &brackets),
            effort: self.effort(outcome, scheduler_set),
        })
    }

    /// For an extreme of the answer.
    fn finding(
        &self,
        outcome: &Outcome,
        target: &SchedulerSet,
        direction: Direction,
    ) -> Result<Finding> {
        let measured = outcome
            .best
            .finding(target, self.objective.translated(direction))?;
        Ok(Finding {
            bracket: self.objective.answer(&measured.bracket),
            ..measured
        })
    }

    /// Makes the witness readable, and a complete scheduler of the class that was asked for.
    pub fn with_witness(&self, finding: Finding, target: &SchedulerSet) -> Finding {
        let witness = || Arc::new(self.witness(finding.witness.as_deref(), target));
        let witness = self.settings.wants_witness.then(witness);
        Finding { witness, ..finding }
    }

    fn status(&self, outcome: &Outcome, brackets: &[Bracket]) -> Status {
        self.objective
            .status(brackets, outcome.exhausted, self.settings.factor.is_some())
    }

    fn effort(&self, outcome: &Outcome, target: &SchedulerSet) -> Effort {
        let ends_of = |&direction| outcome.best.ends(target, direction);
        let ends: Vec<_> = self.directions.iter().flat_map(ends_of).collect();
        let finest = ends
            .iter()
            .filter_map(|end| end.discretisation.clone())
            .max();
        Effort {
            factor: self.settings.factor.clone().or(finest.map(|cells| cells.0)),
            states: outcome.best.states(&ends),
            has_choices: outcome.has_choices,
            time: outcome.time,
            warnings: outcome.warnings.clone(),
        }
    }

    /// Tells the listeners of an attempt that has been recorded.
    pub fn announce(
        &self,
        attempt: &Attempt,
        worker: &Worker,
        direction: Direction,
        outcome: &Outcome,
    ) {
        if let Some(interim) = &self.settings.interim {
            for target in self.targets {
                for &side in &self.settings.directions {
                    // Ends that contradict each other are reported at the end.
                    if let Ok(finding) = self.finding(outcome, target, side) {
                        interim(target.class, side, finding);
                    }
                }
            }
        }
        if let Some(progress) = &self.settings.progress {
            let width = outcome
                .best
                .bracket(worker.scheduler_set, direction)
                .width();
            let cells = attempt.discretisation.as_ref();
            progress(&format!(
                "{}: width {width:.1e} after {}{}, {} states",
                worker.scheduler_set.class,
                worker.origin.engine.method().name(),
                cells.map_or(String::new(), |cells| format!(" at factor {}", cells.0)),
                attempt.states
            ));
        }
    }
}
