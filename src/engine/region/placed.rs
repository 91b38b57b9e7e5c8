//! Placed phases: chance picks each delay's cell, and an adversary its place on the ring.
//!
//! The real phases are one way to play the adversary, so its best and worst play enclose the truth. For the
//! outer end it helps a fully informed scheduler. For the inner end a witness is fixed and it hurts. Nothing
//! is counted, so runs may be long and laws arbitrary, but the width falls only as fast as the cells shrink.

use super::pomdp::{Flow, Table, improve, may_be_cut_off};
use super::survey::{ENTRY_COST, Survey};
use super::{Chooser, ObservationFunction, Phases, Resolution, Role};
use crate::bracket::{Bracket, Direction};
use crate::budget::{Budget, Halt};
use crate::engine::{
    Attempt, Convergence, End, Engine, Exported, LazyAnalysis, Method, Profile, Question,
    Refinement, Started, Subject,
};
use crate::graph::components::strongly_connected;
use crate::mdp::{Mdp, RewardedMdp, StateId};
use crate::model::StaticAnalysis;
use crate::scheduler::class::{Future, SchedulerClass, SchedulerSet, View};

const IMPROVEMENT_ROUNDS: usize = 4;

pub(crate) struct Placed<'a> {
    question: Question<'a>,
    analysis: &'a StaticAnalysis<'a>,
    resolution: Resolution,
}

pub(crate) struct PlacedEngine;

impl Engine for PlacedEngine {
    fn profile(&self) -> Profile {
        Profile::of(Method::Placed)
    }

    fn start<'a>(&self, question: Question<'a>, analysis: &'a LazyAnalysis<'a>) -> Started<'a> {
        start(question, analysis.if_small()?)
    }

    fn finite_mdp<'a>(
        &self,
        question: Question<'a>,
        analysis: &'a LazyAnalysis<'a>,
        end: End,
        _: Direction,
        budget: &Budget,
    ) -> Result<Exported, Halt> {
        Ok(match Placed::new(question, analysis.get()) {
            _ if end == End::Inner => Exported::NotOffered,
            Ok(mut placed) => Exported::Mdp(placed.outer_mdp(budget)?.into()),
            Err(reason) => Exported::Refused(reason),
        })
    }
}

pub(crate) fn start<'a>(question: Question<'a>, analysis: &'a StaticAnalysis<'a>) -> Started<'a> {
    Ok(Box::new(Placed::new(question, analysis)?))
}

impl Refinement for Placed<'_> {
    fn convergence(&self) -> Convergence {
        Convergence::Slow
    }

    fn next_work(&self) -> u64 {
        self.resolution.next_work()
    }

    fn refine(
        &mut self,
        open: &[(Direction, Bracket)],
        budget: &Budget,
    ) -> Result<Option<Attempt>, Halt> {
        if self.resolution.is_last {
            return Ok(None);
        }
        let mut survey = Survey::new(
            &self.question,
            self.analysis,
            &self.resolution,
            None,
            budget,
        )?;
        survey.losses.grid_matters = true;
        match self.question.subject {
            Subject::One(policy) => {
                let graph = survey.explore(Phases::Placed, Chooser::Given(policy))?;
                survey.enclose(&graph)?;
            }
            Subject::Class(_) if !self.analysis.has_choices() => {
                let graph = survey.explore(Phases::Placed, self.informed())?;
                survey.enclose(&graph)?;
            }
            Subject::Class(scheduler_set) => {
                let graph = survey.explore(Phases::Placed, self.informed())?;
                let is_prophetic = scheduler_set.class.future != Future::Hidden;
                let strongest = if is_prophetic {
                    SchedulerClass::PROPHETIC
                } else {
                    SchedulerClass::NON_PROPHETIC
                };
                for &(direction, _) in open {
                    let value = survey.extreme(&graph, &graph.mdp, &graph.payoff, direction)?;
                    survey.outer(direction, value, SchedulerSet::true_view(strongest));
                }
                drop(graph);

                let shown = self.observations(&survey);
                let graph = survey.explore(Phases::Placed, Chooser::Through(&shown))?;
                for &(direction, _) in open {
                    let (table, mdp) = witness(&mut survey, &graph, direction)?;
                    let value =
                        survey.extreme(&graph, &mdp, &graph.payoff, direction.opposite())?;
                    survey.inner(direction, value, shown.scheduler_set.clone(), || {
                        table.to_scheduler(&graph, &shown, self.analysis)
                    });
                }
            }
        }
        let (attempt, losses) = survey.finish(open);
        Ok(Some(Attempt {
            limit: self.resolution.learn(&losses),
            ..attempt
        }))
    }
}

impl<'a> Placed<'a> {
    pub fn new(question: Question<'a>, analysis: &'a StaticAnalysis<'a>) -> Result<Self, String> {
        Ok(Self {
            resolution: Resolution::new(&question, analysis, false)?,
            question,
            analysis,
        })
    }

    fn informed(&self) -> Chooser<'static> {
        Chooser::Informed {
            prophetic: self.question.scheduler_set().class.future != Future::Hidden,
        }
    }

    /// Beliefs need a law for the phases, so the witness has no memory.
    fn observations(&self, survey: &Survey) -> ObservationFunction {
        let SchedulerSet { class, view } = self.question.scheduler_set();
        if *view == View::True {
            ObservationFunction::inner_without_memory(survey, *class)
        } else {
            let scheduler_set = SchedulerSet {
                class: SchedulerClass {
                    history: false,
                    ..*class
                },
                view: view.clone(),
            };
            ObservationFunction::grid(survey, &scheduler_set)
        }
    }

    /// The MDP in which the adversary helps a fully informed scheduler.
    pub fn outer_mdp(&mut self, budget: &Budget) -> Result<RewardedMdp, Halt> {
        self.resolution.prepare_for_export();
        let mut survey = Survey::new(
            &self.question,
            self.analysis,
            &self.resolution,
            None,
            budget,
        )?;
        Ok(survey.explore(Phases::Placed, self.informed())?.into_mdp())
    }
}

/// A good scheduler that lets time diverge, and the MDP that it leaves to the adversary.
fn witness(
    survey: &mut Survey,
    graph: &super::RegionGraph,
    direction: Direction,
) -> Result<(Table, Mdp), Halt> {
    let flow = Flow::new(&graph.mdp, false, survey.budget)?;
    let table = improve(&flow, graph, direction, IMPROVEMENT_ROUNDS, survey.budget)?;
    survey.work += 8 * ENTRY_COST * (IMPROVEMENT_ROUNDS * graph.mdp.transitions()) as u64;
    let mdp = table.apply(&graph.mdp, &graph.roles);
    if !graph.may_loop_in_zero_time
        || !may_be_cut_off(&mdp)
            && !may_stall(&mdp, &graph.roles)
            && crate::mdp::solve::timelock(&mdp, survey.budget)?.is_none()
    {
        return Ok((table, mdp));
    }
    let table = table.wary(graph, survey.analysis);
    let mdp = table.apply(&graph.mdp, &graph.roles);
    Ok((table, mdp))
}

/// Whether the adversary has a say on a zero-time cycle. The real phases may never take the way out that it has.
fn may_stall(mdp: &Mdp, roles: &[Role]) -> bool {
    let instant = |state| mdp.rows().instant_successors(state);
    let cycles = strongly_connected(mdp.states(), 0..mdp.states() as StateId, instant);
    cycles.iter().any(|component| {
        component.len() > 1
            && component
                .iter()
                .any(|&state| roles[state as usize] == Role::Adversary)
    })
}
