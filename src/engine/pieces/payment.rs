//! The terms that leave the regions: for a run's end, for what it earns, and for where it is cut off.
//!
//! A value is scaled by the survival of its clocks, and so must be all that is added to it. So a payment drops every
//! clock, like a run that ends, and leads through their survival functions to a constant.

use super::explore::{Explorer, Link};
use super::objective::Aim;
use super::region::{Kind, Region, Stage};
use super::system::{FAILED, PAID, REACHED, Step, TIMED, UNKNOWN};
use crate::engine::remainder::Jump;
use crate::model::{ClockId, LocationId};
use crate::numeric::Interval;

impl Explorer<'_> {
    /// Adds a term for the region's scale times the value of a stage that no clock bears on.
    pub fn leave(&mut self, mut region: Region, stage: Stage, link: Link) {
        let is_scaled = |kind| matches!(kind, Kind::Aged | Kind::Unseen);
        while let Some(&mark) = region.marks.iter().find(|mark| is_scaled(mark.kind)) {
            region.retire(mark.clock);
        }
        region
            .marks
            .retain(|mark| matches!(mark.kind, Kind::Owed | Kind::OwedUntil));
        region.control.at = LocationId::INITIAL;
        region.control.stage = stage;
        region.control.memory = 0;
        self.emit(region, link);
    }

    /// Whether passing time changes the value in this location.
    pub fn accrues(&self, at: LocationId) -> bool {
        match self.setting.objective.aim {
            Aim::Probability | Aim::Instantaneous => false,
            Aim::LongRun => true,
            Aim::UntilGoal | Aim::Cumulative => self.setting.objective.rate(at) != Interval::ZERO,
        }
    }

    /// Adds the terms for time that passes in the region's location. The link's weight is its length.
    pub fn accrue(&mut self, region: Region, link: Link) {
        if self.setting.objective.aim == Aim::LongRun {
            let link = Link {
                is_time: true,
                ..link
            };
            self.leave(region.clone(), Stage::Ending(TIMED), link);
        }
        let scalar = link.scalar * self.setting.objective.rate(region.control.at);
        self.leave(region, Stage::Ending(PAID), Link { scalar, ..link });
    }

    /// Adds the terms of a region in which nothing will ever happen.
    pub fn stay_for_ever(&mut self, region: Region) {
        match self.setting.objective.aim {
            Aim::UntilGoal => self.leave(region, Stage::Ending(FAILED), Link::CERTAIN),
            Aim::LongRun => {
                self.accrue(
                    region.clone(),
                    Link::scalar(Interval::point(self.setting.time_scale)),
                );
                self.emit(region, Link::CERTAIN);
            }
            _ => {}
        }
    }

    /// Adds a term for runs that are not followed further, whose weight is at most `ceiling`.
    pub fn give_up(&mut self, ceiling: f64) {
        if ceiling > 0.0 {
            let link = Link::scalar(self.weight_of_lost(ceiling));
            self.push_constant(UNKNOWN, 1, link);
        }
    }

    /// The unknown value holds the far tails' share for a weight of `Plan::tail`, so none counts as less.
    pub fn weight_of_lost(&mut self, ceiling: f64) -> Interval {
        self.has_given_up = true;
        let least = self
            .setting
            .objective
            .recovery
            .map_or(0.0, |_| self.plan.tail);
        Interval::new(0.0, ceiling.max(least))
    }

    /// A cut-off run earns and takes at most so much, and then ends or goes on from some regeneration point.
    pub fn recover(&mut self, region: Region) -> Step {
        let setting = self.setting.clone();
        let recovery = setting
            .objective
            .recovery
            .expect("only then is this stage met");
        let used = setting
            .analysis
            .clock_ids()
            .filter(|&clock| setting.is_used(clock));
        let time = recovery
            .time
            .at(used.map(|clock| self.residual(clock)).sum());
        let up_to = |most| Link::scalar(Interval::new(0.0, most));
        self.push_constant(PAID, 1, up_to(recovery.earnings.at(time)));
        if setting.objective.aim == Aim::LongRun {
            let link = Link {
                is_time: true,
                ..up_to(time)
            };
            self.push_constant(TIMED, 1, link);
        }
        if recovery.regenerates {
            self.emit(region.at_stage(Stage::Resuming), Link::CERTAIN);
        }
        Step::Draw
    }

    /// Bounds what is left of the clock's delay, on runs of at least the weight `Plan::tail`.
    fn residual(&self, clock: ClockId) -> f64 {
        let law = self.setting.law(clock);
        let tail = if law.atoms().is_empty() {
            self.plan.tail
        } else {
            0.0
        };
        let usual = law.cutoff(tail) + 2.0 * self.plan.cell_length.hi;
        let unusual = law.excess(usual.min(f64::MAX)).hi / self.plan.tail;
        let afresh = law.rate().map_or(0.0, |rate| 1.0 / rate.lo);
        usual + unusual + afresh
    }

    /// An adversary picks the regeneration point, or the goal.
    pub fn resume(&mut self) -> Step {
        let setting = self.setting.clone();
        let analysis = setting.analysis;
        if setting.objective.aim == Aim::UntilGoal {
            self.push_constant(REACHED, 1, Link::CERTAIN);
        }
        for jump in analysis
            .graph
            .ids()
            .flat_map(|at| Jump::all_from(analysis, at))
        {
            if setting.regenerates(jump) {
                for mut region in memoryless_states(jump.at, jump.carried(analysis).collect()) {
                    region.control.at = jump.branch.target;
                    for &clock in analysis.graph.restarts(jump.branch) {
                        self.restart(&mut region, clock);
                    }
                    self.emit(region, Link::CERTAIN);
                }
            }
        }
        Step::Adversary
    }

    /// The best way out of an end component.
    pub fn leave_end_component(&mut self, index: u32) -> Step {
        let setting = self.setting.clone();
        for exit in setting.end_components().exits(index) {
            for region in memoryless_states(exit.at, exit.carried.clone()) {
                self.emit(region.at_stage(Stage::Taking(exit.edge)), Link::CERTAIN);
            }
        }
        Step::Adversary
    }
}

/// The regions in which any of these exponential clocks run, and no other.
fn memoryless_states(at: LocationId, clocks: Vec<ClockId>) -> Vec<Region> {
    let mut regions = vec![Region::without_clocks(at)];
    for clock in clocks {
        let mut running = regions.clone();
        for region in &mut running {
            region.put(clock, Kind::Memoryless, 0);
        }
        regions.extend(running);
    }
    regions
}
