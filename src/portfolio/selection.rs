//! Which engines work for which classes on one graph of locations, and what they are asked.

use super::best::BestBounds;
use super::job::Job;
use crate::budget::{Budget, Halt};
use crate::engine::EngineId;
use crate::engine::{Attempt, LazyAnalysis, Question, Started, Subject};
use crate::mdp::solve::Precision;
use crate::model::LocationGraph;
use crate::property::{Measure, Model};
use crate::reduction::pin_choices;
use crate::scheduler::Scheduler;
use crate::scheduler::class::{Past, SchedulerClass, SchedulerSet, View};

/// What stands in for `Precision::Exact` with the engines that work in floats.
pub(super) const NEARLY_EXACT: Precision = Precision::Absolute(1e-12);

/// The classes that may lend an end to the targets, each once: the targets first, and weak ones before strong ones.
pub(super) fn relatives(job: &Job, best: &BestBounds) -> Vec<SchedulerSet> {
    let is_related = |other: &SchedulerSet| {
        let mut targets = job.targets.iter();
        targets.any(|target| target.contains(other) || best.is_bounded_by(target, other))
    };
    let all = SchedulerClass::all().map(|class| job.settings.scheduler_set(class));
    let mut distinct = Vec::new();
    for mut scheduler_set in job
        .targets
        .iter()
        .rev()
        .cloned()
        .chain(all.rev().filter(is_related))
    {
        if scheduler_set.class.history && scheduler_set.view == View::True {
            scheduler_set.class.past = Past::Values;
        }
        if !distinct.contains(&scheduler_set) {
            distinct.push(scheduler_set);
        }
    }
    distinct
}

/// A job on one graph of locations.
pub(super) struct Stage<'a> {
    pub job: &'a Job<'a>,
    /// The job's model, or the same with its bounds still in the property.
    pub model: &'a Model,
    pub graph: &'a LocationGraph,
    pub analysis: &'a LazyAnalysis<'a>,
    pub engines: &'a [EngineId],
    /// Whether a larger graph follows if this one is too small.
    pub may_grow: bool,
}

impl<'a> Stage<'a> {
    /// Whether a run may meet a choice, if that can be told quickly.
    pub fn has_choices(&self) -> Option<bool> {
        let graph = self.graph;
        if !graph.is_complete() {
            return None;
        }
        let may_have = graph.ids().any(|at| graph.has_rival_edges(at));
        if !may_have || self.model.automaton.clocks().is_empty() {
            return Some(may_have);
        }
        if crate::model::has_only_races(self.model.automaton.clocks(), graph) {
            return Some(false);
        }
        self.analysis
            .if_small()
            .ok()
            .map(|analysis| analysis.has_choices())
    }

    pub fn question(&self, scheduler_set: &'a SchedulerSet, precision: Precision) -> Question<'a> {
        let job = self.job;
        Question {
            automaton: &*self.model.automaton,
            graph: self.graph,
            property: &self.model.property,
            deadline: job.deadline.as_ref(),
            earlier_times: job.earlier_times,
            subject: job.subject(scheduler_set),
            precision,
            solver: job.settings.solver,
            discretisation: job.discretisation.as_ref(),
            wants_witness: job.settings.wants_witness,
        }
    }

    /// Says why the engine's profile rules the question out for every class.
    pub fn admit(&self, engine: EngineId) -> Result<(), String> {
        let profile = engine.profile();
        let measure = &self.model.property.measure;
        if !(profile.measures)(measure) {
            return Err(format!("it does not compute {}", measure_name(measure)));
        }
        if !profile.takes_rates
            && (self.model.automaton.is_untimed() || self.graph.has_markovian_edges())
        {
            return Err("the model has rates or steps in place of clocks".into());
        }
        Ok(())
    }

    pub fn start(
        &self,
        engine: EngineId,
        scheduler_set: &'a SchedulerSet,
        precision: Precision,
    ) -> Started<'a> {
        let precision = match precision {
            Precision::Exact if !engine.profile().can_be_exact => NEARLY_EXACT,
            precision => precision,
        };
        engine
            .get()
            .start(self.question(scheduler_set, precision), self.analysis)
    }

    /// Fails if some engine can show that a run reaches a zero-time cycle with no way out.
    pub fn check_for_timelock(
        &self,
        scheduler_set: &'a SchedulerSet,
        budget: &Budget,
    ) -> Result<(), Halt> {
        let Ok(analysis) = self.analysis.if_small() else {
            return Ok(());
        };
        if !self
            .graph
            .ids()
            .any(|at| analysis.may_loop_in_zero_time(at))
        {
            return Ok(());
        }
        // The model comes first, so that a scheduler is blamed only for a cycle that it could leave.
        let given = self.job.policy.map(Subject::One);
        for subject in [Subject::Class(scheduler_set)].into_iter().chain(given) {
            let question = Question {
                subject,
                discretisation: None,
                ..self.question(scheduler_set, self.job.settings.precision)
            };
            for engine in EngineId::all() {
                engine
                    .get()
                    .check_for_timelock(question, self.analysis, budget)?;
            }
        }
        Ok(())
    }

    /// Makes the inner ends of an attempt for `scheduler_set` ends of the user's model, before it was reduced or unfolded.
    /// Those whose witness stops time are dropped.
    pub fn translate(&self, attempt: &mut Attempt, scheduler_set: &SchedulerSet, budget: &Budget) {
        for end in &mut attempt.inner {
            if let Some(witness) = &mut end.witness {
                pin_choices(std::sync::Arc::make_mut(witness), self.graph);
            }
            // A witness may read the counter of steps, which takes a history in any view.
            if self.job.model.shows_steps() {
                if !end.scheduler_set.class.sees_real_numbers() {
                    end.scheduler_set.view = scheduler_set.view.clone();
                }
                end.scheduler_set.class.history = true;
            }
        }
        if std::ptr::eq(self.model, self.job.model) {
            let stops_time = |witness: &Scheduler| {
                self.job
                    .stops_time(witness, self.graph, self.analysis, budget)
            };
            attempt
                .inner
                .retain(|end| !end.witness.as_deref().is_some_and(stops_time));
        }
    }
}

fn measure_name(measure: &Measure) -> &'static str {
    match measure {
        Measure::Probability => "probabilities",
        Measure::UntilGoal(_) => "expected values until a goal",
        Measure::Cumulative(_) => "rewards up to a time",
        Measure::Instantaneous(_) => "rewards at an instant",
        Measure::LongRun(_) => "long-run values",
    }
}
