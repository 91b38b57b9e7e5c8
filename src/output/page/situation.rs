//! What is left of a witness's rules in one location and with one memory: conditions on clocks alone.

use crate::model::{Automaton, GraphEdge, LocationGraph, LocationId};
use crate::numeric::{Rational, ratio};
use crate::scheduler::{Comparison, Condition, EdgeName, Rule, Scheduler};

/// The work of looking for situations is bounded by this many pairs of a location and a rule.
const MOST_PAIRS: usize = 200_000;

/// The locations in which, with one memory, the same rules apply.
pub(super) struct Situation<'a> {
    pub memory: Option<u32>,
    /// At least one.
    pub locations: Vec<LocationId>,
    /// In order, each with what it asks once the variables are known.
    pub rules: Vec<(&'a Rule, Condition)>,
}

impl<'a> Situation<'a> {
    /// The first ones of the graph in which more than one rule can apply.
    pub fn all(
        automaton: &dyn Automaton,
        graph: &LocationGraph,
        witness: &'a Scheduler,
    ) -> Vec<Self> {
        let mut memories: Vec<_> = witness
            .rules
            .iter()
            .filter_map(|rule| rule.memory)
            .map(Some)
            .collect();
        memories.sort_unstable();
        memories.dedup();
        if memories.is_empty() {
            memories.push(None);
        }
        let forks = graph.ids().filter(|&at| graph.edges(at).len() > 1);
        let pairs = forks.flat_map(|at| memories.iter().map(move |&memory| (at, memory)));
        let mut situations: Vec<Self> = Vec::new();
        for (at, memory) in pairs.take(MOST_PAIRS / witness.rules.len().max(200)) {
            let place = Place {
                automaton,
                graph,
                at,
            };
            let new = Self {
                memory,
                locations: vec![at],
                rules: place.rules(witness, memory),
            };
            match situations.iter_mut().find(|known| known.decides_like(&new)) {
                Some(known) => known.locations.push(at),
                None if new.rules.len() > 1 => situations.push(new),
                None => {}
            }
        }
        situations
    }

    fn decides_like(&self, other: &Self) -> bool {
        let mut pairs = self.rules.iter().zip(&other.rules);
        self.memory == other.memory
            && self.rules.len() == other.rules.len()
            && pairs.all(|(ours, theirs)| ours.0.go == theirs.0.go && ours.1 == theirs.1)
    }
}

/// One location of a graph.
struct Place<'a> {
    automaton: &'a dyn Automaton,
    graph: &'a LocationGraph,
    at: LocationId,
}

impl Place<'_> {
    /// The rules that can match here, up to the first that always does.
    fn rules<'w>(&self, witness: &'w Scheduler, memory: Option<u32>) -> Vec<(&'w Rule, Condition)> {
        let mut rules = Vec::new();
        for rule in &witness.rules {
            let is_meant = (rule.memory.is_none() || rule.memory == memory)
                && rule
                    .location
                    .as_deref()
                    .is_none_or(|named| named == self.graph.location(self.at))
                && rule.go.iter().all(|(_, name)| self.has_edge(name));
            let condition = is_meant.then(|| self.specialise(&rule.condition));
            let Some(condition) =
                condition.filter(|condition| *condition != Condition::constant(false))
            else {
                continue;
            };
            let is_last = condition == Condition::constant(true);
            rules.push((rule, condition));
            if is_last {
                break;
            }
        }
        rules
    }

    fn has_edge(&self, name: &EdgeName) -> bool {
        let is_named = |edge: &GraphEdge| match name {
            EdgeName::Label(label) => edge.label == *label,
            EdgeName::Target(target) => {
                let mut branches = self.graph.branches(edge).iter();
                branches.any(|branch| *self.graph.location(branch.target) == **target)
            }
        };
        self.graph.edges(self.at).iter().any(is_named)
    }

    /// The condition with this location's values in place of the variables.
    fn specialise(&self, condition: &Condition) -> Condition {
        match condition {
            Condition::Variables(comparison) => Condition::constant(self.holds(comparison)),
            Condition::Not(inner) => self.specialise(inner).negated(),
            Condition::All(parts) => self
                .open_parts(parts, false)
                .map_or(Condition::constant(false), Condition::All),
            Condition::Any(parts) => self
                .open_parts(parts, true)
                .map_or(Condition::constant(true), Condition::Any),
            other => other.clone(),
        }
    }

    /// The parts that the variables leave open, or `None` if one has the `deciding` value.
    fn open_parts(&self, parts: &[Condition], deciding: bool) -> Option<Vec<Condition>> {
        let mut parts: Vec<_> = parts.iter().map(|part| self.specialise(part)).collect();
        parts.retain(|part| *part != Condition::constant(!deciding));
        (!parts.contains(&Condition::constant(deciding))).then_some(parts)
    }

    fn holds(&self, comparison: &Comparison<usize>) -> bool {
        let value = |variable| self.automaton.value(self.graph.location(self.at), variable);
        let terms = comparison.terms.iter();
        let sum: Rational = terms
            .map(|(variable, weight)| weight * ratio(value(*variable), 1))
            .sum();
        comparison.relation.holds(sum.cmp(&comparison.bound))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Budget;
    use crate::property::Model;
    use crate::scheduler::parse_scheduler;

    #[test]
    fn the_variables_of_a_location_pick_its_rules() {
        let model = Model::parse(
            "var n: 0..3\nclock x ~ uniform(0, 1)\ninitial a\ngoal b\n\
             [more] a -> a if n < 3 when x do n = n + 1 restart x\n[stop] a -> b when x",
        )
        .unwrap();
        let rules = "class ml:l,t\nif n == 0 go more\nif n >= 1 and t < 1 go more\ngo stop";
        let witness = parse_scheduler("rules", rules, &model).unwrap();
        let graph = model.explore(100, &Budget::unlimited()).unwrap();
        let situations = Situation::all(&*model.automaton, &graph, &witness);
        let [only] = &situations[..] else {
            panic!("{} situations", situations.len());
        };
        let name = |&at| model.automaton.location_name(graph.location(at));
        let names: Vec<_> = only.locations.iter().map(name).collect();
        assert!(
            matches!(&names[..], [one, two] if one.ends_with("n=1") && two.ends_with("n=2")),
            "{names:?}"
        );
        assert_eq!(only.rules.len(), 2);
    }
}
