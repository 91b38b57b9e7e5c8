//! From conditions to formulas, with one test for all the ways of writing it.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};

use num_traits::{Signed, Zero};
use rustc_hash::FxHashMap;

use super::formula::{
    ALL, EQUAL, Formula, GREATER, LESS, Literal, Outcomes, Query, Test, Tests, VariableSum,
};
use super::{Comparison, Condition, Quantity, Relation, Signs};
use crate::graph::interner::Numbering;
use crate::model::Label;
use crate::numeric::{Exact, Rational};

/// A comparison without its relation. The hash of a `Rational` divides, which is too slow for large witnesses.
struct Written<C>(C);

impl<C: Borrow<Comparison>> PartialEq for Written<C> {
    fn eq(&self, other: &Self) -> bool {
        let ours = self.0.borrow();
        let theirs = other.0.borrow();
        ours.terms == theirs.terms && ours.bound == theirs.bound
    }
}

impl<C: Borrow<Comparison>> Eq for Written<C> {}

impl<C: Borrow<Comparison>> Hash for Written<C> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let Comparison { terms, bound, .. } = self.0.borrow();
        terms
            .iter()
            .for_each(|(quantity, weight)| (quantity, weight.numer(), weight.denom()).hash(state));
        (bound.numer(), bound.denom()).hash(state);
    }
}

#[derive(Default)]
pub(super) struct Compiler<'a> {
    tests: Tests,
    by_query: FxHashMap<Query, u32>,
    by_comparison: FxHashMap<Written<Comparison>, u32>,
    /// The test of each comparison as it was written, and whether that has the opposite sign.
    seen: FxHashMap<Written<&'a Comparison>, (u32, bool)>,
    by_variables: FxHashMap<&'a Comparison<usize>, u32>,
    took: Numbering<Label>,
}

impl<'a> Compiler<'a> {
    pub fn compile(&mut self, condition: &'a Condition) -> Formula {
        self.formula(condition, true)
    }

    /// The formula for the condition if `holds`, and for its negation otherwise.
    fn formula(&mut self, condition: &'a Condition, holds: bool) -> Formula {
        let constant = |value| {
            if value == holds {
                Formula::All([].into())
            } else {
                Formula::Any([].into())
            }
        };
        let literal = |test, outcomes| {
            Formula::Literal(Literal {
                test,
                outcomes: if holds { outcomes } else { ALL ^ outcomes },
            })
        };
        match condition {
            Condition::Compare(comparison) => {
                let outcomes = outcomes_of(comparison.relation);
                match self.comparison(comparison) {
                    Some((test, flipped)) => literal(
                        test,
                        if flipped {
                            mirrored(outcomes)
                        } else {
                            outcomes
                        },
                    ),
                    None => constant(
                        outcomes & Signs::from(Rational::zero().cmp(&comparison.bound)).outcomes()
                            != 0,
                    ),
                }
            }
            Condition::Variables(comparison) => {
                literal(self.variables(comparison), outcomes_of(comparison.relation))
            }
            Condition::Before(a, b) if a == b => constant(false),
            Condition::Before(a, b) => literal(
                self.test(Query::Order(*a.min(b), *a.max(b))),
                if a < b { LESS } else { GREATER },
            ),
            Condition::Enabled(label) => literal(self.test(Query::Enabled(*label)), GREATER),
            Condition::Took(label) => {
                let index = self.took.number(*label);
                literal(self.test(Query::Took(index)), GREATER)
            }
            Condition::Not(inner) => self.formula(inner, !holds),
            Condition::All(parts) | Condition::Any(parts) => {
                let is_conjunction = matches!(condition, Condition::All(_)) == holds;
                let mut flat = Vec::with_capacity(parts.len());
                for part in parts {
                    match (self.formula(part, holds), is_conjunction) {
                        (Formula::All(inner), true) | (Formula::Any(inner), false) => {
                            flat.extend(inner)
                        }
                        (other, _) => flat.push(other),
                    }
                }
                match flat.len() {
                    1 => flat.remove(0),
                    _ if is_conjunction => Formula::All(flat.into()),
                    _ => Formula::Any(flat.into()),
                }
            }
        }
    }

    fn test(&mut self, query: Query) -> u32 {
        *self.by_query.entry(query).or_insert_with(|| {
            self.tests.all.push(Test {
                query,
                axis: 0,
                rank: 0,
            });
            self.tests.all.len() as u32 - 1
        })
    }

    /// Variables are always known, so their tests need no common axis.
    fn variables(&mut self, comparison: &'a Comparison<usize>) -> u32 {
        let sums = &mut self.tests.variable_sums;
        let index = *self.by_variables.entry(comparison).or_insert_with(|| {
            let terms = comparison.terms.iter();
            sums.push(VariableSum {
                terms: terms
                    .map(|(variable, weight)| (*variable, weight.into()))
                    .collect(),
                bound: (&comparison.bound).into(),
            });
            sums.len() as u32 - 1
        });
        self.test(Query::Variables(index))
    }

    /// `None` if no quantity is left in it.
    fn comparison(&mut self, written: &'a Comparison) -> Option<(u32, bool)> {
        if let Some(&known) = self.seen.get(&Written(written)) {
            return Some(known);
        }
        let mut sum = BTreeMap::<_, Rational>::new();
        written
            .terms
            .iter()
            .for_each(|(quantity, weight)| *sum.entry(*quantity).or_default() += weight);
        let mut terms: Vec<_> = sum
            .into_iter()
            .filter(|(_, weight)| !weight.is_zero())
            .collect();
        // So that it reads `e(x) - v(x)` and `t - v(x)`, but `v(x) - v(y)`.
        terms.sort_by_key(|(quantity, _)| matches!(quantity, Quantity::Value(_)));
        let unit = terms.first()?.1.clone();
        terms.iter_mut().for_each(|(_, weight)| *weight /= &unit);
        let normal = Comparison {
            terms,
            relation: Relation::Equal,
            bound: &written.bound / &unit,
        };
        let index = *self
            .by_comparison
            .entry(Written(normal))
            .or_insert_with_key(|Written(normal)| {
                self.tests.comparisons.push(normal.clone());
                self.tests.comparisons.len() as u32 - 1
            });
        let found = (self.test(Query::Compare(index)), unit.is_negative());
        self.seen.insert(Written(written), found);
        Some(found)
    }

    /// Lays the tests out on their axes.
    pub fn finish(self) -> Tests {
        let Tests {
            mut all,
            comparisons,
            variable_sums,
            mut axes,
            ..
        } = self.tests;
        let comparison = |test: &Test| match test.query {
            Query::Compare(index) => Some(&comparisons[index as usize]),
            _ => None,
        };
        let mut axis_of_sum = BTreeMap::new();
        for (id, test) in all.iter().enumerate() {
            let axis = comparison(test).map_or(axes.len(), |sum| {
                *axis_of_sum.entry(&sum.terms).or_insert(axes.len())
            });
            axes.resize_with(axes.len().max(axis + 1), Vec::new);
            axes[axis].push(id as u32);
        }
        for (axis, tests) in axes.iter_mut().enumerate() {
            tests.sort_by_cached_key(|&test| {
                comparison(&all[test as usize]).map(|sum| Exact::from(&sum.bound))
            });
            for (rank, &test) in tests.iter().enumerate() {
                (all[test as usize].axis, all[test as usize].rank) = (axis as u32, rank as u32);
            }
        }
        Tests {
            all,
            comparisons,
            variable_sums,
            took: self.took.values,
            axes,
        }
    }
}

fn outcomes_of(relation: Relation) -> Outcomes {
    match relation {
        Relation::Less => LESS,
        Relation::AtMost => LESS | EQUAL,
        Relation::Equal => EQUAL,
        Relation::AtLeast => EQUAL | GREATER,
        Relation::Greater => GREATER,
    }
}

fn mirrored(outcomes: Outcomes) -> Outcomes {
    (outcomes & LESS) << 2 | outcomes & EQUAL | (outcomes & GREATER) >> 2
}
