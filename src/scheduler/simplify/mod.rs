//! Readable witnesses: from one rule for each cell to a few rules with thresholds.
//!
//! Wherever a rule with a location matched, the result decides the same. Elsewhere it may decide anything,
//! which is what lets conditions go. It makes no test that the original did not, so it stays in its class.

mod cuts;
mod memories;
mod reach;
#[cfg(test)]
mod tests;
mod tree;
mod unstarted;
mod variables;

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use self::memories::{Behaviour, Occasion};
use super::compile::Compiler;
use super::formula::{Cuboid, Cut, Formula, LESS, Query, Span, Tests};
use super::{Comparison, Condition, EdgeName, Relation, Rule, Scheduler, Trigger, Update};
use crate::graph::interner::Numbering;
use crate::model::{Automaton, Edges, Location, StaticAnalysis};
use crate::numeric::Rational;

/// A condition, and the number of a `go` or of the next memory.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Line {
    cuboid: Cuboid,
    action: u32,
}

impl Scheduler {
    /// `simplified`, and also without tests of clocks that have not started, without rules for locations that it
    /// never reaches, and with tests of variables in place of locations. `analysis` is that of a complete graph.
    pub(crate) fn readable(&self, automaton: &dyn Automaton, analysis: &StaticAnalysis) -> Self {
        let mut short = unstarted::without_unstarted_clocks(self, analysis).simplified(automaton);
        short.rules.pop_if(|rule| rule.is_fallback());
        match reach::Reach::new(&short, analysis) {
            Some(reach) => variables::merged_locations(&short, automaton, &reach),
            None => short,
        }
    }

    /// Merges cells and memories that act alike. It takes near-linear time. Every step of a run that matters
    /// must have an update, even one that leaves the memory as it is.
    ///
    /// A last rule `go any` without a location is kept, but only as a fallback: the states that it alone matched
    /// may get another decision. A scheduler that is not a table of conjunctions for each memory and location
    /// comes back unchanged.
    pub(crate) fn simplified(&self, automaton: &dyn Automaton) -> Self {
        let has_fallback = self.rules.last().is_some_and(Rule::is_fallback);
        let (rules, fallback) = self
            .rules
            .split_at(self.rules.len() - usize::from(has_fallback));
        let Some(mut table) = Table::new(rules, &self.updates) else {
            return self.clone();
        };
        let all_enabled: Vec<_> = table
            .locations
            .iter()
            .map(|at| chooses_among_all(automaton, at))
            .collect();
        table.behaviours = memories::merged(std::mem::take(&mut table.behaviours), &all_enabled);
        for (&at, lines) in &mut table.forgetful {
            *lines = tree::fewest_lines(std::mem::take(lines), all_enabled[at as usize]);
        }
        let mut rules = table.rules();
        rules.extend_from_slice(fallback);
        Self {
            scheduler_set: self.scheduler_set.clone(),
            rules,
            updates: table.updates(),
            id: self.id,
        }
    }
}

/// Whether every choice in the location is among all of its edges, so that no rule passes it on.
fn chooses_among_all(automaton: &dyn Automaton, location: &Location) -> bool {
    let mut edges = Edges::default();
    automaton.edges(location, &mut edges).is_ok()
        && (edges.all().len() == 2
            || edges
                .all()
                .iter()
                .all(|edge| edges.guard(edge).is_empty() && edge.rate.is_none()))
}

struct Table<'a> {
    tests: Tests,
    locations: Vec<&'a Location>,
    triggers: Vec<Trigger>,
    decisions: Vec<&'a [(Rational, EdgeName)]>,
    /// By memory.
    behaviours: Vec<Behaviour>,
    /// The choices in the locations whose rules name no memory.
    forgetful: BTreeMap<u32, Vec<Line>>,
}

impl<'a> Table<'a> {
    /// `None` unless each condition is a cuboid, and lines with different headings never compete.
    fn new(rules: &'a [Rule], updates: &'a [Update]) -> Option<Self> {
        let mut compiler = Compiler::default();
        let conditions = rules
            .iter()
            .map(|rule| &rule.condition)
            .chain(updates.iter().map(|update| &update.condition));
        let formulas: Vec<Formula> = conditions
            .map(|condition| compiler.compile(condition))
            .collect();
        let tests = compiler.finish();
        if !tests.variable_sums.is_empty() {
            return None;
        }
        let mut cuboids = formulas
            .into_iter()
            .map(|formula| Some(tests.hull(&formula)).filter(|(_, exact)| *exact));
        let mut line = |action| {
            Some(Line {
                cuboid: cuboids.next()??.0,
                action,
            })
        };

        let mut locations = Numbering::default();
        let mut triggers = Numbering::default();
        let mut decisions = Numbering::default();
        let mut memories = Numbering::from_iter([0]);
        let mut listed = FxHashMap::<_, Vec<_>>::default();
        let mut forgetful = BTreeMap::<_, Vec<_>>::new();
        let mut names_memory = FxHashMap::default();
        let mut names_location = FxHashMap::default();
        for rule in rules {
            let location = locations.number(rule.location.as_deref()?);
            let line = line(decisions.number(&rule.go[..]))?;
            if *names_memory
                .entry(location)
                .or_insert(rule.memory.is_some())
                != rule.memory.is_some()
            {
                return None;
            }
            match rule.memory {
                Some(memory) => listed
                    .entry((memories.number(memory), Occasion::Choice { location }))
                    .or_default()
                    .push(line),
                None => forgetful.entry(location).or_default().push(line),
            }
        }
        for update in updates {
            let trigger = triggers.number(update.trigger);
            let location = update.location.as_deref().map(|at| locations.number(at));
            if *names_location.entry(trigger).or_insert(location.is_some()) != location.is_some() {
                return None;
            }
            let heading = (
                memories.number(update.memory?),
                Occasion::Step { trigger, location },
            );
            listed
                .entry(heading)
                .or_default()
                .push(line(memories.number(update.next))?);
        }
        let mut behaviours = vec![Behaviour::new(); memories.values.len()];
        listed.into_iter().for_each(|((memory, occasion), lines)| {
            _ = behaviours[memory as usize].insert(occasion, lines)
        });
        Some(Self {
            tests,
            locations: locations.values,
            triggers: triggers.values,
            decisions: decisions.values,
            behaviours,
            forgetful,
        })
    }

    fn listed(&self) -> impl Iterator<Item = (u32, Occasion, &[Line])> {
        (0..).zip(&self.behaviours).flat_map(|(memory, behaviour)| {
            behaviour
                .iter()
                .map(move |(occasion, lines)| (memory, *occasion, &lines[..]))
        })
    }

    fn rules(&self) -> Vec<Rule> {
        let mut by_location: BTreeMap<_, _> = self
            .forgetful
            .iter()
            .map(|(at, lines)| (*at, vec![(None, &lines[..])]))
            .collect();
        for (memory, occasion, lines) in self.listed() {
            if let Occasion::Choice { location } = occasion {
                by_location
                    .entry(location)
                    .or_default()
                    .push((Some(memory), lines));
            }
        }
        let mut rules = Vec::new();
        for (location, mut groups) in by_location {
            if groups.iter().all(|(_, lines)| *lines == groups[0].1) {
                groups = vec![(None, groups[0].1)];
            }
            for (memory, lines) in groups {
                rules.extend(lines.iter().map(|line| Rule {
                    memory,
                    location: Some(self.locations[location as usize].into()),
                    condition: self.condition(&line.cuboid),
                    go: self.decisions[line.action as usize].into(),
                    place: None,
                }));
            }
        }
        rules
    }

    fn updates(&self) -> Vec<Update> {
        let mut updates = Vec::new();
        for (memory, occasion, lines) in self.listed() {
            let Occasion::Step { trigger, location } = occasion else {
                continue;
            };
            let needed = lines
                .iter()
                .rposition(|line| line.action != memory)
                .map_or(0, |last| last + 1);
            updates.extend(lines[..needed].iter().map(|line| Update {
                memory: Some(memory),
                trigger: self.triggers[trigger as usize],
                location: location.map(|location| self.locations[location as usize].into()),
                condition: self.condition(&line.cuboid),
                next: line.action,
            }));
        }
        updates
    }

    fn condition(&self, cuboid: &Cuboid) -> Condition {
        let mut parts = Vec::new();
        for &Span { axis, low, high } in &cuboid.0 {
            let lower = (low > 0).then(|| self.side(Cut { axis, at: low }, false));
            let upper = (high < u32::MAX).then(|| self.side(Cut { axis, at: high + 1 }, true));
            match (lower, upper) {
                (Some(Condition::Compare(point)), _) if low == high && low % 2 == 1 => {
                    parts.push(Condition::Compare(Comparison {
                        relation: Relation::Equal,
                        ..point
                    }));
                }
                (lower, upper) => parts.extend(lower.into_iter().chain(upper)),
            }
        }
        Condition::all(parts)
    }

    /// The condition for one side of a cut.
    fn side(&self, cut: Cut, below: bool) -> Condition {
        let literal = self.tests.below(cut);
        let strict = literal.outcomes == LESS;
        let (condition, holds_below) = match self.tests.all[literal.test as usize].query {
            Query::Compare(index) => {
                let relation = match (below, strict) {
                    (true, true) => Relation::Less,
                    (true, false) => Relation::AtMost,
                    (false, true) => Relation::AtLeast,
                    (false, false) => Relation::Greater,
                };
                (
                    Condition::Compare(Comparison {
                        relation,
                        ..self.tests.comparisons[index as usize].clone()
                    }),
                    below,
                )
            }
            Query::Variables(_) => unreachable!("a table tests no variables"),
            Query::Order(a, b) if strict => (Condition::Before(a, b), true),
            Query::Order(a, b) => (Condition::Before(b, a), false),
            Query::Enabled(label) => (Condition::Enabled(label), false),
            Query::Took(index) => (Condition::Took(self.tests.took[index as usize]), false),
        };
        condition.signed(holds_below == below)
    }
}
