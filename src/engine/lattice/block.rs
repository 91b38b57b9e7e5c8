//! Arithmetic on a block: the polynomials of some cells side by side, as a list of their coefficients.
//!
//! Each polynomial is an upper bound, and each error is added to its constant term. All functions here are inlined, so
//! that they get the caller's vector instructions.

use super::algebra::Terms;

/// The cells of a block, which follow each other in the age of a node's last clock.
pub(super) const WIDTH: usize = 16;

/// A number for each cell of a block.
pub(super) type Lanes = [f64; WIDTH];

pub(super) const ZEROS: Lanes = [0.0; WIDTH];

/// No stored polynomial has coefficients whose sizes add up to more, which bounds the rounding.
pub(super) const LARGEST: f64 = 4.0;
/// Next to the trivial bound, a smooth polynomial is worth more than a constant that is better by this much.
const SLACK: f64 = 1e-3;
/// Covers a few dozen operations on such polynomials.
pub(super) const ROUNDING: f64 = 128.0 * f64::EPSILON * LARGEST;

#[inline(always)]
pub(super) fn load(row: &[f64], first: usize) -> Lanes {
    let mut lanes = ZEROS;
    lanes.copy_from_slice(&row[first..first + WIDTH]);
    lanes
}

/// From a row if the cells lie along it, and otherwise the same for all.
#[inline(always)]
pub(super) fn read(row: &[f64], first: usize, is_along: bool) -> Lanes {
    if is_along {
        load(row, first)
    } else {
        [row[first]; WIDTH]
    }
}

#[inline(always)]
pub(super) fn add_multiple(sum: &mut Lanes, factor: f64, part: &Lanes) {
    let (mut total, part) = (*sum, *part);
    for lane in 0..WIDTH {
        total[lane] += factor * part[lane];
    }
    *sum = total;
}

#[inline(always)]
pub(super) fn product(first: &Lanes, second: &Lanes) -> Lanes {
    let mut product = ZEROS;
    for lane in 0..WIDTH {
        product[lane] = first[lane] * second[lane];
    }
    product
}

#[inline(always)]
pub(super) fn add_size(sum: &mut Lanes, factor: f64, part: &Lanes) {
    for lane in 0..WIDTH {
        sum[lane] += factor * part[lane].abs();
    }
}

/// A word for each cell, whose bits are all set or all clear. Unlike a branch, that becomes a vector instruction.
pub(super) type Mask = [u64; WIDTH];

#[inline(always)]
pub(super) fn mask(is_set: bool) -> u64 {
    u64::from(is_set).wrapping_neg()
}

#[inline(always)]
pub(super) fn select(mask: &Mask, set: &Lanes, clear: &Lanes) -> Lanes {
    let mut selected = ZEROS;
    for lane in 0..WIDTH {
        let bits = set[lane].to_bits() & mask[lane] | clear[lane].to_bits() & !mask[lane];
        selected[lane] = f64::from_bits(bits);
    }
    selected
}

/// Bounds the polynomials.
#[inline(always)]
pub(super) fn size(coefficients: &[Lanes]) -> Lanes {
    let mut sum = ZEROS;
    for coefficient in coefficients {
        add_size(&mut sum, 1.0, coefficient);
    }
    sum
}

#[inline(always)]
pub(super) fn add_terms(sums: &mut [Lanes], terms: &Terms, inputs: &[Lanes], kernel: &[Lanes]) {
    for term in &terms.list {
        let product = product(&inputs[term.input], &kernel[term.kernel]);
        for &(output, weight) in &term.outputs {
            add_multiple(&mut sums[output], weight, &product);
        }
    }
}

/// Stores the first of the `sums`, raised by the rest and by the `rounding`. The `trivial` bound takes the place of a
/// polynomial that is worse on average, too large or no number. Only so many cells `exist`, and the others are 0.
#[inline(always)]
pub(super) fn store(
    out: &mut [Lanes],
    sums: &mut [Lanes],
    (rounding, trivial): (f64, f64),
    exist: usize,
) {
    let (kept, rest) = sums.split_at_mut(out.len());
    let rest = size(rest);
    for lane in 0..WIDTH {
        kept[0][lane] += (1.0 + ROUNDING) * rest[lane] + rounding;
    }
    let sizes = size(kept);
    let mut is_kept = [0; WIDTH];
    let mut substitute = ZEROS;
    for lane in 0..WIDTH {
        let is_good = (kept[0][lane] <= trivial + SLACK) & (sizes[lane] <= LARGEST);
        is_kept[lane] = mask((lane < exist) & is_good);
        substitute[lane] = if lane < exist { trivial } else { 0.0 };
    }
    for (out, kept) in out.iter_mut().zip(&*kept) {
        *out = select(&is_kept, kept, &substitute);
        substitute = ZEROS;
    }
}
