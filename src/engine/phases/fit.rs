//! Proposes phases for a law: the fewest with which least squares come close enough. No bound rests on it.

use nalgebra::{DMatrix, DVector};

use super::lanes::{Complex, Lanes};
use super::law::PhasedLaw;
use super::poles::{Hankel, cells};
use super::radau::RADAU;
use crate::model::law::Law;
use crate::numeric::Interval;

/// Gauss's two nodes in a cell of length 1.
const NODES: [f64; 2] = [0.211_324_865_405_187, 0.788_675_134_594_813];
/// The weight of the coefficients is traded against the error at this share of the error that is wanted.
const RIDGE: f64 = 1e-3;
/// A tail with less probability needs no phase.
const NEGLIGIBLE: f64 = 1e-14;
/// The whole of a law is tried only if it ends within so many horizons.
const LONGEST: f64 = 100.0;
/// The first try leaves out eigenvalues up to so many times the error, and each further one has one more phase.
const SURPLUS: f64 = 100.0;
const MOST_TRIES: usize = 20;

/// Phases, and roughly their distance from the law.
pub(super) struct Fit {
    pub law: PhasedLaw,
    pub error: f64,
}

/// What the fits of one law share.
pub(super) struct Fitter {
    /// Ages before the horizon, each with the length that it stands for and the density there.
    samples: Vec<[f64; 3]>,
    /// Whether the law goes on beyond them.
    is_partial: bool,
    operators: Vec<Hankel>,
    pub work: u64,
}

impl Fitter {
    /// For errors down to about `least`. A law that goes on for a while after the horizon may get better rates as a whole.
    pub fn new(law: &Law, horizon: f64, least: f64) -> Self {
        let tail = law.cutoff(NEGLIGIBLE);
        let negligible = 0.1 * least.min(1e-3 * law.cdf(Interval::point(horizon)).hi);
        let ends = cells(law, tail.min(horizon), negligible).unwrap_or_default();
        let mut samples = Vec::new();
        for cell in ends.windows(2) {
            let length = cell[1] - cell[0];
            let ages = NODES.map(|node| cell[0] + node * length);
            samples.extend(ages.map(|age| [age, 0.5 * length, law.rough_density(age)[0]]));
        }
        // An operator reads the density up to twice its samples' ages.
        let kept = ends.partition_point(|&own| own < 0.7 * horizon) + 1;
        let mut stretches = vec![ends[..kept.min(ends.len())].to_vec()];
        if horizon < tail && tail < LONGEST * horizon {
            stretches.extend(cells(law, tail, negligible));
        }
        stretches.retain(|_| !samples.is_empty());
        let operators: Vec<Hankel> = stretches
            .iter()
            .filter_map(|own| Hankel::new(law, own))
            .collect();
        Self {
            samples,
            is_partial: horizon < tail,
            work: operators.iter().map(|operator| operator.work).sum(),
            operators,
        }
    }

    /// With at most about this error if that can be had, and else the best that was found.
    pub fn fit(&mut self, error: f64) -> Option<Fit> {
        let mut best: Option<Fit> = None;
        for operator in &self.operators {
            let sizes = &operator.sizes;
            let fewest = sizes.partition_point(|&size| size > SURPLUS * error);
            let fewest = fewest.max(sizes.len().min(1));
            // Eigenvectors that are far below the error could only add noise.
            let most = sizes
                .partition_point(|&size| SURPLUS * SURPLUS * size > error)
                .max(fewest);
            for count in fewest..=fewest + MOST_TRIES {
                if best
                    .as_ref()
                    .is_some_and(|best| best.error <= error && best.law.len() <= count)
                {
                    break;
                }
                self.work += (self.samples.len() * count * (60 + 4 * count)) as u64;
                let rates = operator.rates(count.min(most), count.saturating_sub(most));
                let fit = rates.and_then(|rates| self.fit_with(&rates, RIDGE * error));
                let to_beat = best
                    .as_ref()
                    .map_or(f64::INFINITY, |best| error.max(0.7 * best.error));
                best = fit.filter(|fit| fit.error <= to_beat).or(best);
            }
        }
        best
    }

    fn fit_with(&self, rates: &[Complex], ridge: f64) -> Option<Fit> {
        let (mut law, count) = (PhasedLaw::with_rates(rates), rates.len());
        let rows = self.samples.len() + 1;
        let mut matrix = DMatrix::zeros(rows + count, count);
        let mut sides = DVector::zeros(rows + count);
        let mut values: Vec<Complex> = law.phases.iter().map(|own| own.gain.into()).collect();
        let mut previous = 0.0;
        for (row, &[age, length, density]) in self.samples.iter().enumerate() {
            advance(&law, age - previous, &mut values);
            previous = age;
            sides[row] = (length * density).into();
            for (column, value) in values.iter().enumerate() {
                matrix[(row, column)] = value * length;
            }
        }
        let is_whole = f64::from(!self.is_partial);
        sides[rows - 1] = is_whole.into();
        for (column, phase) in law.phases.iter().enumerate() {
            matrix[(rows - 1, column)] = phase.mass * is_whole;
            matrix[(rows + column, column)] = (ridge * phase.weight).into();
        }
        let starts = least_squares(&matrix, &sides)?;
        for (phase, start) in law.phases.iter_mut().zip(&starts) {
            phase.start = *start;
        }
        if self.is_partial {
            law.complete();
        }
        let misfit = |row: usize| matrix.row(row).tr_dot(&starts) - sides[row];
        let error: f64 = (0..rows).map(|row| misfit(row).l1_norm()).sum();
        (error.is_finite() && law.len() > 0).then_some(Fit { law, error })
    }
}

fn least_squares(matrix: &DMatrix<Complex>, sides: &DVector<Complex>) -> Option<DVector<Complex>> {
    if matrix.is_empty() {
        return Some(DVector::zeros(0));
    }
    let (factors, mut sides) = (matrix.clone().qr(), sides.clone());
    factors.q_tr_mul(&mut sides);
    let leading = sides.rows(0, matrix.ncols());
    factors.r().solve_upper_triangular(&leading)
}

/// Moves the values of the phases' densities on by one step of Radau's method.
fn advance(law: &PhasedLaw, length: f64, values: &mut [Complex]) {
    let shifts = RADAU.shifts_for(length);
    let (mut earlier, mut earlier_changes) = (Complex::ZERO, Lanes::ZERO);
    for (value, phase) in values.iter_mut().zip(&law.phases) {
        let mut changes = Lanes::splat(-phase.rate * *value - earlier * phase.gain);
        changes.add_real(-phase.gain, &earlier_changes);
        changes.divide(&shifts, phase.rate);
        earlier += *value * phase.gain;
        earlier_changes.add_real(phase.gain, &changes);
        let shares = RADAU.to_end.iter().enumerate();
        *value += shares
            .map(|(lane, share)| share * changes.lane(lane))
            .sum::<Complex>();
    }
}
