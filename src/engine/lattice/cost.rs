//! Roughly what a pass over a lattice takes. No end rests on it.

use super::block::WIDTH;
use super::cells::{Lattice, MOST_CELLS};
use super::graph::Operation;
use super::schedule::{Stage, in_order};
use super::setting::Setting;

/// Roughly the sweeps over a cycle in one slab, and without a horizon.
const SWEEPS_IN_A_SLAB: f64 = 4.0;
const SWEEPS_WITHOUT_HORIZON: f64 = 40.0;
/// Roughly the nanoseconds for a coefficient of a block: in any node, in a product, and for each later slab.
pub(super) const TERM_WORK: f64 = 25.0;
pub(super) const PRODUCT_WORK: f64 = 70.0;
pub(super) const LATER_WORK: f64 = 5.0;
/// And for a slab of a node.
pub(super) const SLAB_WORK: f64 = 300.0;
/// A pass's share of the nanoseconds and the bytes for one age of a kernel.
const AGE_WORK: f64 = 3000.0;
const AGE_BYTES: f64 = 128.0;

/// Of one pass.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Cost {
    pub cells: f64,
    pub work: f64,
    pub bytes: f64,
}

impl Lattice {
    pub fn cost(&self, setting: &Setting) -> Cost {
        let mut cost = Cost::default();
        for stage in in_order(&setting.levels) {
            self.add_cost(setting, stage, &mut cost);
        }
        let ages = setting.used.iter().map(|clock| self.ages[clock.index()]);
        if ages
            .clone()
            .chain([self.slabs])
            .any(|count| count >= MOST_CELLS)
        {
            cost.work = f64::INFINITY;
        }
        let ages = ages.sum::<usize>() as f64;
        cost.work += AGE_WORK * ages;
        let mut held = AGE_BYTES * ages;
        for level in &setting.levels {
            let mut largest: f64 = 0.0;
            for job in &level.jobs {
                let mut sizes = job
                    .stages
                    .iter()
                    .map(|stage| self.bytes(setting, &stage.nodes));
                largest = largest.max(sizes.clone().sum());
                held += sizes.next_back().unwrap_or(0.0);
            }
            cost.bytes = cost.bytes.max(held + 2.0 * largest);
            held -= self.bytes(setting, &level.spent);
        }
        cost
    }

    fn cells(&self, node: usize) -> f64 {
        let shape = &self.shapes[node];
        let lines = shape.ages.iter().rev().skip(1).map(|&ages| ages as f64);
        let line = shape
            .ages
            .last()
            .map_or(WIDTH, |ages| ages.next_multiple_of(WIDTH));
        shape.slabs.len() as f64 * lines.product::<f64>() * line as f64
    }

    fn bytes(&self, setting: &Setting, nodes: &[usize]) -> f64 {
        let of_node = |&number: &usize| {
            let node = &setting.graph.nodes[number];
            let rows = match node.operation {
                // Their lines end in zeros.
                Operation::Increments { .. } => setting.rows[node.clocks.len()].len() * 5 / 4,
                _ => self.shapes[number].terms,
            };
            self.cells(number) * (rows * size_of::<f64>()) as f64
        };
        nodes.iter().map(of_node).sum()
    }

    fn add_cost(&self, setting: &Setting, stage: &Stage, cost: &mut Cost) {
        let (sweeps, integrals) = match (stage.is_cyclic, setting.horizon()) {
            (false, _) => (1.0, 1.0),
            (true, Some(_)) => (SWEEPS_IN_A_SLAB, 1.0),
            (true, None) => (SWEEPS_WITHOUT_HORIZON, SWEEPS_WITHOUT_HORIZON),
        };
        for &node in &stage.nodes {
            let shape = &self.shapes[node];
            let middle = shape.slabs.start.midpoint(shape.slabs.end);
            let share = |slot: usize| {
                (shape.live_ages(middle, slot).len() + 2) as f64 / shape.ages[slot] as f64
            };
            let cells =
                self.cells(node) * (0..shape.ages.len()).map(share).product::<f64>().min(1.0);
            let mut each = sweeps * TERM_WORK * shape.terms as f64;
            for link in &setting.links[node] {
                let next = &self.shapes[link.next];
                let ages = next
                    .ages
                    .iter()
                    .copied()
                    .fold(self.ages[link.clock.index()], usize::min);
                let later = match setting.graph.nodes[node].operation {
                    Operation::Wait { .. } => 0.4 * ages as f64,
                    _ => 0.0,
                };
                each +=
                    next.terms as f64 * (sweeps * PRODUCT_WORK + integrals * LATER_WORK * later);
            }
            cost.cells += cells;
            cost.work +=
                cells / WIDTH as f64 * each + sweeps * SLAB_WORK * shape.slabs.len() as f64;
        }
    }
}
