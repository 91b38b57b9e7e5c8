//! Bounds the value of a choice on a block, from those of its options.

use super::block::{Lanes, Mask, WIDTH, ZEROS, add_multiple, add_size, mask, product, select};

/// For each cell of a block, a bit for each option.
pub(super) type Options = [u64; WIDTH];

pub(super) const ALL: Options = [u64::MAX; WIDTH];

/// Sets `out` to a polynomial above all the options that are allowed, of which each cell has at least one.
#[inline(always)]
pub(super) fn above_all(out: &mut [Lanes], options: &[&[Lanes]], allowed: &Options) {
    let mut best = [f64::NEG_INFINITY; WIDTH];
    for (number, option) in options.iter().enumerate() {
        let mut is_better = counts(allowed, number);
        for lane in 0..WIDTH {
            is_better[lane] &= mask(option[0][lane] > best[lane]);
        }
        best = select(&is_better, &option[0], &best);
        take(out, option, &is_better);
    }
    for (number, option) in options.iter().enumerate() {
        cover(out, option, &counts(allowed, number));
    }
}

/// Sets `out` to the option that is lowest on average, or to an earlier one that is within the tolerance. Gives it.
#[inline(always)]
pub(super) fn lowest(out: &mut [Lanes], options: &[&[Lanes]], tolerance: f64) -> Lanes {
    let mut best = [f64::INFINITY; WIDTH];
    let mut picks = ZEROS;
    for (number, option) in options.iter().enumerate() {
        let mut is_better = [0; WIDTH];
        for lane in 0..WIDTH {
            is_better[lane] = mask(option[0][lane] + tolerance < best[lane]);
        }
        best = select(&is_better, &option[0], &best);
        picks = select(&is_better, &[number as f64; WIDTH], &picks);
        take(out, option, &is_better);
    }
    picks
}

#[inline(always)]
fn counts(allowed: &Options, option: usize) -> Mask {
    let mut counts = [0; WIDTH];
    for lane in 0..WIDTH {
        counts[lane] = (allowed[lane] >> option & 1).wrapping_neg();
    }
    counts
}

#[inline(always)]
fn take(best: &mut [Lanes], other: &[Lanes], picked: &Mask) {
    for (own, theirs) in best.iter_mut().zip(other) {
        *own = select(picked, theirs, own);
    }
}

/// Raises `best` to a polynomial above both it and `other`, in the cells where that one `counts`. Between the ends of
/// their difference's range, its positive part lies below the chord.
#[inline(always)]
fn cover(best: &mut [Lanes], other: &[Lanes], counts: &Mask) {
    let mut spread = ZEROS;
    for (own, theirs) in best.iter().zip(other).skip(1) {
        add_size(&mut spread, 1.0, &difference(theirs, own));
    }
    let means = difference(&other[0], &best[0]);
    let (mut shares, mut depths, mut matters) = (ZEROS, ZEROS, *counts);
    for lane in 0..WIDTH {
        let height = spread[lane] + means[lane];
        depths[lane] = (spread[lane] - means[lane]).max(0.0);
        shares[lane] = height / (height + depths[lane]);
        matters[lane] &= mask(height > 0.0);
    }
    if matters == [0; WIDTH] {
        return;
    }
    let shares = select(&matters, &shares, &ZEROS);
    for (own, theirs) in best.iter_mut().zip(other) {
        add_multiple(own, 1.0, &product(&shares, &difference(theirs, own)));
    }
    add_multiple(&mut best[0], 1.0, &product(&shares, &depths));
}

#[inline(always)]
fn difference(first: &Lanes, second: &Lanes) -> Lanes {
    let mut difference = *first;
    add_multiple(&mut difference, -1.0, second);
    difference
}
