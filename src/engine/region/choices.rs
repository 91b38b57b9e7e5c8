//! The choices of one state of the region graph.

use smallvec::SmallVec;

use super::explore::Explorer;
use super::graph::{Cut, Role};
use super::ring::{Arrival, Mark, Position, Region, mark};
use super::step::{EdgeSet, Step, Stepper};
use super::{Chooser, Earning, Phases};
use crate::engine::remainder::Aim;
use crate::error::Error;
use crate::mdp::{GOAL, WeightId};
use crate::model::GraphEdge;
use crate::numeric::Weight;
use crate::scheduler::Decision;

impl Explorer<'_> {
    pub fn expand(&mut self, region: &Region) -> Result<Role, Error> {
        let analysis = self.stepper.blueprint.analysis;
        match self.stepper.next(region) {
            Step::Sink(sink) => self.add(sink, WeightId::ONE),
            Step::Pay => {
                let rewards = self
                    .stepper
                    .blueprint
                    .rewards
                    .expect("only a reward has impulses");
                self.earn(Some(Earning {
                    reward: rewards.weights()[region.impulse as usize].clone(),
                    ..Earning::NONE
                }));
                self.add_changed(region, WeightId::ONE, |_, next| next.impulse = 0);
            }
            Step::Stay => {
                self.earn(self.stepper.earning_of_stay(region));
                self.takes_time = true;
                let goes_on = self.stepper.blueprint.aim() == Aim::LongRun;
                self.add(if goes_on { self.state() } else { GOAL }, WeightId::ONE);
            }
            Step::Wait(until) => {
                self.earn(self.stepper.earning_until(region, until));
                self.takes_time = true;
                self.add_changed(region, WeightId::ONE, |stepper, next| {
                    stepper.wait(next, until)
                });
            }
            Step::PickOrigin => {
                let weight = self.builder.weight(&Weight::ratio(1, region.slots.into()));
                for slot in 0..region.slots {
                    self.add_changed(region, weight, |_, next| {
                        next.marks[mark::ORIGIN] = Mark::At(Position { cell: 0, slot })
                    });
                }
            }
            Step::Draw(clock) => self.draw(region, clock),
            Step::Place(clock) => {
                self.place(region, clock);
                return Ok(Role::Adversary);
            }
            Step::Report(enabled) if self.evaluator.is_some() => {
                return Ok(self.update_memory(region, &enabled));
            }
            Step::Report(enabled) | Step::Fire(enabled) => {
                if enabled.len() > 1 || region.arrival != Arrival::Seen {
                    return self.offer(region, &enabled);
                }
                self.fire(region, enabled[0], &Weight::ONE);
            }
        }
        self.close_choice();
        Ok(if analysis.choice_ahead(region.location) {
            Role::Open
        } else {
            Role::Settled
        })
    }

    /// Adds the scheduler's choices.
    fn offer(&mut self, region: &Region, enabled: &EdgeSet) -> Result<Role, Error> {
        let mut role = Role::Open;
        let mut decisions: SmallVec<[Decision; 2]> =
            (0..enabled.len()).map(Decision::Edge).collect();
        if let Chooser::Through(shown) = self.stepper.blueprint.chooser {
            if shown.observe(region, enabled, &mut self.key).is_none() {
                return Ok(self.cut(Cut::Draws));
            }
            role = Role::Observed(self.observations.intern(&self.key));
        } else if let Some(evaluator) = &self.evaluator {
            match evaluator.decisions(region, enabled) {
                Ok(possible) => decisions = possible,
                // The adversary reaches regions that no run does, and those need no rule.
                Err(_) if self.stepper.blueprint.phases == Phases::Placed => {}
                Err(error) => return Err(error),
            }
            if self.is_open_question(decisions.len()) {
                return Ok(self.cut(Cut::Grid));
            }
        }
        if enabled.is_empty() {
            self.add_changed(region, WeightId::ONE, Stepper::acknowledge);
            self.close_choice();
        }
        for decision in decisions {
            match decision {
                Decision::Edge(index) => self.fire(region, enabled[index], &Weight::ONE),
                Decision::Mixed(mix) => mix
                    .iter()
                    .for_each(|(share, index)| self.fire(region, enabled[*index], share)),
            }
            self.close_choice();
        }
        Ok(role)
    }

    fn update_memory(&mut self, region: &Region, enabled: &EdgeSet) -> Role {
        let memories = self
            .evaluator
            .as_mut()
            .and_then(|evaluator| evaluator.memories_after(region, enabled));
        let Some(memories) = memories else {
            return self.cut(Cut::Draws);
        };
        if self.is_open_question(memories.len()) {
            return self.cut(Cut::Grid);
        }
        for memory in memories {
            self.add_changed(region, WeightId::ONE, |stepper, next| {
                stepper.acknowledge(next);
                next.memory = memory;
            });
            self.close_choice();
        }
        Role::Open
    }

    /// An adversary may stand in for a scheduler's open condition, but not among drawn phases: the real
    /// values behind the condition also tell where later phases will fall.
    fn is_open_question(&mut self, outcomes: usize) -> bool {
        self.is_undecided |= outcomes > 1;
        outcomes > 1 && matches!(self.stepper.blueprint.phases, Phases::Drawn { .. })
    }

    fn fire(&mut self, region: &Region, edge: u32, share: &Weight) {
        let graph = self.stepper.blueprint.analysis.graph;
        let edge: &GraphEdge = &graph.edges(region.location)[edge as usize];
        for (index, branch) in graph.branches(edge).iter().enumerate() {
            let is_certain = graph.branches(edge).len() == 1 && *share == Weight::ONE;
            let weight = if is_certain {
                WeightId::ONE
            } else {
                self.builder.weight(&(share * graph.probability(branch)))
            };
            self.add_changed(region, weight, |stepper, next| {
                stepper.acknowledge(next);
                stepper.take_branch(next, edge, index);
            });
        }
    }

    pub fn cut(&mut self, cause: Cut) -> Role {
        self.add(cause.state(), WeightId::ONE);
        self.close_choice();
        Role::Settled
    }
}
