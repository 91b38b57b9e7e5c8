//! The value of one scheduler.

use std::time::Duration;

use super::analysis::Analysis;
use super::interim::Partial;
use super::{Limit, Method, Query, Scheduler, Status};
use crate::bracket::{Bracket, Direction};
use crate::error::Error;
use crate::portfolio::{self, SchedulerValue};
use crate::property::Model;
use crate::scheduler::class::SchedulerSet;
use crate::scheduler::{NO_RULE, Policy, Rule};
use crate::simulation::sampling;

const TRIAL_RUNS: u64 = 10_000;
const TRIAL_TIME: Duration = Duration::from_millis(250);

impl Query<'_> {
    /// Brackets the value under one scheduler, which has its own class and view.
    pub fn eval(&self, scheduler: &Scheduler) -> Result<Evaluation, Error> {
        let model = self.asked_model()?;
        let policy = scheduler.policy(&model)?;
        let analysis = self.analysis()?;
        let rules = &scheduler.rules;
        if rules.id.is_none() && !rules.rules.iter().any(Rule::is_fallback) {
            look_for_missing_rule(&model, &policy, &analysis)?;
        }
        self.eval_policy(model, &policy, analysis)
    }

    /// Brackets the value under the scheduler that `sample` calls by this id, in the query's class and at its factor.
    pub fn eval_id(&self, id: u64) -> Result<Evaluation, Error> {
        let model = self.asked_model()?;
        let policy = Policy::sampled(id, self.class, self.sampling_factor()?, &*model.automaton);
        let mut analysis = self.analysis()?;
        // The factor is part of the scheduler's name, and does not limit how finely we calculate.
        analysis.settings.factor = None;
        self.eval_policy(model, &policy, analysis)
    }

    fn eval_policy(
        &self,
        model: Model,
        policy: &Policy,
        mut analysis: Analysis,
    ) -> Result<Evaluation, Error> {
        analysis.settings.directions = Direction::BOTH.into();
        analysis.settings.view = policy.scheduler_set().view.clone();
        let unknown = analysis.unknown(&model, policy.scheduler_set().class);
        self.interim
            .follow(Partial::Evaluation(unknown), &mut analysis);
        Ok(Evaluation {
            found: portfolio::eval(&model, policy, &analysis.settings)?,
            scheduler_set: policy.scheduler_set().clone(),
            model,
        })
    }
}

/// An engine that knows a state only roughly cannot tell whether runs get to a choice without a rule, and brackets
/// all ways to decide it. One simulated run that gets there proves it.
fn look_for_missing_rule(model: &Model, policy: &Policy, analysis: &Analysis) -> Result<(), Error> {
    let settings = sampling::Settings {
        accuracy: sampling::Accuracy::Runs(TRIAL_RUNS),
        deadline: analysis.settings.deadline.clone(),
        budget: analysis
            .settings
            .budget
            .share_of_time(0.1)
            .shortened(TRIAL_TIME),
        ..sampling::Settings::default()
    };
    match sampling::simulate(model, policy, None, &settings) {
        Err(error) if error.cause().contains(NO_RULE) => Err(error),
        _ => Ok(()),
    }
}

/// A bracket for the value under one scheduler.
#[derive(Clone, Debug)]
pub struct Evaluation {
    pub(crate) found: SchedulerValue,
    pub(crate) scheduler_set: SchedulerSet,
    pub(crate) model: Model,
}

impl Evaluation {
    /// The bracket.
    pub fn value(&self) -> &Bracket {
        &self.found.value.bracket
    }

    /// Whether the property's comparison holds for this scheduler, if it has one and the bracket decides it.
    pub fn verdict(&self) -> Option<bool> {
        self.found.verdict
    }

    /// The largest source of its width. An exact one has none.
    pub fn limit(&self) -> Option<Limit> {
        self.found.value.limit.map(Limit)
    }

    /// The methods behind its ends.
    pub fn methods(&self) -> Vec<Method> {
        Method::behind(&self.found.value).collect()
    }

    /// Why the work ended.
    pub fn status(&self) -> Status {
        Status::of(self.found.status)
    }

    /// What the analysis found suspicious, such as a goal that no run reaches.
    pub fn warnings(&self) -> &[Error] {
        &self.found.effort.warnings
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_rule_is_found_whichever_engine_evaluates() {
        let text = "clock x ~ weibull(2, 1)\nclock y ~ weibull(3, 1)\ninitial a\ngoal win\na -> b restart x, y
            b -> c when x\nb -> lose when y\n[stay] c -> d\n[quit] c -> lose\nd -> win when y";
        let model = Model::parse(text).unwrap();
        let scheduler =
            Scheduler::parse("class ml:l,v\nat c if v(y) < 0.7 go stay", &model).unwrap();
        let error = Query::new(&model)
            .method("mesh".parse().unwrap())
            .eval(&scheduler)
            .unwrap_err();
        assert!(error.cause().starts_with(NO_RULE), "{error}");
    }
}
