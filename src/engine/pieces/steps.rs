//! The steps that take no time: expiries, choices and edges.

use smallvec::SmallVec;

use super::explore::{Choice, Explorer, Link};
use super::objective::Aim;
use super::region::{GLOBAL, Kind, Mark, Region, Stage};
use super::system::{PAID, Step};
use crate::budget::{Budget, Halt};
use crate::model::{ClockId, GraphEdge, Verdict};
use crate::numeric::Interval;
use crate::scheduler::Event;

/// Edges of one location, by their index.
pub(super) type EdgeSet = SmallVec<[u32; 4]>;

impl<'a> Explorer<'a> {
    /// Writes the terms of one region.
    pub fn expand(
        &mut self,
        mut region: Region,
        ceiling: f64,
        budget: &Budget,
    ) -> Result<Step, Halt> {
        let graph = self.setting.analysis.graph;
        let at = region.control.at;
        if let Some(owed) = region
            .marks
            .iter()
            .find(|mark| mark.kind == Kind::Owed)
            .copied()
        {
            region.take(owed.clock, Kind::Owed);
            let until = region.take(owed.clock, Kind::OwedUntil).unwrap_or(0);
            let link = self.survival(&region, owed.clock, owed.instant, until);
            self.emit(region, link);
            return Ok(Step::Draw);
        }
        match region.control.stage {
            Stage::Leaving(component) => return Ok(self.leave_end_component(component)),
            Stage::Recovering => return Ok(self.recover(region)),
            Stage::Resuming => return Ok(self.resume()),
            _ => {}
        }
        let at_deadline = region.deadline() == Some(0);
        let deadline = self.setting.question.deadline;
        if at_deadline && deadline.is_some_and(|deadline| deadline.strict) {
            return Ok(Step::Wait);
        } else if graph.verdict(at) != Verdict::Open || !self.setting.objective.matters(at) {
            self.emit(region, Link::CERTAIN);
            return Ok(Step::Wait);
        } else if ceiling < self.plan.tail || graph.is_frontier(at) {
            self.give_up(ceiling);
            return Ok(Step::Wait);
        } else if let Stage::Taking(edge) = region.control.stage {
            let observed = self.observe_markovian_delay(&mut region, budget)?;
            return Ok(observed.unwrap_or_else(|| self.take(&region, edge)));
        }
        if self.expire_due(&mut region) || self.notice(&mut region) {
            return Ok(Step::Draw);
        }
        let is_enabled = |edge: &GraphEdge| {
            graph.rate(edge).is_none() && self.awaited(&region, edge).next().is_none()
        };
        let enabled: EdgeSet = (0..)
            .zip(graph.edges(at))
            .filter(|(_, edge)| is_enabled(edge))
            .map(|(index, _)| index)
            .collect();
        if let Some(step) = self.observe(&mut region, &enabled, budget)? {
            return Ok(step);
        }
        Ok(match enabled[..] {
            [] if at_deadline => self.meet_deadline(region),
            [] if self.conceal(&mut region) => Step::Draw,
            [] => self.wait(region),
            [only] => self.take(&region, only),
            _ if self.setting.evaluator.is_some() => {
                self.follow_policy(&region, &enabled, budget)?
            }
            _ => self.offer(region, &enabled, budget)?,
        })
    }

    fn meet_deadline(&mut self, region: Region) -> Step {
        if self.setting.objective.aim == Aim::Instantaneous {
            let rate = self.setting.objective.rate(region.control.at);
            self.leave(region, Stage::Ending(PAID), Link::scalar(rate));
        }
        Step::Wait
    }

    /// The clocks of the guard that are not known to have expired.
    pub fn awaited<'r>(
        &self,
        region: &'r Region,
        edge: &GraphEdge,
    ) -> impl Iterator<Item = Mark> + Clone + use<'r, 'a> {
        self.setting
            .analysis
            .graph
            .guard(edge)
            .iter()
            .filter_map(|&clock| region.running(clock))
    }

    /// The clock expires now.
    pub fn expire(&self, region: &mut Region, mark: Mark) {
        region.take(mark.clock, mark.kind);
        if self.setting.evaluator.is_some() {
            region.put(mark.clock, Kind::Ended, region.now);
        } else if self.setting.is_deterministic(mark.clock) {
            region.put(mark.clock, Kind::Stale, 0);
        }
    }

    /// Lets the clocks expire that are due now. Returns whether one had to draw for that.
    fn expire_due(&mut self, region: &mut Region) -> bool {
        let is_due = |mark: &&Mark| {
            matches!(mark.kind, Kind::Due | Kind::Atom(_))
                && mark.instant == 0
                && mark.clock != GLOBAL
        };
        while let Some(&mark) = region.marks.iter().find(is_due) {
            if let Kind::Atom(index) = mark.kind
                && let [atom, next, ..] = self.curves.atoms(mark.clock)[index.into()..]
            {
                let later = region.replacing(
                    mark,
                    Kind::Atom(index + 1),
                    (next.cells - atom.cells) * region.control.points,
                );
                if region.hides(&mark) || self.may_expire_unnoticed(region, mark.clock) {
                    let first = region.overdue(mark.clock).unwrap_or(index);
                    *region = later;
                    region.put(mark.clock, Kind::Overdue(first), 0);
                    continue;
                }
                self.emit(later, Link::scalar(atom.passed));
                self.expire(region, mark);
                self.emit(region.clone(), Link::scalar(atom.hazard));
                return true;
            }
            if let Some(first) = region.overdue(mark.clock) {
                region.take(mark.clock, Kind::Overdue(first));
                region.put(mark.clock, Kind::Stale, 0);
            }
            self.expire(region, mark);
        }
        false
    }

    /// Whether the mark leaves the instant of its clock's expiry open.
    pub fn is_undrawn(&self, mark: &Mark) -> bool {
        match mark.kind {
            Kind::Aged | Kind::Memoryless | Kind::Unseen => true,
            Kind::Atom(index) => usize::from(index) + 1 < self.curves.atoms(mark.clock).len(),
            _ => false,
        }
    }

    /// A choice for the best scheduler. A prophetic one is first shown every expiry.
    fn offer(&mut self, region: Region, enabled: &[u32], budget: &Budget) -> Result<Step, Halt> {
        if let Some(&undrawn) = region.marks.iter().find(|mark| self.is_undrawn(mark)) {
            if self.plan.prophetic {
                self.knowledge.shown = true;
                return self.draw_expiry(&region, undrawn, budget);
            }
            self.knowledge.withheld = true;
        }
        self.knowledge.withheld |= region.marks.iter().any(|mark| region.hides(mark));
        self.knowledge.shown |= region.marks.iter().any(|mark| mark.kind == Kind::Leaked);
        enabled
            .iter()
            .for_each(|&edge| self.emit(region.at_stage(Stage::Taking(edge)), Link::CERTAIN));
        self.note_end_components(&region);
        self.choices.push(Choice {
            node: self.node(),
            region,
            edges: enabled.into(),
        });
        Ok(Step::Choice)
    }

    pub fn take(&mut self, region: &Region, edge: u32) -> Step {
        let graph = self.setting.analysis.graph;
        let edge = &graph.edges(region.control.at)[edge as usize];
        let mut leaving = region.at_stage(Stage::Arrived);
        leaving
            .marks
            .retain(|mark| mark.kind != Kind::Leaked || !graph.guard(edge).contains(&mark.clock));
        self.leave_to_observe(&mut leaving, Event::Edge(edge.label));
        let mut impulse = Interval::ZERO;
        for (number, branch) in graph.numbered_branches(edge) {
            let mut next = leaving.clone();
            next.control.at = branch.target;
            graph
                .restarts(branch)
                .iter()
                .for_each(|&clock| self.restart(&mut next, clock));
            let probability = if graph.branches(edge).len() == 1 {
                Interval::ONE
            } else {
                graph.probability(branch).enclosure()
            };
            self.emit(next, Link::scalar(probability));
            impulse = impulse + probability * self.setting.objective.impulse(number);
        }
        if impulse != Interval::ZERO {
            self.leave(leaving, Stage::Ending(PAID), Link::scalar(impulse));
        }
        Step::Jump
    }

    pub fn restart(&self, region: &mut Region, clock: ClockId) {
        region.retire(clock);
        if self.setting.evaluator.is_some() {
            region.take(clock, Kind::Ended);
            region.put(clock, Kind::Started, 0);
        }
        if !self.setting.is_live(region.control.at, clock) {
            return;
        }
        // The age of an exponential clock tells something only if it can expire unnoticed.
        let ageless = self.setting.rate(clock).is_some()
            && (self.plan.prophetic || !self.setting.may_hide(clock));
        match self.curves.atoms(clock).first() {
            Some(first) => region.put(clock, Kind::Atom(0), first.cells * region.control.points),
            None => region.put(
                clock,
                if ageless {
                    Kind::Memoryless
                } else {
                    Kind::Aged
                },
                0,
            ),
        }
    }
}
