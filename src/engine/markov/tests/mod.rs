//! The method against closed forms and against the simulator.

mod closed_forms;
mod markov_automata;
mod measures;
mod random;
mod steps;

use super::start;
use crate::bracket::{Bracket, Direction};
use crate::budget::{Budget, Halt};
use crate::engine::{Convergence, InnerEnd, Question, Subject};
use crate::mdp::solve::{Precision, Solver};
use crate::numeric::{Extended, Rational, ratio};
use crate::parse::testing::{asking, policy, read};
use crate::property::{Deadline, Model};
use crate::scheduler::Policy;
use crate::scheduler::class::{SchedulerSet, View};

#[derive(Clone)]
struct Case {
    model: Model,
    precision: Precision,
    locations: usize,
    attempts: usize,
    earlier_times: Vec<Rational>,
    wants_witness: bool,
}

struct Found {
    bracket: Bracket,
    inner: Option<InnerEnd>,
    /// For each of the case's earlier times.
    earlier: Vec<Bracket>,
}

fn scheduler_set(class: &str) -> SchedulerSet {
    SchedulerSet::true_view(class.parse().unwrap())
}

fn on_grid(class: &str, factor: i64) -> SchedulerSet {
    SchedulerSet {
        view: View::Grid(ratio(factor, 1)),
        ..scheduler_set(class)
    }
}

impl Case {
    fn new(text: &str, precision: Precision) -> Self {
        Self::of(read(text), precision)
    }

    fn asking(text: &str, formula: &str, precision: Precision) -> Self {
        Self::of(asking(text, formula), precision)
    }

    fn of(model: Model, precision: Precision) -> Self {
        Self {
            model,
            precision,
            locations: usize::MAX,
            attempts: 40,
            earlier_times: Vec::new(),
            wants_witness: true,
        }
    }

    fn within(mut self, time: Rational) -> Self {
        self.model.property.deadline = Some(Deadline {
            time,
            strict: false,
        });
        self
    }

    /// Merges the ends that hold for the subject, as the analysis does. The error says why there are none.
    fn ask(&self, subject: Subject, direction: Direction) -> Result<Found, String> {
        let (automaton, budget) = (&*self.model.automaton, Budget::unlimited());
        let graph = self.model.explore(self.locations, &budget).unwrap();
        let (deadline, precision, solver) = (
            self.model.property.deadline.as_ref(),
            self.precision,
            Solver::Auto,
        );
        let question = Question {
            automaton,
            graph: &graph,
            property: &self.model.property,
            deadline,
            subject,
            precision,
            solver,
            discretisation: None,
            earlier_times: &self.earlier_times,
            wants_witness: self.wants_witness,
        };
        let analysis = crate::engine::LazyAnalysis::new(automaton, &graph);
        let mut method = start(question, &analysis)?;
        let mut found = Found {
            bracket: Bracket::unknown(&self.model.property),
            inner: None,
            earlier: vec![Bracket::unknown(&self.model.property); self.earlier_times.len()],
        };
        for _ in 0..self.attempts {
            let attempt = match method.refine(&[(direction, found.bracket.clone())], &budget) {
                Ok(Some(attempt)) => attempt,
                Ok(None) => break,
                Err(Halt::Invalid(error)) => return Err(error.to_string()),
                Err(Halt::Exhausted(cause)) => panic!("{cause:?}"),
            };
            let mut ends = Vec::new();
            for end in attempt.outer {
                match subject {
                    Subject::Class(asked) if end.direction != direction => {
                        assert!(end.scheduler_set.contains(asked))
                    }
                    Subject::Class(asked)
                        if !end
                            .scheduler_set
                            .at_least_as_strong(asked, deadline.is_some()) => {}
                    _ => ends.push((end.direction, end.value)),
                }
            }
            for end in attempt
                .inner
                .into_iter()
                .filter(|end| end.direction == direction)
            {
                assert!(
                    matches!(subject, Subject::Class(asked) if asked.contains(&end.scheduler_set))
                );
                ends.push((direction.opposite(), end.value.clone()));
                found.inner = found
                    .inner
                    .take()
                    .filter(|best| direction.prefers(&best.value, &end.value))
                    .or(Some(end));
            }
            for (side, value) in ends {
                narrow(&mut found.bracket, side, value);
            }
            for earlier in method.earlier_ends() {
                let bracket = &mut found.earlier[earlier.index];
                for end in earlier
                    .outer
                    .into_iter()
                    .filter(|end| end.direction == direction)
                {
                    narrow(bracket, direction, end.value);
                }
                for end in earlier
                    .inner
                    .into_iter()
                    .filter(|end| end.direction == direction)
                {
                    narrow(bracket, direction.opposite(), end.value);
                }
            }
            let is_narrow = found.bracket.width() <= precision.allowed_width(found.bracket.lower());
            if method.convergence() == Convergence::Slow && is_narrow {
                break;
            }
        }
        Ok(found)
    }

    /// Also checks that the witness, written and read again, evaluates to the inner end.
    fn bound(&self, scheduler_set: &SchedulerSet, direction: Direction) -> Found {
        let found = self.ask(Subject::Class(scheduler_set), direction).unwrap();
        let value = self.value(&self.policy(&found.witness(&self.model)));
        let slack = self.precision.allowed_width(value.upper()) + 1e-12;
        let inner = Bracket::point(found.bracket.worst(direction).clone()).lower();
        let guaranteed = if direction == Direction::Max {
            value.lower()
        } else {
            value.upper()
        };
        let text = found.witness(&self.model);
        assert!(
            !direction.prefers(found.bracket.worst(direction), value.best(direction)),
            "{inner} {value:?}\n{text}"
        );
        assert!(
            (inner - guaranteed).abs() <= slack || direction.prefers(&guaranteed, &inner),
            "{inner} {guaranteed}\n{text}"
        );
        found
    }

    fn max(&self) -> Bracket {
        self.bound(&scheduler_set("non-prophetic"), Direction::Max)
            .bracket
    }

    fn min(&self) -> Bracket {
        self.bound(&scheduler_set("non-prophetic"), Direction::Min)
            .bracket
    }

    fn policy(&self, text: &str) -> Policy {
        policy(&self.model, text)
    }

    fn value(&self, policy: &Policy) -> Bracket {
        self.ask(Subject::One(policy), Direction::Max)
            .unwrap()
            .bracket
    }

    /// The bracket holds a value that was worked out in floats, and is as narrow as was asked.
    #[track_caller]
    fn assert_close(&self, bracket: &Bracket, truth: f64) {
        assert_holds(bracket, truth);
        assert!(
            bracket.width() <= self.precision.allowed_width(bracket.upper()),
            "width {}",
            bracket.width()
        );
    }
}

/// Moves the upper end for `Max`, and the lower one for `Min`.
fn narrow(bracket: &mut Bracket, side: Direction, value: Extended) {
    let mut lower = bracket.best(Direction::Min).clone();
    let mut upper = bracket.best(Direction::Max).clone();
    match side {
        Direction::Max => upper = upper.min(value),
        Direction::Min => lower = lower.max(value),
    }
    assert!(lower <= upper, "the ends cross");
    *bracket = Bracket::new(lower, upper);
}

#[track_caller]
fn assert_holds(bracket: &Bracket, truth: f64) {
    let (lower, upper) = (bracket.lower(), bracket.upper());
    assert!(
        lower <= truth * (1.0 + 1e-14) && truth * (1.0 - 1e-14) <= upper,
        "{truth} is not in [{lower}, {upper}]"
    );
}

impl Found {
    fn witness(&self, model: &Model) -> String {
        self.inner
            .as_ref()
            .unwrap()
            .witness
            .as_ref()
            .unwrap()
            .to_text(model)
    }

    fn class(&self) -> String {
        self.inner.as_ref().unwrap().scheduler_set.class.to_string()
    }
}
