//! Formulas evaluated on what is known of a state.

use smallvec::SmallVec;

use super::formula::{ALL, EQUAL, Formula, GREATER, LESS, Literal, Outcomes, Query, Span, Tests};
use super::{AbstractValuation, Enabled, Memory, Signs};
use crate::model::{Automaton, Location};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Truth {
    False,
    True,
    /// The outcome of this test is unknown, and matters.
    Open(u32),
}

pub(super) struct Probe<'a, S> {
    pub tests: &'a Tests,
    pub automaton: &'a dyn Automaton,
    pub location: &'a Location,
    pub valuation: &'a S,
    pub enabled: Enabled<'a>,
    pub memory: Memory,
    /// The part of the region that is being looked at.
    pub assumed: SmallVec<[Span; 8]>,
}

impl<S: AbstractValuation> Probe<'_, S> {
    /// Not empty.
    #[inline]
    pub fn outcomes(&self, test: u32) -> Outcomes {
        let test = self.tests.all[test as usize];
        let answer = |yes| if yes { GREATER } else { LESS };
        let seen = match test.query {
            Query::Compare(index) => self
                .valuation
                .compare(index as usize, &self.tests.comparisons[index as usize])
                .outcomes(),
            Query::Variables(index) => {
                let sum = &self.tests.variable_sums[index as usize];
                Signs::from(sum.compare(self.automaton, self.location)).outcomes()
            }
            Query::Order(a, b) => self.valuation.order(a, b).outcomes(),
            Query::Enabled(label) => answer(self.enabled.contains(&label)),
            Query::Took(index) => answer(self.memory.took(index)),
        };
        let number = 2 * test.rank + 1;
        let within = |span: &Span| {
            let only = |outcome, possible: bool| if possible { outcome } else { 0 };
            only(LESS, span.low < number)
                | only(EQUAL, span.low <= number && number <= span.high)
                | only(GREATER, number < span.high)
        };
        let assumed = self
            .assumed
            .iter()
            .filter(|span| span.axis == test.axis)
            .fold(ALL, |so_far, span| so_far & within(span));
        // If nothing is left, the assumptions describe no state, and any answer will do.
        [seen & assumed, seen]
            .into_iter()
            .find(|&outcomes| outcomes != 0)
            .unwrap_or(ALL)
    }

    #[inline]
    pub fn truth(&self, formula: &Formula) -> Truth {
        match formula {
            Formula::Literal(Literal { test, outcomes }) => match self.outcomes(*test) {
                possible if possible & outcomes == 0 => Truth::False,
                possible if possible & !outcomes == 0 => Truth::True,
                _ => Truth::Open(*test),
            },
            Formula::All(parts) => self.joint_truth(parts, Truth::True, Truth::False),
            Formula::Any(parts) => self.joint_truth(parts, Truth::False, Truth::True),
        }
    }

    fn joint_truth(&self, parts: &[Formula], neutral: Truth, decisive: Truth) -> Truth {
        let mut result = neutral;
        for part in parts {
            match self.truth(part) {
                truth if truth == decisive => return decisive,
                truth if result == neutral => result = truth,
                _ => {}
            }
        }
        result
    }
}
