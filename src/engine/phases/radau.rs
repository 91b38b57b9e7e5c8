//! Proposes the states over one step of time, by Radau collocation in plain floats. No bound rests on it.
//!
//! In the eigenvectors of the matrix of slopes, the equations fall apart into one shifted system for each lane.

use std::array::from_fn;
use std::sync::LazyLock;

use nalgebra::{DMatrix, DVector};

use super::generator::{Flows, Generator};
use super::lanes::{Complex, LANES, Lanes, Mixing};
use crate::budget::{Budget, Exhausted};
use crate::numeric::chebyshev::Series;
use crate::numeric::collocation::{diagonalised, radau_nodes, slope};
use crate::numeric::vectorised;

/// The degree of the polynomials. The last lane of the shifted systems is idle.
pub(super) const DEGREE: usize = LANES - 1;
/// Roughly how much larger the defect is than the errors of the shifted systems, whose solutions largely cancel.
const AMPLIFICATION: f64 = 300.0;
const MOST_SWEEPS: u64 = 300;

pub(super) struct Radau {
    /// For a step of length 1.
    pub shifts: Lanes,
    /// From the solutions of the shifted systems to the Chebyshev coefficients of the change over the step.
    to_coefficients: Mixing,
    /// And to the change at its end.
    pub to_end: [Complex; DEGREE],
}

pub(super) static RADAU: LazyLock<Radau> = LazyLock::new(Radau::new);

impl Radau {
    fn new() -> Self {
        let mirrored = radau_nodes(DEGREE).into_iter().rev().map(|node| -node);
        let nodes: Vec<f64> = [-1.0].into_iter().chain(mirrored).collect();
        let entry = |at: usize, own: usize| (2.0 * slope(&nodes, own + 1, at + 1).middle()).into();
        let (shifts, vectors) = diagonalised(DMatrix::from_fn(DEGREE, DEGREE, entry));
        let ones = DVector::from_element(DEGREE, Complex::ONE);
        let shares = vectors.clone().lu().solve(&ones).unwrap_or(ones);
        let lagrange: [Series; DEGREE] = from_fn(|own| Series::lagrange(&nodes, own + 1));
        let coefficient = |shift: usize, degree: usize| -> Complex {
            let parts = lagrange.iter().zip(vectors.column(shift));
            let parts = parts.map(|(series, part)| part * series.coefficient(degree).middle());
            parts.sum::<Complex>() * shares[shift]
        };
        Self {
            to_end: from_fn(|shift| vectors[(DEGREE - 1, shift)] * shares[shift]),
            shifts: Lanes::from_fn(|lane| shifts[lane % DEGREE]),
            to_coefficients: from_fn(|shift| match shift {
                DEGREE => Lanes::ZERO,
                _ => Lanes::from_fn(|degree| coefficient(shift, degree)),
            }),
        }
    }

    pub fn shifts_for(&self, length: f64) -> Lanes {
        let mut shifts = Lanes::ZERO;
        shifts.add_real(length.recip(), &self.shifts);
        shifts
    }
}

/// One step, with its room.
#[derive(Default)]
pub(super) struct Proposal {
    /// By state, the Chebyshev coefficients over the step.
    pub coefficients: Vec<Lanes>,
    pub image: Vec<Lanes>,
    pub flows: Flows,
}

impl Proposal {
    /// Stops once the sweeps leave a defect of about `tolerance`. Gives their number.
    pub fn make(
        &mut self,
        generator: &Generator,
        start: &[Complex],
        (length, tolerance): (f64, f64),
        budget: &Budget,
    ) -> Result<u64, Exhausted> {
        let (array, shifts) = (&mut self.coefficients, RADAU.shifts_for(length));
        array.clear();
        array.extend(start.iter().copied().map(Lanes::splat));
        generator.apply(array, &mut self.image, &mut self.flows);
        self.flows.clear();
        let mut sweeps = 0;
        let mut change = f64::INFINITY;
        while sweeps < MOST_SWEEPS && AMPLIFICATION * length * change > tolerance {
            budget.check()?;
            change = generator.sweep((&shifts, &self.image), array, &mut self.flows);
            sweeps += 1;
        }
        vectorised!(to_coefficients(array, start, &RADAU.to_coefficients));
        Ok(sweeps)
    }
}

#[inline(always)]
fn to_coefficients(array: &mut [Lanes], start: &[Complex], mixing: &Mixing) {
    for (entry, start) in array.iter_mut().zip(start) {
        *entry = entry.mixed(mixing);
        entry.re[0] += start.re;
        entry.im[0] += start.im;
    }
}
