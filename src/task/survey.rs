//! A quick look at a model's locations: how many there are, and whether any holds a choice.
//!
//! The work is bounded by the branches, since a location of a network may have thousands of them.

use std::time::Duration;

use crate::budget::{Budget, Halt};
use crate::error::Result;
use crate::model::{ClockId, LocationGraph, LocationId, StaticAnalysis};
use crate::property::Model;

const MOST_BRANCHES: usize = 400_000;
/// The static analysis follows each clock along each branch, several times over.
const MOST_PAIRS_OF_BRANCH_AND_CLOCK: usize = 100_000;
/// For a model whose every branch takes long to work out.
const MOST_TIME: Duration = Duration::from_millis(600);
const GROWTH: usize = 8;

/// What a bounded exploration found.
#[derive(Clone, Debug, Default)]
pub(crate) struct Survey {
    pub locations: usize,
    pub is_complete: bool,
    pub has_choices: Option<bool>,
    /// The grounds for `has_choices`.
    pub remark: String,
}

impl Survey {
    /// Explores ever more locations, until all are known or there are too many for a quick answer.
    pub(super) fn of(model: &Model) -> Result<Self> {
        let budget = Budget::unlimited().shortened(MOST_TIME);
        let mut survey = Self {
            remark: "there is none in the locations that were explored".into(),
            ..Self::default()
        };
        let mut limit = 1;
        loop {
            let graph = match model.explore(limit, &budget) {
                Ok(graph) => graph,
                Err(Halt::Exhausted(_)) => return Ok(survey),
                Err(Halt::Invalid(error)) => return Err(error),
            };
            let branches = graph.branch_count();
            survey.locations = graph.len();
            survey.is_complete = graph.is_complete();
            if survey.has_choices.is_none() {
                survey.look_for_choices(model, &graph, branches);
            }
            let affordable = limit * MOST_BRANCHES / branches.max(limit);
            if graph.is_complete() || affordable < 2 * limit || budget.check().is_err() {
                return Ok(survey);
            }
            limit = affordable.min(GROWTH * limit);
        }
    }

    fn look_for_choices(&mut self, model: &Model, graph: &LocationGraph, branches: usize) {
        let clocks = model.automaton.clocks();
        let is_small = branches * clocks.len() <= MOST_PAIRS_OF_BRANCH_AND_CLOCK;
        let analysis = (is_small && !clocks.is_empty()).then(|| StaticAnalysis::new(clocks, graph));
        let (certain, possible) = match &analysis {
            Some(analysis) => {
                let candidates = || graph.ids().filter(|&at| analysis.may_choose(at));
                let is_certain = |&at: &LocationId| {
                    enabled_edges(graph, at, |clock| analysis.is_expired(at, clock)) > 1
                };
                (candidates().find(is_certain), candidates().next())
            }
            None if clocks.is_empty() => (choice_without_clocks(graph), None),
            None => return,
        };
        let name = |at| model.automaton.location_name(graph.location(at));
        if let Some(at) = certain {
            self.has_choices = Some(true);
            self.remark = format!("for example at `{}`", name(at));
        } else if let Some(at) = possible {
            self.remark = format!("two edges may be enabled at once at `{}`", name(at));
        } else if graph.is_complete() {
            self.has_choices = Some(false);
            self.remark = "all scheduler classes agree".into();
        }
    }
}

/// How many edges are sure to be enabled on entering a location.
fn enabled_edges(
    graph: &LocationGraph,
    at: LocationId,
    is_expired: impl Fn(ClockId) -> bool,
) -> usize {
    let without_rate = graph
        .edges(at)
        .iter()
        .filter(|edge| graph.rate(edge).is_none());
    without_rate
        .filter(|edge| graph.guard(edge).iter().all(|&clock| is_expired(clock)))
        .count()
}

/// A choice that a run can reach. An edge without a rate is taken before any with one.
fn choice_without_clocks(graph: &LocationGraph) -> Option<LocationId> {
    let mut is_seen = vec![false; graph.len()];
    let mut open = vec![LocationId::INITIAL];
    while let Some(at) = open.pop() {
        let urgent = enabled_edges(graph, at, |_| true);
        if urgent > 1 {
            return Some(at);
        }
        let taken = graph
            .edges(at)
            .iter()
            .filter(|edge| urgent == 0 || graph.rate(edge).is_none());
        for branch in taken.flat_map(|edge| graph.branches(edge)) {
            if !std::mem::replace(&mut is_seen[branch.target.index()], true) {
                open.push(branch.target);
            }
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_network_with_many_branches_is_explored_only_in_part() {
        let module =
            |i| format!("module M{i} b{i}: bool; [a{i}!!] true -> (b{i}' = !b{i}); endmodule\n");
        let modules: String = (0..200).map(module).collect();
        let model = Model::parse(&format!(
            "{modules}properties P(true U false) endproperties"
        ))
        .unwrap();
        let survey = Survey::of(&model).unwrap();
        assert_eq!(
            (survey.is_complete, survey.has_choices),
            (false, Some(true))
        );
        assert!(survey.locations <= MOST_BRANCHES, "{}", survey.locations);
    }
}
