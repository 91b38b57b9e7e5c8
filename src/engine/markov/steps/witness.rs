//! The decisions of a pass as rules for the unfolded automaton, whose locations show the number of steps taken.

use super::iteration::Decisions;
use super::phase::Table;
use crate::budget::{Budget, Exhausted};
use crate::engine::Question;
use crate::model::{GraphEdge, Location, LocationId};
use crate::property::{Fields, Progress};
use crate::scheduler::{Condition, Rule};

/// A rule with its parts on the heap.
const BYTES_OF_A_RULE: usize = 512;

/// A rule for each choice that a run can meet.
pub(super) fn rules(
    question: &Question,
    table: &Table,
    mut decisions: Decisions,
    budget: &Budget,
) -> Result<Vec<Rule>, Exhausted> {
    let graph = question.graph;
    let fields = Fields::new(question.automaton, question.property);
    let mut rules = Vec::new();
    let mut present = vec![LocationId::INITIAL];
    if question.automaton.has_start() {
        let edge = &graph.edges(LocationId::INITIAL)[decisions.start];
        rules.push(rule(&fields.initial(question.automaton), edge));
        present = graph
            .branches(edge)
            .iter()
            .map(|branch| branch.target)
            .collect();
    }
    if !table.has_choices() {
        return Ok(rules);
    }
    let phases = table.phases(0.0);
    let mut last_seen = vec![u64::MAX; graph.len()];
    for steps in 0..table.most {
        if present.is_empty() {
            break;
        }
        budget.reserve(BYTES_OF_A_RULE * present.len() + size_of_val(&*rules))?;
        let fixed = &phases[usize::from(steps < table.least)].fixed;
        let chosen = decisions.rewind(table.most - steps);
        for at in std::mem::take(&mut present) {
            let edges = graph.edges(at);
            if fixed[at.index()].is_some() || edges.is_empty() {
                continue;
            }
            let edge = &edges[chosen[at.index()] as usize];
            if edges.len() > 1 {
                let progress = Progress {
                    steps,
                    is_late: false,
                };
                rules.push(rule(&fields.location(graph.location(at), progress), edge));
            }
            for branch in graph.branches(edge) {
                if std::mem::replace(&mut last_seen[branch.target.index()], steps) != steps {
                    present.push(branch.target);
                }
            }
        }
    }
    Ok(rules)
}

fn rule(location: &Location, edge: &GraphEdge) -> Rule {
    Rule::new(Some(location), Condition::constant(true), edge.label)
}
