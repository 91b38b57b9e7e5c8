//! Bounds how often each clock starts before the horizon, on average under the true laws and from any state.

use super::chain::{Chain, Trigger};
use crate::engine::skeleton::Clocks;
use crate::model::law::Law;
use crate::numeric::Interval;

/// Covers the rounding, which adds and multiplies only positive numbers.
const MARGIN: f64 = 1.001;
/// Of the lower sum for a mean.
const CELLS: usize = 24;

/// By clock.
pub(super) fn starts(chain: &Chain, clocks: &Clocks, horizon: f64) -> Vec<f64> {
    let mut is_used = vec![false; clocks.laws.len()];
    let mut is_dropped = is_used.clone();
    // By clock, those whose expiry may start it, and by mode the rate at which exponential clocks do.
    let mut causes = vec![Vec::new(); clocks.laws.len()];
    let mut rates = vec![rustc_hash::FxHashMap::<usize, f64>::default(); clocks.laws.len()];
    for mode in &chain.modes {
        for entry in &mode.entries {
            for &(share, exit) in &entry.sources {
                let exit = &chain.exits[exit];
                let (source, mut ended) = (&chain.modes[exit.mode], exit.kept);
                for started in mode.clocks_outside(entry.kept).map(|own| own.index()) {
                    is_used[started] = true;
                    match exit.trigger {
                        Trigger::Expiry { slot } => causes[started].push(source.clocks[slot]),
                        Trigger::Time => *rates[started].entry(exit.mode).or_default() += share.hi,
                        Trigger::End => {}
                    }
                }
                if let Trigger::Expiry { slot } = exit.trigger {
                    ended |= 1 << slot;
                }
                for dropped in source.clocks_outside(ended) {
                    is_dropped[dropped.index()] = true;
                }
            }
        }
    }
    let (stays, marks) = (clocks.stays_within(horizon), chain.marks().len() as f64);
    let alone = |clock: usize| match (is_used[clock], is_dropped[clock]) {
        (false, _) => 0.0,
        (_, true) => stays,
        (_, false) => renewals(&clocks.laws[clock], horizon).min(stays),
    };
    let mut starts: Vec<f64> = (0..clocks.laws.len()).map(alone).collect();
    for causes in &mut causes {
        causes.sort();
        causes.dedup();
    }
    for clock in (0..starts.len()).cycle().take(2 * starts.len()) {
        let expiries = causes[clock].iter().map(|own| 1.0 + starts[own.index()]);
        let rate = rates[clock].values().copied().fold(0.0, f64::max);
        let caused = MARGIN * (marks + rate * horizon + expiries.sum::<f64>());
        starts[clock] = starts[clock].min(caused);
    }
    starts
}

/// For a clock that always expires before it starts again. All its delays but the last fit into the time, so Wald's
/// identity applies to the delays cut off at any length.
fn renewals(law: &Law, horizon: f64) -> f64 {
    let cell = law.cutoff(0.05).min(horizon) / CELLS as f64;
    let end = |index: usize| Interval::whole(index) * Interval::point(cell);
    let survivals = (1..=CELLS).map(|index| law.survival(end(index)).lo);
    MARGIN * (horizon + end(CELLS).hi) / (cell * survivals.sum::<f64>())
}
