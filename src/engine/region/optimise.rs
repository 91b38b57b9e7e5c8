//! The ends that one region graph gives for the schedulers that see its observations.

use super::lengths::{Optimum, WORK_COST};
use super::pomdp::{Beliefs, Goal, Search};
use super::survey::{ENTRY_COST, Survey};
use super::{ObservationFunction, RegionGraph};
use crate::bracket::{Bracket, Direction};
use crate::budget::Halt;
use crate::mdp::solve::{Precision, Unknown};
use crate::numeric::Extended;

/// The work allowed to beliefs and to the search, per outcome allowed to the graph.
const SEARCH_SHARE: u64 = 4;

/// The directions that are still open, each with its best bracket so far.
pub(super) type Open = [(Direction, Bracket)];

/// The ends for which a graph is sound.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ends {
    Inner,
    Outer,
    Both,
}

/// Finds both ends among the schedulers that see the real lengths at their one choice.
pub(super) fn optimise_over_lengths(
    survey: &mut Survey,
    graph: &RegionGraph,
    shown: &ObservationFunction,
    open: &Open,
) -> Result<(), Halt> {
    let analysis = survey.analysis;
    let search = Search::new(graph, analysis, survey.precision(graph), survey.budget)?;
    let work_limit = SEARCH_SHARE.saturating_mul(survey.resolution.work_limit);
    for &(direction, _) in open {
        let optimum = |survey: &mut Survey, favoured: Direction| {
            let task = survey.task(graph, direction, Unknown::favouring(favoured));
            let scores = search.first_scores(&task, survey.budget)?;
            let optimum =
                Optimum::new(graph, shown, &scores, direction, work_limit, survey.budget)?;
            survey.work +=
                WORK_COST * optimum.work + 4 * ENTRY_COST * graph.mdp.transitions() as u64;
            Ok::<_, Halt>(optimum)
        };
        let mut found = optimum(survey, direction)?;
        let bound = graph.payoff.bracket(&found.bound).best(direction).clone();
        survey.outer(direction, bound, shown.strongest());
        if graph.has_cuts {
            found = optimum(survey, direction.opposite())?;
        }
        let value = graph.payoff.bracket(&found.value).worst(direction).clone();
        survey.inner(direction, value, shown.scheduler_set.clone(), || {
            found.witness(shown, analysis)
        });
    }
    Ok(())
}

/// Finds ends among the schedulers that see the graph's observations, which each of these functions gives.
pub(super) fn optimise(
    survey: &mut Survey,
    graph: &RegionGraph,
    functions: &[ObservationFunction],
    ends: Ends,
    open: &Open,
) -> Result<(), Halt> {
    let analysis = survey.analysis;
    let budget = survey.budget;
    let precision = survey.precision(graph);
    let work_limit = SEARCH_SHARE.saturating_mul(survey.resolution.work_limit);
    let outer = |survey: &mut Survey, direction, value: Extended| {
        for shown in functions {
            survey.outer(direction, value.clone(), shown.strongest());
        }
    };
    if let Some(shown) = functions.first().filter(|shown| shown.has_history()) {
        let beliefs = Beliefs::new(graph, precision == Precision::Exact, work_limit, budget)?;
        survey.work += 4 * ENTRY_COST * beliefs.work;
        survey.losses.work = survey.losses.work.max(beliefs.work / SEARCH_SHARE);
        survey.losses.is_cut_short |= beliefs.is_cut_short;
        for &(direction, _) in open {
            if ends != Ends::Outer {
                let task = survey.task(graph, direction, Unknown::favouring(direction.opposite()));
                let solution = survey.solve(&beliefs.mdp, &beliefs.payoff, &task)?;
                let witness = || beliefs.to_scheduler(&solution.policy, graph, shown, analysis);
                survey.inner(
                    direction,
                    solution.value.worst(direction).clone(),
                    shown.scheduler_set.clone(),
                    witness,
                );
            }
            if ends != Ends::Inner {
                let value = survey.extreme(graph, &beliefs.mdp, &beliefs.payoff, direction)?;
                outer(survey, direction, value);
            }
        }
        return Ok(());
    }

    let search = Search::new(graph, analysis, precision, budget)?;
    // Where a finer grid is still to come, a long search on this one is wasted.
    let work_limit = if ends == Ends::Both {
        work_limit
    } else {
        work_limit / SEARCH_SHARE
    };
    for (direction, known) in open {
        let direction = *direction;
        let run = |survey: &mut Survey, wants_table: bool| {
            let unknown = Unknown::favouring(if wants_table {
                direction.opposite()
            } else {
                direction
            });
            let to_beat = if wants_table && ends == Ends::Inner {
                graph.payoff.worst(direction)
            } else {
                survey.best_inner(direction, known)
            };
            let found = search.run(
                &Goal {
                    task: survey.task(graph, direction, unknown),
                    wants_table,
                    to_beat: &to_beat,
                    work_limit,
                },
                budget,
            )?;
            survey.work += ENTRY_COST * found.work;
            survey.losses.is_search_unfinished |= !found.is_finished;
            Ok::<_, Halt>(found)
        };
        if ends != Ends::Outer {
            let found = run(survey, true)?;
            if let Some((value, table)) = found.best {
                for shown in functions {
                    let witness = || table.to_scheduler(graph, shown, analysis);
                    survey.inner(
                        direction,
                        value.clone(),
                        shown.scheduler_set.clone(),
                        witness,
                    );
                }
            }
            if ends == Ends::Both && !graph.has_cuts {
                outer(survey, direction, found.bound);
                continue;
            }
        }
        if ends != Ends::Inner {
            let found = run(survey, false)?;
            outer(survey, direction, found.bound);
        }
    }
    Ok(())
}
