//! The policy of a list of rules.

use std::collections::BTreeSet;

use num_traits::Zero;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::compile::Compiler;
use super::formula::{Formula, Query, Tests};
use super::matcher::{Key, Matcher};
use super::probe::Probe;
use super::{
    AbstractValuation, Decision, EdgeName, Enabled, Event, Memory, Quantity, Reads, Rule,
    Scheduler, Trigger, edge_to,
};
use super::{label_list, quoted};
use crate::error::{Error, Place, Result};
use crate::graph::interner::Numbering;
use crate::model::{Automaton, ClockId, Location};
use crate::numeric::Weight;

/// How the error for a missing rule begins.
pub(crate) const NO_RULE: &str = "no rule of the scheduler decides a choice";

/// The trigger of a choice or a delay. That of an edge is its label.
const NO_EDGE: u32 = u32::MAX;

/// How many labels `took` can follow: `Memory` has a bit for each, beside the 32 of the scheduler's own memory.
const MOST_TOOK_LABELS: usize = 96;

impl Memory {
    fn own(self) -> u32 {
        self.0[1] as u32
    }

    fn with_own(self, own: u32) -> Self {
        Self([self.0[0], self.0[1] >> 32 << 32 | u64::from(own)])
    }

    fn took_bit(index: u32) -> (usize, u64) {
        (index as usize / 64, 1 << (63 - index % 64))
    }

    pub(super) fn took(self, index: u32) -> bool {
        let (word, bit) = Self::took_bit(index);
        self.0[word] & bit != 0
    }
}

/// What a rule does.
struct Action {
    go: SmallVec<[(Weight, EdgeName); 1]>,
    place: Option<Place>,
}

pub(super) struct Ruled {
    pub tests: Tests,
    locations: FxHashMap<Box<Location>, u32>,
    choices: Matcher,
    actions: Vec<Action>,
    updates: Matcher,
    next_memories: Vec<u32>,
    /// For each location that a rule names, and under `None` for the rules that name none.
    reads: FxHashMap<Option<u32>, (BTreeSet<Quantity>, BTreeSet<ClockId>)>,
}

impl Ruled {
    pub fn new(scheduler: &Scheduler, automaton: &dyn Automaton) -> Result<Self> {
        let mut compiler = Compiler::default();
        let mut locations = Numbering::<Box<Location>>::default();
        let mut key = |trigger, memory, location: Option<&Location>| Key {
            trigger,
            memory,
            location: location.map(|location| locations.number(location.into())),
        };
        let mut choices = Vec::new();
        for rule in &scheduler.rules {
            let key = key(NO_EDGE, rule.memory, rule.location.as_deref());
            choices.push((key, compiler.compile(&rule.condition)));
        }
        let mut updates = Vec::new();
        for update in &scheduler.updates {
            let trigger = match update.trigger {
                Trigger::Edge(label) => label.0,
                Trigger::Delay => NO_EDGE,
            };
            let key = key(trigger, update.memory, update.location.as_deref());
            updates.push((key, compiler.compile(&update.condition)));
        }
        let tests = compiler.finish();
        if tests.took.len() > MOST_TOOK_LABELS {
            return Err(Error::new(format!(
                "this scheduler exceeds the limit of {MOST_TOOK_LABELS} labels in `took`"
            ))
            .help("keep what matters with `after LABEL remember N`"));
        }
        let mut reads = FxHashMap::default();
        for (key, formula) in choices.iter().chain(&updates) {
            note_reads(formula, &tests, reads.entry(key.location).or_default());
        }
        Ok(Self {
            locations: locations.values.into_iter().zip(0..).collect(),
            choices: Matcher::new(choices, &tests),
            actions: scheduler
                .rules
                .iter()
                .map(|rule| Action::new(rule, automaton))
                .collect::<Result<_>>()?,
            updates: Matcher::new(updates, &tests),
            next_memories: scheduler.updates.iter().map(|update| update.next).collect(),
            reads,
            tests,
        })
    }

    pub fn reads(&self, location: &Location) -> Reads {
        let sets = [None, self.locations.get(location).copied()]
            .into_iter()
            .filter_map(|key| self.reads.get(&key));
        let quantities: BTreeSet<_> = sets
            .clone()
            .flat_map(|(quantities, _)| quantities)
            .copied()
            .collect();
        let ordered: BTreeSet<_> = sets.flat_map(|(_, ordered)| ordered).copied().collect();
        Reads {
            quantities: quantities.into_iter().collect(),
            ordered: ordered.into_iter().collect(),
        }
    }

    pub fn has_memory(&self) -> bool {
        !self.next_memories.is_empty() || !self.tests.took.is_empty()
    }

    fn key(&self, trigger: u32, memory: Memory, location: &Location) -> Key {
        Key {
            trigger,
            memory: Some(memory.own()),
            location: self.locations.get(location).copied(),
        }
    }

    pub fn observe(
        &self,
        automaton: &dyn Automaton,
        mut memory: Memory,
        event: Event,
        location: &Location,
        enabled: Enabled,
        valuation: &impl AbstractValuation,
    ) -> SmallVec<[Memory; 2]> {
        let trigger = if let Event::Edge(label) = event {
            label.0
        } else {
            NO_EDGE
        };
        if let Some(index) = self.tests.took.iter().position(|label| label.0 == trigger) {
            let (word, bit) = Memory::took_bit(index as u32);
            memory.0[word] |= bit;
        }
        let mut probe = Probe {
            tests: &self.tests,
            automaton,
            location,
            valuation,
            enabled,
            memory,
            assumed: SmallVec::new(),
        };
        let mut memories = SmallVec::<[Memory; 2]>::new();
        let report = |update: Option<u32>| {
            memories.push(update.map_or(memory, |update| {
                memory.with_own(self.next_memories[update as usize])
            }));
        };
        self.updates.matches(
            self.key(trigger, memory, location),
            &mut probe,
            |_| true,
            report,
        );
        memories.sort_unstable_by_key(|memory| memory.0);
        memories.dedup();
        memories
    }

    pub fn choose(
        &self,
        automaton: &dyn Automaton,
        memory: Memory,
        location: &Location,
        enabled: Enabled,
        valuation: &impl AbstractValuation,
    ) -> Result<SmallVec<[Decision; 2]>> {
        let decide = |rule: u32| self.actions[rule as usize].decide(automaton, location, enabled);
        let mut probe = Probe {
            tests: &self.tests,
            automaton,
            location,
            valuation,
            enabled,
            memory,
            assumed: SmallVec::new(),
        };
        let mut decisions = SmallVec::new();
        let mut perhaps_none = false;
        let mut failure = None;
        let usable = |rule| !matches!(decide(rule), Ok(None));
        self.choices.matches(
            self.key(NO_EDGE, memory, location),
            &mut probe,
            usable,
            |rule| match rule.map(decide) {
                None => perhaps_none = true,
                Some(Ok(decision)) => {
                    decisions.extend(decision.filter(|decision| !decisions.contains(decision)))
                }
                Some(Err(error)) => failure = Some(error),
            },
        );
        match failure {
            Some(error) => Err(error),
            None if decisions.is_empty() => Err(self.no_rule(automaton, memory, location, enabled)),
            // Every mixture lies between these.
            None if perhaps_none => Ok(Decision::every(enabled)),
            None => Ok(decisions),
        }
    }

    #[cold]
    fn no_rule(
        &self,
        automaton: &dyn Automaton,
        memory: Memory,
        location: &Location,
        enabled: Enabled,
    ) -> Error {
        let name = automaton.location_name(location);
        let memory = if self.next_memories.is_empty() {
            String::new()
        } else {
            format!(" in memory {}", memory.own())
        };
        let edges = label_list(automaton, enabled);
        Error::new(format!(
            "{NO_RULE} at `{name}`{memory}, among the edges {edges}"
        ))
        .at(enabled
            .first()
            .and_then(|&label| automaton.edge_place(location, label)))
        .help(format!(
            "add a last rule for it, such as `at {} go any`",
            quoted(&name)
        ))
    }
}

fn note_reads(
    formula: &Formula,
    tests: &Tests,
    (quantities, ordered): &mut (BTreeSet<Quantity>, BTreeSet<ClockId>),
) {
    formula.for_each_literal(
        &mut |literal| match tests.all[literal.test as usize].query {
            Query::Compare(index) => quantities.extend(
                tests.comparisons[index as usize]
                    .terms
                    .iter()
                    .map(|term| term.0),
            ),
            Query::Order(a, b) => ordered.extend([a, b]),
            Query::Variables(_) | Query::Enabled(_) | Query::Took(_) => {}
        },
    );
}

impl Action {
    /// Where the rule names its location, targets become labels at once.
    fn new(rule: &Rule, automaton: &dyn Automaton) -> Result<Self> {
        let resolve = |name: &EdgeName| match (name, &rule.location) {
            (EdgeName::Target(target), Some(location)) => {
                Ok(edge_to(automaton, location, target)?
                    .map_or_else(|| name.clone(), EdgeName::Label))
            }
            _ => Ok(name.clone()),
        };
        let go = rule
            .go
            .iter()
            .filter(|(probability, _)| !probability.is_zero());
        let go = go
            .map(|(probability, name)| Ok((Weight::from(probability), resolve(name)?)))
            .collect::<Result<_>>();
        Ok(Self {
            go: go.map_err(|error| error.at(rule.place.clone()))?,
            place: rule.place.clone(),
        })
    }

    /// `None` if one of its edges is not enabled.
    #[inline]
    fn decide(
        &self,
        automaton: &dyn Automaton,
        location: &Location,
        enabled: Enabled,
    ) -> Result<Option<Decision>> {
        let index = |name: &EdgeName| -> Result<_> {
            let label = match name {
                EdgeName::Label(label) => Some(*label),
                EdgeName::Target(target) => edge_to(automaton, location, target)
                    .map_err(|error| error.at(self.place.clone()))?,
            };
            Ok(enabled.iter().position(|&other| Some(other) == label))
        };
        if let [(_, name)] = &self.go[..] {
            return Ok(index(name)?.map(Decision::Edge));
        }
        let mut mixture = SmallVec::<[(Weight, usize); 4]>::new();
        if self.go.is_empty() {
            mixture.extend(
                (0..enabled.len()).map(|edge| (Weight::ratio(1, enabled.len() as i64), edge)),
            );
        }
        for (probability, name) in &self.go {
            let Some(edge) = index(name)? else {
                return Ok(None);
            };
            match mixture.binary_search_by_key(&edge, |&(_, edge)| edge) {
                Ok(at) => mixture[at].0 = &mixture[at].0 + probability,
                Err(at) => mixture.insert(at, (probability.clone(), edge)),
            }
        }
        Ok(Some(if let [(_, edge)] = mixture[..] {
            Decision::Edge(edge)
        } else {
            Decision::Mixed(mixture)
        }))
    }
}
