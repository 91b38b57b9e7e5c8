//! Which clocks matter in a location: those that a guard may read before their next restart.
//!
//! A run that gets to the frontier of an incomplete graph is unknown whatever the clocks say, so none is read there.

use std::collections::BTreeSet;

use super::status::{Packed, Packing};
use super::{Status, Timing};
use crate::budget::{Budget, Exhausted};
use crate::model::{ClockId, LocationGraph, LocationId, StaticAnalysis};

/// For each location, a mask that keeps the statuses of its live clocks.
pub(crate) struct Liveness {
    pub packing: Packing,
    masks: Vec<u64>,
}

impl Liveness {
    /// The analysis, if it is at hand, rules out edges that never fire.
    pub fn new(
        timings: &[Timing],
        graph: &LocationGraph,
        analysis: Option<&StaticAnalysis>,
        budget: &Budget,
    ) -> Result<Self, Exhausted> {
        let packing = Packing::new(timings);
        budget.reserve(graph.len() * packing.words * size_of::<u64>())?;
        let mut liveness = Self {
            masks: vec![0; graph.len() * packing.words],
            packing,
        };
        let mut order: Vec<_> = graph.ids().filter(|_| !timings.is_empty()).collect();
        let mut has_grown = true;
        // Most edges lead to later locations and the others to earlier ones, so the sweeps alternate.
        while std::mem::take(&mut has_grown) {
            budget.check()?;
            order.reverse();
            for &at in &order {
                has_grown |= liveness.update(at, graph, analysis);
            }
        }
        Ok(liveness)
    }

    /// Whether the location has gained a live clock.
    fn update(
        &mut self,
        at: LocationId,
        graph: &LocationGraph,
        analysis: Option<&StaticAnalysis>,
    ) -> bool {
        let mut live = self.packing.all_idle();
        let mut passed = Packed::new();
        for edge in graph.edges(at) {
            for &clock in graph.guard(edge) {
                self.packing.fill(&mut live, clock);
            }
            if analysis.is_some_and(|analysis| !analysis.may_fire(at, edge)) {
                continue;
            }
            for branch in graph.branches(edge) {
                passed.clear();
                passed.extend(self.mask(branch.target).iter().copied());
                for &clock in graph.restarts(branch) {
                    self.packing.set(&mut passed, clock, Status::IDLE);
                }
                for (live, passed) in live.iter_mut().zip(&passed) {
                    *live |= passed;
                }
            }
        }
        let words = self.packing.words;
        let own = &mut self.masks[at.index() * words..][..words];
        let has_grown = !own.iter().eq(&live);
        own.copy_from_slice(&live);
        has_grown
    }

    #[inline]
    pub fn mask(&self, at: LocationId) -> &[u64] {
        &self.masks[at.index() * self.packing.words..][..self.packing.words]
    }

    /// More than `allowed` general clocks that are live and may run together while time passes.
    pub fn too_many_general(
        &self,
        timings: &[Timing],
        analysis: &StaticAnalysis,
        allowed: usize,
    ) -> Option<Vec<ClockId>> {
        let is_general = |clock: &ClockId| timings[clock.index()].is_general();
        let general: Vec<_> = analysis.clock_ids().filter(is_general).collect();
        analysis.graph.ids().find_map(|at| {
            let runs = |&clock: &ClockId| {
                self.packing.get(self.mask(at), clock) != Status::IDLE
                    && !analysis.is_expired(at, clock)
            };
            let running = general.iter().copied().filter(runs);
            (running.clone().count() > allowed && analysis.time_may_pass(at))
                .then(|| running.take(allowed + 1).collect())
        })
    }
}

/// More than `allowed` general clocks in the guards of one location. It takes no analysis, and so may count expired ones.
pub(crate) fn too_many_awaited(
    timings: &[Timing],
    graph: &LocationGraph,
    allowed: usize,
) -> Option<Vec<ClockId>> {
    graph.ids().find_map(|at| {
        let guards = graph.edges(at).iter().flat_map(|edge| graph.guard(edge));
        let general: BTreeSet<_> = guards
            .copied()
            .filter(|clock| timings[clock.index()].is_general())
            .collect();
        (general.len() > allowed).then(|| general.into_iter().take(allowed + 1).collect())
    })
}
