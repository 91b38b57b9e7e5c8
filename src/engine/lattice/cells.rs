//! One lattice: cells of one length for the time and for all starts.

use num_traits::ToPrimitive;
use rayon::prelude::*;

use super::block::{LARGEST, ROUNDING};
use super::field::Shape;
use super::follow::Scaled;
use super::graph::{Node, Operation};
use super::kernel::Kernel;
use super::setting::{DEGREE, Link, Setting};
use super::windows::Window;
use crate::budget::{Budget, Exhausted};
use crate::model::ClockId;
use crate::numeric::{Interval, Rational, approximate};

/// Slabs on each side of a window, so that a field's first jump lies where no clock can expire.
const MARGIN: f64 = 2.0;
/// Of slabs and of ages. A lattice that reaches it is never used.
pub(super) const MOST_CELLS: usize = 10_000_000;

pub(super) struct Lattice {
    pub cell: Rational,
    /// Without a horizon there is one.
    pub slabs: usize,
    /// By clock.
    pub ages: Vec<usize>,
    /// By node.
    pub shapes: Vec<Shape>,
    /// By clock, once they are made.
    pub kernels: Vec<Option<Kernel>>,
    /// Those of a given scheduler.
    pub comparisons: Vec<Scaled>,
}

impl Lattice {
    /// The cell divides the horizon.
    pub fn new(setting: &Setting, cell: Rational) -> Self {
        let length = approximate(&cell);
        let slabs = setting.horizon().map(|end| (end / &cell).to_integer());
        let slabs = slabs.map(|count| count.to_usize().unwrap_or(MOST_CELLS).min(MOST_CELLS));
        // An age in cells is within one of the true one, and the last is for the jump to 0.
        let ages = setting.survivals.iter().map(|law| {
            let lasts =
                ((law.support.hi / length * (1.0 + 1e-9)).ceil() as usize).min(MOST_CELLS) + 1;
            slabs.map_or(lasts, |slabs| lasts.min(slabs)) + 1
        });
        let ages: Vec<usize> = ages.collect();
        let within = |times: Interval, slabs: usize| {
            let end = (times.hi / length + 1.0 + MARGIN).min(slabs as f64) as usize;
            ((times.lo / length - MARGIN) as usize).min(end)..end
        };
        let shape = |(node, window): (&Node, &Option<Window>)| {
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
            slabs: slabs.unwrap_or(1),
            ages,
            kernels: Vec::new(),
            comparisons: Vec::new(),
        }
    }

    /// Gives the work.
    pub fn make_kernels(&mut self, setting: &Setting, budget: &Budget) -> Result<u64, Exhausted> {
        let kernel = |(clock, &ages): (usize, &usize)| {
            let law = &setting.survivals[clock];
            // The formulas for later cells only multiply Chebyshev's polynomials, and are covered too.
            let rounding = (ages + 16 * (DEGREE + 1).pow(3)) as f64 * f64::EPSILON;
            let new = || {
                Kernel::new(
                    law,
                    approximate(&self.cell),
                    ages,
                    (DEGREE, rounding),
                    budget,
                )
            };
            (!law.pieces.is_empty()).then(new).transpose()
        };
        let kernels = self.ages.par_iter().enumerate().map(kernel);
        self.kernels = kernels.collect::<Result<_, _>>()?;
        Ok(self.kernels.iter().flatten().map(|own| own.work).sum())
    }

    pub fn kernel(&self, clock: ClockId) -> &Kernel {
        let kernel = self.kernels[clock.index()].as_ref();
        kernel.expect("each clock of a link has pieces")
    }

    /// What a node adds to its polynomials for its own rounding, and for the tails of the clocks that it starts.
    pub fn allowance(&self, setting: &Setting, node: usize) -> f64 {
        let through = |link: &Link| {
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
}
