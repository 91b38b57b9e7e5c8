//! One lattice: cells of one length for the time and for all starts, and what a pass over them takes.

use num_traits::ToPrimitive;
use rayon::prelude::*;

use super::block::{LARGEST, ROUNDING, WIDTH};
use super::field::Shape;
use super::follow::Scaled;
use super::graph::{Node, Operation};
use super::kernel::Kernel;
use super::schedule::{Stage, in_order};
use super::setting::{DEGREE, Setting};
use crate::numeric::{Interval, Rational, approximate};

/// Slabs on each side of a window, so that a field's first jump lies where no clock can expire.
const MARGIN: f64 = 2.0;
/// Roughly the sweeps over a cycle in one slab, and without a horizon.
const SWEEPS_IN_A_SLAB: f64 = 4.0;
const SWEEPS_WITHOUT_HORIZON: f64 = 40.0;
/// Roughly the nanoseconds for a coefficient of a block: in any node, in a product, and for each later slab.
pub(super) const TERM_WORK: f64 = 25.0;
pub(super) const PRODUCT_WORK: f64 = 70.0;
pub(super) const LATER_WORK: f64 = 5.0;
/// And for a slab of a node.
pub(super) const SLAB_WORK: f64 = 300.0;

pub(super) struct Lattice {
    pub cell: Rational,
    /// By clock.
    pub ages: Vec<usize>,
    /// By node.
    pub shapes: Vec<Shape>,
    /// By clock, once they are made.
    pub kernels: Vec<Option<Kernel>>,
    /// Those of a given scheduler.
    pub comparisons: Vec<Scaled>,
}

/// Of one pass.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Cost {
    pub cells: f64,
    pub work: f64,
    pub bytes: f64,
}

impl Lattice {
    /// The cell divides the horizon.
    pub fn new(setting: &Setting, cell: Rational) -> Self {
        let length = approximate(&cell);
        let slabs = setting.horizon().map(|end| (end / &cell).to_integer());
        let slabs = slabs.map(|count| count.to_u32().unwrap_or(u32::MAX) as usize);
        // An age in cells is within one of the true one, and the last is for the jump to 0.
        let ages = setting.survivals.iter().map(|law| {
            let lasts = (law.support.hi / length * (1.0 + 1e-12)).ceil().min(1e9) as usize + 1;
            slabs.map_or(lasts, |slabs| lasts.min(slabs)) + 1
        });
        let ages: Vec<usize> = ages.collect();
        let within = |times: Interval, slabs: usize| {
            let end = (times.hi / length + 1.0 + MARGIN).min(slabs as f64) as usize;
            ((times.lo / length - MARGIN) as usize).min(end)..end
        };
        let shape = |(node, window): (&Node, &Option<super::windows::Window>)| {
            let mut shape = Shape {
                ages: node
                    .clocks
                    .iter()
                    .map(|clock| ages[clock.index()])
                    .collect(),
                terms: setting.rows[node.clocks.len().min(setting.rows.len() - 1)].terms,
                ..Shape::default()
            };
            match (window, slabs) {
                (None, _) => {}
                (Some(_), None) => shape.slabs = 0..1,
                (Some(window), Some(slabs)) => {
                    shape.slabs = within(window.time, slabs);
                    shape.starts = window
                        .starts
                        .iter()
                        .map(|&own| within(own, slabs))
                        .collect();
                }
            }
            shape
        };
        Self {
            shapes: setting
                .graph
                .nodes
                .iter()
                .zip(&setting.windows)
                .map(shape)
                .collect(),
            cell,
            ages,
            kernels: Vec::new(),
            comparisons: Vec::new(),
        }
    }

    /// Gives the work.
    pub fn make_kernels(&mut self, setting: &Setting) -> u64 {
        let kernel = |(clock, &ages): (usize, &usize)| {
            let law = &setting.survivals[clock];
            // The formulas for later cells only multiply Chebyshev's polynomials, and are covered too.
            let rounding = (ages + 16 * (DEGREE + 1).pow(3)) as f64 * f64::EPSILON;
            let new = || Kernel::new(law, approximate(&self.cell), ages, (DEGREE, rounding));
            (!law.pieces.is_empty()).then(new)
        };
        self.kernels = self.ages.par_iter().enumerate().map(kernel).collect();
        self.kernels.iter().flatten().map(|own| own.work).sum()
    }

    pub fn kernel(&self, clock: crate::model::ClockId) -> &Kernel {
        let kernel = self.kernels[clock.index()].as_ref();
        kernel.expect("each clock of a link has pieces")
    }

    /// What a node adds to its polynomials for its own rounding, and for the tails of the clocks that it starts.
    pub fn allowance(&self, setting: &Setting, node: usize) -> f64 {
        let through = |link: &super::setting::Link| {
            let formulas = &link.formulas;
            let rounding = formulas.present.rounding.max(formulas.product.rounding);
            let jumps = self.ages[link.clock.index()] * (DEGREE + 2);
            let tail = link
                .own
                .map_or(setting.survivals[link.clock.index()].tail, |_| 0.0);
            LARGEST * (rounding * self.kernel(link.clock).size + 4.0 * jumps as f64 * f64::EPSILON)
                + ROUNDING
                + tail
        };
        let own = match &setting.graph.nodes[node].operation {
            Operation::Mix(terms) => terms
                .iter()
                .map(|term| ROUNDING + LARGEST * term.0.width())
                .sum(),
            Operation::Choice(options) => ROUNDING * options.len().pow(2) as f64,
            _ => setting.links[node].iter().map(through).sum::<f64>(),
        };
        1.001 * own
    }

    pub fn cost(&self, setting: &Setting) -> Cost {
        let mut cost = Cost::default();
        for stage in in_order(&setting.levels) {
            self.add_cost(setting, stage, &mut cost);
        }
        let mut held = 0.0;
        for level in &setting.levels {
            let mut largest: f64 = 0.0;
            for job in &level.jobs {
                let sizes = job
                    .stages
                    .iter()
                    .map(|stage| self.bytes(setting, &stage.nodes));
                largest = largest.max(sizes.clone().sum());
                held += sizes.last().unwrap_or(0.0);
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
                Operation::Increments { .. } => setting.rows[node.clocks.len()].len(),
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
