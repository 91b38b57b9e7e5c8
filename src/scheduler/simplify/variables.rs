//! From rules for each location to a few rules on variables, by sequential covering.
//!
//! Locations with the same rules have one *behaviour*. Each round takes a behaviour, and grows a conjunction
//! on the variables that holds in many of its locations and in no other where its rules could apply. Those
//! locations are then done. A rule applies only where its edges exist, so a list of priorities needs no
//! conditions at all. In every location that runs can reach, the result decides as the original did.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::reach::Reach;
use crate::graph::interner::Numbering;
use crate::model::{Automaton, Label, LocationId, Values};
use crate::numeric::Rational;
use crate::scheduler::{Condition, EdgeName, Relation, Rule, Scheduler};

/// How many values of variables may be looked at. The locations that are left then keep their own rules.
const MOST_WORK: usize = 30_000_000;
/// The most frequent behaviours that compete in a round.
const CONTENDERS: usize = 12;

/// The conditions and edges of a location's rules.
type Behaviour<'a> = Vec<(&'a Condition, &'a [(Rational, EdgeName)])>;

/// A location with a choice.
struct Case {
    at: LocationId,
    values: Vec<i64>,
    labels: Vec<Label>,
    /// `None` if it has no rules, and so leaves the choice to chance.
    behaviour: Option<u32>,
}

/// One variable held against a value.
#[derive(Clone, Copy)]
struct Literal {
    variable: usize,
    relation: Relation,
    value: i64,
    is_negated: bool,
}

impl Literal {
    fn holds(self, case: &Case) -> bool {
        let order = case.values[self.variable].cmp(&self.value);
        self.relation.holds(order) != self.is_negated
    }

    fn condition(self) -> Condition {
        Condition::variable(self.variable, self.relation, self.value).signed(!self.is_negated)
    }
}

/// The same scheduler with rules on variables in place of those that name a location but no memory.
pub(super) fn merged_locations(
    scheduler: &Scheduler,
    automaton: &dyn Automaton,
    reach: &Reach,
) -> Scheduler {
    let variables = automaton.variables();
    let is_plain = |rule: &&Rule| rule.memory.is_none();
    let mut behaviours = Numbering::<Behaviour>::default();
    let mut cases = Vec::new();
    let mut kept = Vec::new();
    for at in reach.choices() {
        let rules = reach.rules(at);
        // Rules with a memory stay as they are, and nothing that follows them may apply in their place.
        let is_merged = !rules.is_empty() && rules.iter().all(is_plain) && !variables.is_empty();
        if !is_merged {
            kept.push(at);
        }
        let lines = rules.iter().map(|rule| (&rule.condition, &rule.go[..]));
        let value = |index| automaton.value(reach.graph.location(at), index);
        cases.push(Case {
            at,
            values: (0..variables.len()).map(value).collect(),
            labels: reach
                .graph
                .edges(at)
                .iter()
                .map(|edge| edge.label)
                .collect(),
            behaviour: is_merged.then(|| behaviours.number(lines.collect())),
        });
    }
    let is_number = |index: usize| matches!(variables[index].values, Values::Int { .. });
    let mut covering = Covering {
        behaviours: behaviours.values,
        is_ordered: (0..variables.len()).map(is_number).collect(),
        work: 0,
    };
    let mut general = Vec::new();
    while let Some((behaviour, literals)) = covering.best_rule(&cases) {
        cases.retain(|case| case.behaviour != Some(behaviour) || !all_hold(&literals, case));
        for &(condition, go) in &covering.behaviours[behaviour as usize] {
            let tests = literals.iter().map(|literal| literal.condition());
            general.push(Rule {
                memory: None,
                location: None,
                condition: Condition::all(tests.chain([condition.clone()])),
                go: go.into(),
                place: None,
            });
        }
    }
    let uncovered = cases.iter().filter(|case| case.behaviour.is_some());
    kept.extend(uncovered.map(|case| case.at));
    let located = kept.iter().flat_map(|&at| reach.rules(at));
    Scheduler {
        rules: located.map(|&rule| rule.clone()).chain(general).collect(),
        ..scheduler.clone()
    }
}

fn all_hold(literals: &[Literal], case: &Case) -> bool {
    literals.iter().all(|literal| literal.holds(case))
}

/// How many cases a conjunction should hold in and does, and how many it must not hold in but does.
#[derive(Clone, Copy, Default)]
struct Count {
    wanted: usize,
    barred: usize,
}

impl Count {
    fn purity(self) -> f64 {
        self.wanted as f64 / (self.wanted + self.barred) as f64
    }

    fn without(self, part: Self) -> Self {
        Self {
            wanted: self.wanted - part.wanted,
            barred: self.barred - part.barred,
        }
    }
}

struct Covering<'a> {
    behaviours: Vec<Behaviour<'a>>,
    /// By variable, whether its values have an order that means something.
    is_ordered: Vec<bool>,
    work: usize,
}

impl Covering<'_> {
    /// The behaviour and the conjunction that settle the most cases for their length.
    fn best_rule(&mut self, cases: &[Case]) -> Option<(u32, Vec<Literal>)> {
        let mut counts = FxHashMap::<u32, usize>::default();
        for behaviour in cases.iter().filter_map(|case| case.behaviour) {
            *counts.entry(behaviour).or_default() += 1;
        }
        let mut contenders = Vec::from_iter(counts);
        contenders
            .sort_unstable_by_key(|&(behaviour, count)| (std::cmp::Reverse(count), behaviour));
        let mut best = None;
        let mut best_score = 0.0;
        for &(behaviour, _) in contenders.iter().take(CONTENDERS) {
            let Some((literals, covered)) = self.separate(behaviour, cases) else {
                continue;
            };
            let score = covered as f64 / (0.1 + literals.len() as f64);
            if score > best_score {
                best_score = score;
                best = Some((behaviour, literals));
            }
        }
        best
    }

    /// A conjunction that holds in some cases of the behaviour, with their number, and keeps it from all others.
    fn separate(&mut self, behaviour: u32, cases: &[Case]) -> Option<(Vec<Literal>, usize)> {
        let is_wanted = |case: &&Case| case.behaviour == Some(behaviour);
        let lines = &self.behaviours[behaviour as usize];
        let is_barred =
            |case: &&Case| !is_wanted(case) && lines.iter().any(|(_, go)| may_apply(go, case));
        let barred: Vec<_> = cases.iter().filter(is_barred).collect();
        let wanted: Vec<_> = cases.iter().filter(is_wanted).collect();
        let mut left = [wanted.clone(), barred.clone()];
        let mut literals = Vec::new();
        self.work += cases.len() * lines.len();
        while self.work < MOST_WORK && !left[1].is_empty() {
            self.work += self.is_ordered.len() * (left[0].len() + left[1].len());
            let literal = self.best_literal(&left[0], &left[1])?;
            for side in &mut left {
                side.retain(|case| literal.holds(case));
            }
            literals.push(literal);
        }
        if self.work >= MOST_WORK {
            return None;
        }
        // A later literal may have made an earlier one needless.
        for index in (0..literals.len()).rev() {
            let literal = literals.remove(index);
            if barred.iter().any(|case| all_hold(&literals, case)) {
                literals.insert(index, literal);
            }
        }
        literals.sort_by_key(|literal| literal.variable);
        let covered = wanted
            .iter()
            .filter(|case| all_hold(&literals, case))
            .count();
        Some((literals, covered))
    }

    /// The one that most raises the share of wanted cases, weighted by how many of them it keeps.
    fn best_literal(&self, wanted: &[&Case], barred: &[&Case]) -> Option<Literal> {
        let all = Count {
            wanted: wanted.len(),
            barred: barred.len(),
        };
        let mut best = None;
        let mut best_gain = f64::NEG_INFINITY;
        for (variable, &is_ordered) in self.is_ordered.iter().enumerate() {
            let mut counts = BTreeMap::<i64, Count>::new();
            for case in wanted {
                counts.entry(case.values[variable]).or_default().wanted += 1;
            }
            for case in barred {
                counts.entry(case.values[variable]).or_default().barred += 1;
            }
            let mut from_here = all;
            for (value, here) in counts {
                let above = from_here.without(here);
                let tests = [
                    (Relation::Equal, false, here),
                    (Relation::AtMost, false, all.without(above)),
                    (Relation::AtLeast, false, from_here),
                    (Relation::Equal, true, all.without(here)),
                ];
                for (relation, is_negated, kept) in tests {
                    let is_useful = kept.wanted > 0 && kept.barred < all.barred;
                    let gain = kept.wanted as f64 * (kept.purity() - all.purity());
                    if is_useful && (is_ordered || relation == Relation::Equal) && gain > best_gain
                    {
                        best_gain = gain;
                        best = Some(Literal {
                            variable,
                            relation,
                            value,
                            is_negated,
                        });
                    }
                }
                from_here = above;
            }
        }
        best
    }
}

/// Whether the location may have all of these edges.
fn may_apply(go: &[(Rational, EdgeName)], case: &Case) -> bool {
    go.iter().all(|(_, edge)| match edge {
        EdgeName::Label(label) => case.labels.contains(label),
        EdgeName::Target(_) => true,
    })
}
