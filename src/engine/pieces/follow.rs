//! The steps of a given policy. Where a region leaves its conditions open, an adversary decides.

use super::explore::{Explorer, Link};
use super::policy::{PolicyEvaluator, RegionValuation};
use super::region::{Region, Stage};
use super::system::Step;
use crate::budget::{Budget, Halt};
use crate::scheduler::{Decision, Event};

impl Explorer<'_> {
    fn valuation<'r>(
        &'r self,
        evaluator: &'r PolicyEvaluator<'r>,
        region: &'r Region,
    ) -> RegionValuation<'r> {
        RegionValuation {
            evaluator,
            lengths: &self.lengths,
            curves: &self.curves,
            region,
        }
    }

    /// Draws one of the expiries that the policy reads here, if any is left.
    fn draw_read_expiry(
        &mut self,
        evaluator: &PolicyEvaluator,
        region: &Region,
        budget: &Budget,
    ) -> Result<Option<Step>, Halt> {
        let mut running = evaluator
            .expiries_read(region.control.at)
            .iter()
            .filter_map(|&clock| region.running(clock));
        running
            .find(|mark| self.is_undrawn(mark))
            .map(|mark| self.draw_expiry(region, mark, budget))
            .transpose()
    }

    pub fn leave_to_observe(&mut self, region: &mut Region, event: Event) {
        if self
            .setting
            .evaluator
            .as_ref()
            .is_some_and(|evaluator| evaluator.policy.has_memory())
        {
            region.control.memory = self
                .memory_states
                .number(self.memory_states.get(region.control.memory).0, Some(event));
        }
    }

    /// Lets the policy observe an edge, or a delay that has come to its end. Returns the step, if that is one.
    pub fn observe(
        &mut self,
        region: &mut Region,
        enabled: &[u32],
        budget: &Budget,
    ) -> Result<Option<Step>, Halt> {
        match self.memory_states.get(region.control.memory).1 {
            Some(event) if event != Event::Delay || !enabled.is_empty() => {
                self.update(region, event, enabled, budget)
            }
            _ => Ok(None),
        }
    }

    /// The same for a delay that a Markovian edge has ended.
    pub fn observe_markovian_delay(
        &mut self,
        region: &mut Region,
        budget: &Budget,
    ) -> Result<Option<Step>, Halt> {
        self.memory_states
            .get(region.control.memory)
            .1
            .map_or(Ok(None), |event| self.update(region, event, &[], budget))
    }

    fn update(
        &mut self,
        region: &mut Region,
        event: Event,
        enabled: &[u32],
        budget: &Budget,
    ) -> Result<Option<Step>, Halt> {
        let setting = self.setting.clone();
        let Some(evaluator) = &setting.evaluator else {
            return Ok(None);
        };
        if let Some(step) = self.draw_read_expiry(evaluator, region, budget)? {
            return Ok(Some(step));
        }
        let location = setting.analysis.graph.location(region.control.at);
        let memory = self.memory_states.get(region.control.memory).0;
        let labels = setting.analysis.graph.labels(region.control.at, enabled);
        let Some(memories) = evaluator.policy.observe(
            setting.question.automaton,
            memory,
            event,
            location,
            &labels,
            &self.valuation(evaluator, region),
        ) else {
            self.give_up(self.ceiling(region).hi);
            return Ok(Some(Step::Wait));
        };
        for &memory in &memories {
            region.control.memory = self.memory_states.number(memory, None);
            if memories.len() > 1 {
                self.emit(region.clone(), Link::CERTAIN);
            }
        }
        Ok((memories.len() > 1).then_some(Step::Choice))
    }

    pub fn follow_policy(
        &mut self,
        region: &Region,
        enabled: &[u32],
        budget: &Budget,
    ) -> Result<Step, Halt> {
        let setting = self.setting.clone();
        let evaluator = setting
            .evaluator
            .as_ref()
            .expect("the question is about a policy");
        if let Some(step) = self.draw_read_expiry(evaluator, region, budget)? {
            return Ok(step);
        }
        let location = setting.analysis.graph.location(region.control.at);
        let memory = self.memory_states.get(region.control.memory).0;
        let automaton = setting.question.automaton;
        let labels = setting.analysis.graph.labels(region.control.at, enabled);
        let decisions = evaluator.policy.choose(
            automaton,
            memory,
            location,
            &labels,
            &self.valuation(evaluator, region),
        );
        let decisions = match decisions {
            // No run may ever get here, so the policy needs no rule.
            Err(_) if self.system.recovery.is_some() => {
                (0..enabled.len()).map(Decision::Edge).collect()
            }
            decisions => decisions?,
        };
        let decision = match (region.control.stage, &decisions[..]) {
            (Stage::Deciding(index), _) => &decisions[index as usize],
            (_, [only]) => only,
            _ => {
                (0..decisions.len() as u32).for_each(|index| {
                    self.emit(region.at_stage(Stage::Deciding(index)), Link::CERTAIN)
                });
                return Ok(Step::Choice);
            }
        };
        Ok(match decision {
            Decision::Edge(index) => self.take(region, enabled[*index]),
            Decision::Mixed(parts) => {
                for (weight, index) in parts {
                    self.emit(
                        region.at_stage(Stage::Taking(enabled[*index])),
                        Link::scalar(weight.enclosure()),
                    );
                }
                Step::Draw
            }
        })
    }
}
