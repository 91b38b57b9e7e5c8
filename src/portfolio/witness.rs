//! From an engine's table of decisions to a witness that a person can read and `eval` accepts.
//!
//! An engine counts the runs that it cuts off against its witness, so the inner end holds whatever is decided
//! beyond the cut. But a rule that also applies there may keep runs in a zero-time loop, and a scheduler that
//! stops time belongs to no class. So where a model has such loops, each witness is held against them.

use std::time::Duration;

use super::job::Job;
use crate::budget::{Budget, Halt};
use crate::engine::EngineId;
use crate::engine::{LazyAnalysis, Question, Subject};
use crate::model::LocationGraph;
use crate::scheduler::class::SchedulerSet;
use crate::scheduler::{Policy, Scheduler};

/// A witness is polished once the budget may be used up, so that step has limits of its own.
const MOST_LOCATIONS: usize = 200_000;
const MOST_TIME: Duration = Duration::from_secs(5);

impl Job<'_> {
    /// A complete scheduler of the class that was asked for. Without one from an engine, any will do.
    pub fn witness(&self, found: Option<&Scheduler>, target: &SchedulerSet) -> Scheduler {
        let mut witness = found.cloned().unwrap_or_else(Scheduler::random);
        witness.scheduler_set = target.clone();
        if found.is_some_and(|found| !found.rules.is_empty()) {
            witness = self.polished(&witness);
        }
        witness.complete_at_random();
        witness
    }

    fn polished(&self, table: &Scheduler) -> Scheduler {
        let automaton = &*self.model.automaton;
        let budget = Budget::unlimited().shortened(MOST_TIME);
        let graph = self.model.explore(MOST_LOCATIONS, &budget).ok();
        let Some(graph) = graph.filter(LocationGraph::is_complete) else {
            return table.simplified(automaton);
        };
        let lazy = LazyAnalysis::new(automaton, &graph);
        let Ok(analysis) = lazy.if_small() else {
            return table.simplified(automaton);
        };
        let short = table.readable(automaton, analysis);
        if self.stops_time(&short, &graph, &lazy, &budget) {
            table.clone()
        } else {
            short
        }
    }

    /// Whether some engine can show that runs under this scheduler get caught in a zero-time loop.
    pub fn stops_time(
        &self,
        scheduler: &Scheduler,
        graph: &LocationGraph,
        analysis: &LazyAnalysis,
        budget: &Budget,
    ) -> bool {
        let Ok(known) = analysis.if_small() else {
            return false;
        };
        if !graph
            .ids()
            .any(|at| known.may_choose(at) && known.may_loop_in_zero_time(at))
        {
            return false;
        }
        let automaton = &*self.model.automaton;
        let mut scheduler = scheduler.clone();
        scheduler.complete_at_random();
        let Ok(policy) = Policy::from_rules(&scheduler, automaton) else {
            return false;
        };
        let question = Question {
            automaton,
            graph,
            property: &self.model.property,
            deadline: self.deadline.as_ref(),
            earlier_times: &[],
            subject: Subject::One(&policy),
            precision: self.settings.precision,
            solver: self.settings.solver,
            discretisation: None,
            wants_witness: false,
        };
        let analysis = LazyAnalysis::new(automaton, graph);
        let check = |engine: EngineId| engine.get().check_for_timelock(question, &analysis, budget);
        EngineId::all().any(|engine| matches!(check(engine), Err(Halt::Invalid(_))))
    }
}
