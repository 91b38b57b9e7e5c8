//! A small model, regions of its states, and the meaning of rules spelt out, for the tests of this module.

use std::cell::Cell;

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{
    AbstractValuation, Comparison, Condition, Decision, Policy, Quantity, Relation, Scheduler,
    Signs,
};
use crate::model::{ClockId, Label};
use crate::numeric::{Rational, ratio};
use crate::parse::{ReadOptions, parse_model, parse_scheduler};
use crate::property::Model;

pub(super) const HERE: &[u64] = &[0];
pub(super) const EDGES: [Label; 3] = [Label(0), Label(1), Label(2)];

pub(super) fn model() -> Model {
    let text = "clock x ~ dirac(1); clock y ~ dirac(1); clock z ~ dirac(1)\ninitial here\ngoal win
        [a] here -> win\n[b] here -> lose\n[c] here -> there when x restart x, y, z\n[a] there -> lose\n[b] there -> win";
    parse_model("m.sa", text, &ReadOptions::default()).unwrap()
}

pub(super) fn scheduler(text: &str) -> Scheduler {
    parse_scheduler("s", text, &model()).unwrap_or_else(|error| panic!("{error}"))
}

pub(super) fn policy(scheduler: &Scheduler) -> Policy {
    Policy::from_rules(scheduler, &*model().automaton).unwrap()
}

/// The one edge that is chosen at `HERE` at the start, if a rule matches.
pub(super) fn chosen(
    policy: &Policy,
    model: &Model,
    enabled: &[Label],
    valuation: &impl AbstractValuation,
) -> Option<Label> {
    match policy
        .choose(&*model.automaton, policy.start(), HERE, enabled, valuation)
        .ok()?[..]
    {
        [Decision::Edge(edge)] => Some(enabled[edge]),
        ref other => panic!("{other:?}"),
    }
}

/// One state, in halves of a unit: `v` and `e` of the three clocks, `t` and `delay`.
#[derive(Clone, Debug, Default)]
pub(super) struct State {
    pub halves: [i64; 8],
    /// Counts the comparisons.
    pub asked: Cell<usize>,
}

impl State {
    pub fn of(halves: [i64; 8]) -> Self {
        Self {
            halves,
            ..Self::default()
        }
    }

    pub fn random(random: &mut Xoshiro256PlusPlus) -> Self {
        Self::of(std::array::from_fn(|_| random.random_range(0..8)))
    }

    fn read(&self, quantity: Quantity) -> Rational {
        let index = match quantity {
            Quantity::Value(clock) => clock.index(),
            Quantity::Expiry(clock) => 3 + clock.index(),
            Quantity::Time => 6,
            Quantity::Delay => 7,
        };
        ratio(self.halves[index], 2)
    }

    fn sum(&self, comparison: &Comparison) -> Rational {
        comparison
            .terms
            .iter()
            .map(|(quantity, weight)| self.read(*quantity) * weight)
            .sum()
    }

    fn left(&self, clock: ClockId) -> i64 {
        self.halves[3 + clock.index()] - self.halves[clock.index()]
    }

    pub fn satisfies(&self, condition: &Condition, enabled: &[Label]) -> bool {
        match condition {
            Condition::Compare(comparison) => match comparison.relation {
                Relation::Less => self.sum(comparison) < comparison.bound,
                Relation::AtMost => self.sum(comparison) <= comparison.bound,
                Relation::Equal => self.sum(comparison) == comparison.bound,
                Relation::AtLeast => self.sum(comparison) >= comparison.bound,
                Relation::Greater => self.sum(comparison) > comparison.bound,
            },
            Condition::Before(a, b) => self.left(*a) < self.left(*b),
            Condition::Took(_) | Condition::Variables(_) => false,
            Condition::Enabled(label) => enabled.contains(label),
            Condition::Not(inner) => !self.satisfies(inner, enabled),
            Condition::All(parts) => parts.iter().all(|part| self.satisfies(part, enabled)),
            Condition::Any(parts) => parts.iter().any(|part| self.satisfies(part, enabled)),
        }
    }
}

impl AbstractValuation for State {
    fn compare(&self, _: usize, comparison: &Comparison) -> Signs {
        self.asked.set(self.asked.get() + 1);
        self.sum(comparison).cmp(&comparison.bound).into()
    }

    fn order(&self, a: ClockId, b: ClockId) -> Signs {
        self.left(a).cmp(&self.left(b)).into()
    }

    fn cell(&self, quantity: Quantity, factor: &Rational) -> Option<i64> {
        (self.read(quantity) * factor)
            .floor()
            .to_integer()
            .try_into()
            .ok()
    }
}

/// Any of these states.
pub(super) struct Region(pub Vec<State>);

impl Region {
    fn any(&self, signs: impl Fn(&State) -> Signs) -> Signs {
        let either = |a: Signs, b: Signs| Signs {
            less: a.less | b.less,
            equal: a.equal | b.equal,
            greater: a.greater | b.greater,
        };
        self.0.iter().map(signs).reduce(either).unwrap()
    }
}

impl AbstractValuation for Region {
    fn compare(&self, index: usize, comparison: &Comparison) -> Signs {
        self.any(|state| state.compare(index, comparison))
    }

    fn order(&self, a: ClockId, b: ClockId) -> Signs {
        self.any(|state| state.order(a, b))
    }

    fn cell(&self, quantity: Quantity, factor: &Rational) -> Option<i64> {
        let cell = self.0[0].cell(quantity, factor);
        cell.filter(|_| {
            self.0
                .iter()
                .all(|state| state.cell(quantity, factor) == cell)
        })
    }
}

/// Rules at `HERE` that overlap freely. With `boxes`, they are plain conjunctions.
pub(super) fn random_rules(random: &mut Xoshiro256PlusPlus, count: usize, boxes: bool) -> String {
    let mut pick = |options: &[&'static str]| options[random.random_range(0..options.len())];
    let mut text = String::from("class prophetic\n");
    for _ in 0..count {
        text += if boxes {
            "at here if "
        } else {
            pick(&[
                "at here if ",
                "at here if ",
                "if ",
                "in 0 if ",
                "in 1 at here if ",
            ])
        };
        for joint in [
            "",
            " and ",
            if boxes {
                " and "
            } else {
                pick(&[" and ", " and ", " or ", " and not "])
            },
        ] {
            text += joint;
            text += &match pick(&["v(x)", "v(x)", "v(y)", "3 - t", "2 * t - v(x)", ""]) {
                "" => pick(&[
                    "before(x, y)",
                    "before(y, x)",
                    "not before(x, y)",
                    "enabled(c)",
                    "not enabled(a)",
                ])
                .into(),
                sum => [
                    sum,
                    pick(&["<", "<=", "==", ">=", ">"]),
                    pick(&["0", "1/2", "1", "2", "3"]),
                ]
                .join(" "),
            };
        }
        text += pick(&[" go a\n", " go b\n", " go c\n"]);
    }
    text
}

/// Two or three enabled edges.
pub(super) fn random_edges(random: &mut Xoshiro256PlusPlus) -> Vec<Label> {
    let absent = random.random_range(0..6);
    EDGES
        .into_iter()
        .filter(|label| label.0 != absent)
        .collect()
}
