//! Rewrites the tests of clocks that have not started. Such a clock has the value `t` and the expiry time 0.

use num_traits::Zero;
use rustc_hash::FxHashMap;

use crate::model::{ClockId, Location, LocationId, StaticAnalysis};
use crate::numeric::Rational;
use crate::scheduler::class::{Past, View};
use crate::scheduler::{Comparison, Condition, Quantity, Scheduler};

/// The same scheduler with `t` and numbers in place of such clocks. A class that sees values but not the time
/// keeps `v(c)`, which is its only way to tell the time.
pub(super) fn without_unstarted_clocks(
    scheduler: &Scheduler,
    analysis: &StaticAnalysis,
) -> Scheduler {
    let class = scheduler.scheduler_set.class;
    let sees_time =
        class.past == Past::Time || class.history && scheduler.scheduler_set.view == View::True;
    let started = may_have_started(analysis);
    let ids: FxHashMap<_, _> = analysis
        .graph
        .ids()
        .map(|at| (analysis.graph.location(at), at))
        .collect();
    let rewrite = |location: Option<&Location>, condition: &mut Condition| {
        if let Some(at) = location.and_then(|location| ids.get(location)) {
            let rewriter = Rewriter {
                started: &started[at.index()],
                sees_time,
            };
            *condition = rewriter.condition(condition);
        }
        *condition != Condition::constant(false)
    };
    let mut rewritten = scheduler.clone();
    rewritten
        .rules
        .retain_mut(|rule| rewrite(rule.location.as_deref(), &mut rule.condition));
    rewritten
        .updates
        .retain_mut(|update| rewrite(update.location.as_deref(), &mut update.condition));
    rewritten
}

/// By location and clock.
fn may_have_started(analysis: &StaticAnalysis) -> Vec<Vec<bool>> {
    let mut started = vec![vec![false; analysis.clocks.len()]; analysis.graph.len()];
    let mut pending: Vec<LocationId> = analysis.graph.ids().rev().collect();
    while let Some(at) = pending.pop() {
        for branch in analysis.branches(at) {
            let restarts = analysis.graph.restarts(branch);
            let mut has_grown = false;
            for clock in analysis.clock_ids() {
                if started[at.index()][clock.index()] || restarts.contains(&clock) {
                    has_grown |= !std::mem::replace(
                        &mut started[branch.target.index()][clock.index()],
                        true,
                    );
                }
            }
            if has_grown {
                pending.push(branch.target);
            }
        }
    }
    started
}

struct Rewriter<'a> {
    started: &'a [bool],
    sees_time: bool,
}

impl Rewriter<'_> {
    fn is_unstarted(&self, clock: ClockId) -> bool {
        !self.started[clock.index()]
    }

    fn condition(&self, condition: &Condition) -> Condition {
        match condition {
            Condition::Compare(comparison) => self.comparison(comparison),
            // No clock expired earlier than one that never started.
            Condition::Before(_, later) if self.is_unstarted(*later) => Condition::constant(false),
            Condition::Not(inner) => self.condition(inner).negated(),
            Condition::All(parts) => {
                let parts: Vec<_> = parts.iter().map(|part| self.condition(part)).collect();
                if parts.contains(&Condition::constant(false)) {
                    Condition::constant(false)
                } else {
                    Condition::all(parts)
                }
            }
            other => other.clone(),
        }
    }

    fn comparison(&self, comparison: &Comparison) -> Condition {
        let mut terms: Vec<(Quantity, Rational)> = Vec::new();
        for (quantity, weight) in &comparison.terms {
            let quantity = match *quantity {
                Quantity::Expiry(clock) if self.is_unstarted(clock) => continue,
                Quantity::Value(clock) if self.is_unstarted(clock) && self.sees_time => {
                    Quantity::Time
                }
                other => other,
            };
            match terms.iter_mut().find(|(known, _)| *known == quantity) {
                Some((_, sum)) => *sum += weight,
                None => terms.push((quantity, weight.clone())),
            }
        }
        terms.retain(|(_, weight)| !weight.is_zero());
        if terms.is_empty() {
            return Condition::constant(
                comparison
                    .relation
                    .holds(Rational::zero().cmp(&comparison.bound)),
            );
        }
        Condition::Compare(Comparison {
            terms,
            ..comparison.clone()
        })
    }
}
