//! Which engines work for which classes on one graph of locations, and what they are asked.

use super::best::BestBounds;
use super::job::Job;
use crate::budget::{Budget, Halt};
use crate::engine::EngineId;
use crate::engine::{Attempt, LazyFacts, Question, Started, Subject};
use crate::mdp::solve::Precision;
use crate::model::LocationGraph;
use crate::property::{Measure, Model};
use crate::reduction::pin_choices;
use crate::scheduler::Scheduler;
use crate::scheduler::class::{Observer, Past, SchedulerClass, View};

/// What stands in for `Precision::Exact` with the engines that work in floats.
pub(super) const NEARLY_EXACT: Precision = Precision::Absolute(1e-12);

/// The classes that may lend an end to the targets, each once: the targets first, and weak ones before strong ones.
pub(super) fn relatives(job: &Job, best: &BestBounds) -> Vec<Observer> {
    let is_related = |other: &Observer| {
        let mut targets = job.targets.iter();
        targets.any(|target| target.contains(other) || best.is_bounded_by(target, other))
    };
    let all = SchedulerClass::all().map(|class| job.settings.observer(class));
    let mut distinct = Vec::new();
    for mut observer in job
        .targets
        .iter()
        .rev()
        .cloned()
        .chain(all.rev().filter(is_related))
    {
        if observer.class.history && observer.view == View::True {
            observer.class.past = Past::Values;
        }
        if !distinct.contains(&observer) {
            distinct.push(observer);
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
    pub facts: &'a LazyFacts<'a>,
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
        self.facts.if_small().ok().map(|facts| facts.has_choices())
    }

    pub fn question(&self, observer: &'a Observer, precision: Precision) -> Question<'a> {
        let job = self.job;
        Question {
            automaton: &*self.model.automaton,
            graph: self.graph,
            property: &self.model.property,
            deadline: job.deadline.as_ref(),
            earlier_times: job.earlier_times,
            subject: job.subject(observer),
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
        observer: &'a Observer,
        precision: Precision,
    ) -> Started<'a> {
        let precision = match precision {
            Precision::Exact if !engine.profile().can_be_exact => NEARLY_EXACT,
            precision => precision,
        };
        engine
            .get()
            .start(self.question(observer, precision), self.facts)
    }

    /// Fails if some engine can show that a run reaches a zero-time cycle with no way out.
    pub fn check_for_timelock(&self, observer: &'a Observer, budget: &Budget) -> Result<(), Halt> {
        let Ok(facts) = self.facts.if_small() else {
            return Ok(());
        };
        if !self.graph.ids().any(|at| facts.may_loop_in_zero_time(at)) {
            return Ok(());
        }
        // The model comes first, so that a scheduler is blamed only for a cycle that it could leave.
        let given = self.job.policy.map(Subject::One);
        for subject in [Subject::Class(observer)].into_iter().chain(given) {
            let question = Question {
                subject,
                discretisation: None,
                ..self.question(observer, self.job.settings.precision)
            };
            for engine in EngineId::all() {
                engine
                    .get()
                    .check_for_timelock(question, self.facts, budget)?;
            }
        }
        Ok(())
    }

    /// Makes the inner ends of an attempt for `observer` ends of the user's model, before it was reduced or unfolded.
    /// Those whose witness stops time are dropped.
    pub fn translate(&self, attempt: &mut Attempt, observer: &Observer, budget: &Budget) {
        for end in &mut attempt.inner {
            if let Some(witness) = &mut end.witness {
                pin_choices(std::sync::Arc::make_mut(witness), self.graph);
            }
            // A witness may read the counter of steps, which takes a history in any view.
            if self.job.model.shows_steps() {
                if !end.observer.class.sees_real_numbers() {
                    end.observer.view = observer.view.clone();
                }
                end.observer.class.history = true;
            }
        }
        if std::ptr::eq(self.model, self.job.model) {
            let stops_time =
                |witness: &Scheduler| self.job.stops_time(witness, self.graph, self.facts, budget);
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
