//! A witness that sees only the location, for the classes that cannot follow the best one.
//!
//! It imitates how often the best one takes each edge, more or less sharply. Only the pass that evaluates it counts.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::pass::{Passes, Solved};
use super::system::Node;
use crate::bracket::Direction;
use crate::budget::{Budget, Exhausted};
use crate::model::LocationId;
use crate::numeric::ratio;
use crate::scheduler::building::situation::{rule, situation};
use crate::scheduler::class::{SchedulerClass, SchedulerSet};
use crate::scheduler::{EdgeName, Scheduler};

/// Probabilities are multiples of its inverse, which floats hold exactly.
const PARTS: u32 = 1024;

/// The powers of those frequencies that are tried. The last always takes the most frequent edge.
const SHARPNESS: [f64; 3] = [0.5, 1.0, f64::INFINITY];

/// For each choice, the probability of each option.
pub(super) type Mixtures = FxHashMap<Node, Vec<f64>>;

/// For each location and set of enabled edges, the parts that each edge gets.
type Coins<'e> = BTreeMap<(LocationId, &'e [u32]), Vec<u32>>;

impl<'e> Passes<'e, '_> {
    /// Its inner end, its rules, and the work that it took.
    pub fn best_coin(
        &self,
        direction: Direction,
        model: &Solved,
        budget: &Budget,
    ) -> Result<(f64, Scheduler, u64), Exhausted> {
        let mut candidates = SHARPNESS.map(|power| self.imitation(model, power)).to_vec();
        candidates.dedup();
        let mut best = (f64::NAN, &candidates[0]);
        let mut work = 0;
        for coins in &candidates {
            let solved = self.with_mixtures(direction, &self.mixtures(coins), budget)?;
            work += solved.work;
            if !direction.prefers(&best.0, &solved.bound) {
                best = (solved.bound, coins);
            }
        }
        Ok((best.0, self.scheduler(best.1), work))
    }

    fn imitation(&self, model: &Solved, power: f64) -> Coins<'e> {
        let mut counts = BTreeMap::<_, Vec<f64>>::new();
        for (choice, visits) in self.explorer.choices.iter().zip(&model.visits) {
            let own = counts.entry((choice.region.control.at, &*choice.edges));
            let own = own.or_insert_with(|| vec![0.0; choice.edges.len()]);
            own[model.picks[choice.node as usize] as usize] += visits.max(f64::MIN_POSITIVE);
        }
        let analysis = self.explorer.setting.analysis;
        let coin = |((at, edges), counts): (_, Vec<f64>)| {
            // A chance for every edge leaves every zero-time cycle.
            let least = u32::from(analysis.may_loop_in_zero_time(at));
            let free = PARTS.saturating_sub(counts.len() as u32);
            let highest = counts.iter().copied().fold(0.0, f64::max);
            let counts: Vec<f64> = counts
                .iter()
                .map(|count| libm::pow(count / highest, power))
                .collect();
            let scale = f64::from(free) / counts.iter().sum::<f64>();
            let mut parts: Vec<u32> = counts
                .iter()
                .map(|count| least + (count * scale) as u32)
                .collect();
            let most = (0..counts.len()).max_by(|&a, &b| counts[a].total_cmp(&counts[b]));
            parts[most.unwrap_or(0)] += whole(&parts) - parts.iter().sum::<u32>();
            ((at, edges), parts)
        };
        counts.into_iter().map(coin).collect()
    }

    fn mixtures(&self, coins: &Coins) -> Mixtures {
        let mut mixtures = Mixtures::default();
        for choice in &self.explorer.choices {
            let parts = &coins[&(choice.region.control.at, &*choice.edges)];
            let shares = parts
                .iter()
                .map(|&part| f64::from(part) / f64::from(whole(parts)));
            mixtures.insert(choice.node, shares.collect());
        }
        mixtures
    }

    fn scheduler(&self, coins: &Coins) -> Scheduler {
        let graph = self.explorer.setting.analysis.graph;
        let mut rules = Vec::new();
        for (&(at, edges), parts) in coins {
            let edge = |index: u32| &graph.edges(at)[index as usize];
            let mut own = rule(graph, at, situation(graph, at, edges), edge(edges[0]));
            let taken = edges.iter().zip(parts).filter(|(_, part)| **part > 0);
            let share = |part: u32| ratio(part.into(), whole(parts).into());
            own.go = taken
                .map(|(&index, &part)| (share(part), EdgeName::Label(edge(index).label)))
                .collect();
            rules.push(own);
        }
        Scheduler::new(
            SchedulerSet::true_view(SchedulerClass::LOCATION_ONLY),
            rules,
        )
    }
}

/// The power of 2 that the parts of one coin add up to.
fn whole(parts: &[u32]) -> u32 {
    PARTS.max((parts.len() as u32).next_power_of_two())
}
