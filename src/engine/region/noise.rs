//! Which expiry times tell a scheduler something, and which are only noise.

use rustc_hash::FxHashMap;

use crate::model::{ClockId, Distribution, LocationId, StaticAnalysis};

/// By location and clock: whether the clock has certainly been restarted, and its delay is a constant or is never read.
pub(super) fn find_noise(analysis: &StaticAnalysis) -> Vec<bool> {
    let clocks = analysis.clocks.len();
    let mut is_noise = vec![true; analysis.graph.len() * clocks];
    let mut telling: Vec<_> = analysis
        .clock_ids()
        .map(|clock| (LocationId::INITIAL, clock))
        .collect();
    for branch in analysis.graph.ids().flat_map(|at| analysis.branches(at)) {
        let varies = |clock: ClockId| {
            !matches!(
                analysis.clocks[clock.index()].distribution,
                Distribution::Deterministic(_)
            )
        };
        let read = analysis
            .graph
            .restarts(branch)
            .iter()
            .filter(|&&clock| analysis.is_read(branch.target, clock) && varies(clock));
        telling.extend(read.map(|&clock| (branch.target, clock)));
    }
    while let Some((at, clock)) = telling.pop() {
        if std::mem::replace(&mut is_noise[at.index() * clocks + clock.index()], false) {
            let kept = analysis
                .branches(at)
                .filter(|branch| !analysis.graph.restarts(branch).contains(&clock));
            telling.extend(kept.map(|branch| (branch.target, clock)));
        }
    }
    is_noise
}

/// By clock: whether some choice may learn something from its `e(c)`.
pub(crate) fn telling_at_choices(analysis: &StaticAnalysis) -> Vec<bool> {
    let is_noise = find_noise(analysis);
    let tells = |at: LocationId, clock: ClockId| {
        !is_noise[at.index() * analysis.clocks.len() + clock.index()]
    };
    analysis
        .clock_ids()
        .map(|clock| {
            analysis
                .graph
                .ids()
                .any(|at| analysis.may_choose(at) && tells(at, clock))
        })
        .collect()
}

/// By clock: whether two branches of one edge have the same target, and only one of them restarts it.
pub(super) fn find_telling_restarts(analysis: &StaticAnalysis) -> Vec<bool> {
    let graph = analysis.graph;
    let mut tells = vec![false; analysis.clocks.len()];
    for edge in graph
        .ids()
        .flat_map(|at| graph.edges(at))
        .filter(|edge| graph.branches(edge).len() > 1)
    {
        let mut first_restarts = FxHashMap::default();
        for branch in graph.branches(edge) {
            let own = graph.restarts(branch);
            let first = *first_restarts.entry(branch.target).or_insert(own);
            for clock in own
                .iter()
                .chain(first)
                .filter(|clock| own.contains(clock) != first.contains(clock))
            {
                tells[clock.index()] = true;
            }
        }
    }
    tells
}
