//! Runs one method alone on a model, for its tests.

use std::sync::Arc;

use super::{Question, Started, Subject};
use crate::bracket::{Bracket, Direction};
use crate::budget::Budget;
use crate::mdp::solve::{Precision, Solver};
use crate::model::StaticAnalysis;
use crate::numeric::{Interval, Rational};
use crate::parse::parse_scheduler;
use crate::parse::testing::{asking, read};
use crate::property::{Deadline, Model};
use crate::scheduler::class::{SchedulerClass, SchedulerSet};
use crate::scheduler::{Policy, Scheduler};
use crate::simulation::estimate;

/// The best ends of a refinement for one direction.
#[derive(Debug)]
pub struct Found {
    pub lower: f64,
    pub upper: f64,
    pub witness: Option<Arc<Scheduler>>,
    pub states: u64,
    pub work: u64,
}

impl Found {
    #[track_caller]
    pub fn assert_holds(&self, value: f64, width: f64) {
        let rounding = 4.0 * f64::EPSILON * value;
        assert!(
            self.lower - rounding <= value && value <= self.upper + rounding,
            "{self:?} misses {value}"
        );
        assert!(self.upper - self.lower <= width, "{self:?} is wide");
    }
}

pub type Start = for<'a> fn(Question<'a>, &'a StaticAnalysis<'a>) -> Started<'a>;

pub struct Case {
    pub start: Start,
    pub model: Model,
    pub deadline: Option<Deadline>,
    pub precision: Precision,
    /// The work after which no further attempt is made.
    pub work: u64,
}

impl Case {
    pub fn new(start: Start, text: &str, width: f64) -> Self {
        Self::of(start, read(text), width)
    }

    /// With a formula or the name of a property.
    pub fn asking(start: Start, text: &str, property: &str, width: f64) -> Self {
        Self::of(start, asking(text, property), width)
    }

    fn of(start: Start, model: Model, width: f64) -> Self {
        Self {
            start,
            deadline: model.property.deadline.clone(),
            model,
            precision: Precision::Absolute(width),
            work: 3_000_000_000,
        }
    }

    pub fn file(start: Start, name: &str, width: f64) -> Self {
        Self::new(
            start,
            &std::fs::read_to_string(format!("{}/models/{name}.sa", env!("CARGO_MANIFEST_DIR")))
                .unwrap(),
            width,
        )
    }

    pub fn within(self, time: Rational) -> Self {
        Self {
            deadline: Some(Deadline {
                time,
                strict: false,
            }),
            ..self
        }
    }

    pub fn ask<T>(
        &self,
        subject: Subject,
        answer: impl for<'a> FnOnce(Question<'a>, &'a StaticAnalysis<'a>) -> T,
    ) -> T {
        let automaton = &*self.model.automaton;
        let graph = self
            .model
            .explore(usize::MAX, &Budget::unlimited())
            .unwrap();
        let question = Question {
            automaton,
            graph: &graph,
            property: &self.model.property,
            deadline: self.deadline.as_ref(),
            subject,
            precision: self.precision,
            solver: Solver::Auto,
            discretisation: None,
            earlier_times: &[],
            wants_witness: true,
        };
        answer(question, &StaticAnalysis::new(automaton.clocks(), &graph))
    }

    pub fn run(&self, subject: Subject, direction: Direction) -> Found {
        self.ask(subject, |question, analysis| {
            self.refine(question, analysis, direction)
        })
    }

    fn refine<'a>(
        &self,
        question: Question<'a>,
        analysis: &'a StaticAnalysis<'a>,
        direction: Direction,
    ) -> Found {
        let (mut refinement, budget) = (
            (self.start)(question, analysis).unwrap(),
            Budget::unlimited(),
        );
        let mut found = Found {
            lower: 0.0,
            upper: Bracket::unknown(question.property).upper(),
            witness: None,
            states: 0,
            work: 0,
        };
        while found.work < self.work
            && found.upper - found.lower > self.precision.allowed_width(found.upper.min(f64::MAX))
        {
            let known = Bracket::non_negative(Interval::new(found.lower, found.upper));
            let Some(attempt) = refinement.refine(&[(direction, known)], &budget).unwrap() else {
                break;
            };
            let (inner, outer) = match direction {
                Direction::Max => (&mut found.lower, &mut found.upper),
                Direction::Min => (&mut found.upper, &mut found.lower),
            };
            for end in attempt.outer {
                let value = end.value.approximate();
                let applies = end.scheduler_set.contains(question.scheduler_set());
                if applies && end.direction == direction && direction.prefers(outer, &value) {
                    *outer = value;
                }
                let is_single = matches!(question.subject, Subject::One(_));
                if is_single && end.direction != direction && direction.prefers(&value, inner) {
                    *inner = value;
                }
            }
            for end in attempt
                .inner
                .into_iter()
                .filter(|end| end.direction == direction)
            {
                let value = end.value.approximate();
                if question.scheduler_set().contains(&end.scheduler_set)
                    && direction.prefers(&value, inner)
                {
                    *inner = value;
                    found.witness = end.witness;
                }
            }
            found.states = attempt.states;
            found.work += attempt.work;
            assert!(found.lower <= found.upper, "{found:?}");
        }
        found
    }

    pub fn optimum(&self, class: &str, direction: Direction) -> Found {
        self.run(
            Subject::Class(&SchedulerSet::true_view(class.parse().unwrap())),
            direction,
        )
    }

    pub fn max(&self, class: &str) -> Found {
        self.optimum(class, Direction::Max)
    }

    /// Why the method does not start for the default class.
    pub fn refusal(&self) -> String {
        let scheduler_set = SchedulerSet::true_view(SchedulerClass::NON_PROPHETIC);
        let refusal = self.ask(Subject::Class(&scheduler_set), |question, analysis| {
            (self.start)(question, analysis).err()
        });
        refusal.expect("the method starts")
    }

    /// Holds a bracket against simulated runs of its witness.
    #[track_caller]
    pub fn assert_simulated(&self, found: &Found, runs: u64) {
        let policy = self.policy(found.witness.as_ref().expect("there is a witness"));
        let seen = estimate(&self.model, &policy, self.deadline.as_ref(), runs, 1).unwrap();
        assert!(
            seen.lower <= found.upper && found.lower <= seen.upper,
            "{found:?} {seen:?}"
        );
    }

    pub fn policy(&self, scheduler: &Scheduler) -> Policy {
        let mut scheduler = scheduler.clone();
        scheduler.complete_at_random();
        // Reading it back refuses a witness that sees more than its class.
        let scheduler =
            parse_scheduler("test.sched", &scheduler.to_text(&self.model), &self.model).unwrap();
        Policy::from_rules(&scheduler, &*self.model.automaton).unwrap()
    }

    pub fn value(&self, scheduler: &Scheduler) -> Found {
        self.run(Subject::One(&self.policy(scheduler)), Direction::Max)
    }

    pub fn value_of(&self, rules: &str) -> Found {
        self.value(&parse_scheduler("test.sched", rules, &self.model).unwrap())
    }
}

/// Whether `x` expires before `y`.
pub fn race(x: &str, y: &str) -> String {
    format!(
        "clock x ~ {x}\nclock y ~ {y}\ninitial a\ngoal win\na -> b restart x, y\nb -> win when x\nb -> lose when y\n"
    )
}
