//! Linear maps on the phases of a few clocks. An array has an entry for each tuple of phases, and the last clock runs
//! fastest.

use super::chain::{Slots, Trigger};
use super::lanes::{Complex, Lanes};
use super::law::{Phase, PhasedLaw};
use crate::numeric::vectorised;

/// The laws of a mode's clocks, by slot.
pub(super) type Laws<'a> = &'a [&'a PhasedLaw];

/// Room for intermediate arrays.
#[derive(Default)]
pub(super) struct Scratch {
    arrays: [Vec<Lanes>; 2],
    sums: Vec<Vec<Lanes>>,
}

fn cleared(array: &mut Vec<Lanes>, length: usize) -> &mut [Lanes] {
    array.clear();
    array.resize(length, Lanes::ZERO);
    array
}

/// The number of entries for the slots of the set that come after this one.
fn stride(laws: Laws, present: Slots, slot: usize) -> usize {
    let later = (slot + 1..laws.len()).filter(|own| present >> own & 1 == 1);
    later.map(|own| laws[own].len()).product()
}

impl Scratch {
    /// Sets `out` to what leaves by an exit: the rate at which a clock expires, summed over those that are not kept.
    pub fn outflow(
        &mut self,
        laws: Laws,
        (trigger, kept): (Trigger, Slots),
        array: &[Lanes],
        out: &mut Vec<Lanes>,
    ) {
        let mut present = Slots::MAX;
        let mut is_first = true;
        for slot in (0..laws.len()).filter(|slot| kept >> slot & 1 == 0) {
            let (phases, stride) = (&laws[slot].phases[..], stride(laws, present, slot));
            let factor = |phase: &Phase| match trigger == (Trigger::Expiry { slot }) {
                true => Complex::from(phase.gain),
                false => phase.mass,
            };
            std::mem::swap(out, &mut self.arrays[0]);
            let source = if is_first { array } else { &self.arrays[0] };
            let sums = cleared(out, source.len() / phases.len());
            vectorised!(contract(source, (phases, stride), factor, sums));
            present &= !(1 << slot);
            is_first = false;
        }
        if is_first {
            array.clone_into(out);
        }
    }

    /// Adds what arrives from these flows, each with its share, once the clocks that are not kept have started.
    pub fn add_inflow<'a>(
        &mut self,
        laws: Laws,
        kept: Slots,
        flows: impl Iterator<Item = (f64, &'a [Lanes])>,
        array: &mut [Lanes],
    ) {
        let [arriving, wider] = &mut self.arrays;
        arriving.clear();
        for (share, flow) in flows {
            arriving.resize(flow.len(), Lanes::ZERO);
            vectorised!(add_multiple(arriving, share, flow));
        }
        if arriving.is_empty() {
            return;
        }
        let mut present = kept;
        let is_new = |slot: &usize| kept >> slot & 1 == 0;
        let mut new = (0..laws.len()).rev().filter(is_new).peekable();
        while let Some(slot) = new.next() {
            let along = (&laws[slot].phases[..], stride(laws, present, slot));
            if new.peek().is_none() {
                return vectorised!(expand(arriving, along, array));
            }
            let sums = cleared(wider, arriving.len() * along.0.len());
            vectorised!(expand(arriving, along, sums));
            std::mem::swap(arriving, wider);
            present |= 1 << slot;
        }
        vectorised!(add_multiple(array, 1.0, arriving));
    }

    /// Replaces the array by the rate at which it changes as time passes, if all of it also leaves at `rate`.
    pub fn age(&mut self, laws: Laws, rate: f64, array: &mut [Lanes]) {
        self.prepare_sums(laws);
        vectorised!(traverse(laws, rate, None, &mut self.sums, array));
    }

    /// Replaces the array by the one that gives it if its rate of change is taken from its multiple by the shifts.
    pub fn solve(&mut self, laws: Laws, rate: f64, shifts: &Lanes, array: &mut [Lanes]) {
        self.prepare_sums(laws);
        vectorised!(traverse(laws, rate, Some(shifts), &mut self.sums, array));
    }

    fn prepare_sums(&mut self, laws: Laws) {
        self.sums
            .resize(laws.len().max(self.sums.len()), Vec::new());
        for (slot, sums) in self.sums[..laws.len()].iter_mut().enumerate() {
            sums.resize(stride(laws, Slots::MAX, slot), Lanes::ZERO);
        }
    }
}

#[inline(always)]
fn add_multiple(sums: &mut [Lanes], factor: f64, parts: &[Lanes]) {
    for (sum, part) in sums.iter_mut().zip(parts) {
        sum.add_real(factor, part);
    }
}

#[inline(always)]
fn contract(
    array: &[Lanes],
    (phases, stride): (&[Phase], usize),
    factor: impl Fn(&Phase) -> Complex,
    sums: &mut [Lanes],
) {
    let blocks = array.chunks_exact(phases.len() * stride);
    for (block, sums) in blocks.zip(sums.chunks_exact_mut(stride)) {
        for (run, phase) in block.chunks_exact(stride).zip(phases) {
            let factor = factor(phase);
            for (sum, entry) in sums.iter_mut().zip(run) {
                sum.add_complex(factor, entry);
            }
        }
    }
}

#[inline(always)]
fn expand(array: &[Lanes], (phases, stride): (&[Phase], usize), sums: &mut [Lanes]) {
    let blocks = sums.chunks_exact_mut(phases.len() * stride);
    for (block, entries) in blocks.zip(array.chunks_exact(stride)) {
        for (run, phase) in block.chunks_exact_mut(stride).zip(phases) {
            for (sum, entry) in run.iter_mut().zip(entries) {
                sum.add_complex(phase.start, entry);
            }
        }
    }
}

/// Goes through the lines of the last clock backwards. `sums` has, for each other clock, what its later phases give
/// to the present one. With shifts that is back substitution, and without them a product with the generator.
#[inline(always)]
fn traverse(
    laws: Laws,
    rate: f64,
    shifts: Option<&Lanes>,
    sums: &mut [Vec<Lanes>],
    array: &mut [Lanes],
) {
    let Some((last, outer)) = laws.split_last() else {
        visit(&mut array[0], Lanes::ZERO, rate.into(), shifts);
        return;
    };
    let mut places = smallvec::SmallVec::<[(usize, f64); 8]>::new();
    for (number, line) in array.chunks_exact_mut(last.len()).enumerate().rev() {
        let first = number * last.len();
        let mut rate = Complex::from(rate);
        places.clear();
        for (law, sums) in outer.iter().zip(&mut *sums) {
            let (index, place) = (first / sums.len() % law.len(), first % sums.len());
            if index + 1 == law.len() {
                sums[place..][..last.len()].fill(Lanes::ZERO);
            }
            rate += law.phases[index].rate;
            places.push((place, law.phases[index].gain));
        }
        let mut later = Lanes::ZERO;
        for (index, (entry, phase)) in line.iter_mut().zip(&last.phases).enumerate().rev() {
            let mut given = Lanes::ZERO;
            for (&(place, gain), sums) in places.iter().zip(&*sums) {
                given.add_real(-gain, &sums[place + index]);
            }
            given.add_real(-phase.gain, &later);
            let value = visit(entry, given, rate + phase.rate, shifts);
            later.add_real(phase.gain, &value);
            for (&(place, gain), sums) in places.iter().zip(&mut *sums) {
                sums[place + index].add_real(gain, &value);
            }
        }
    }
}

/// Gives the entry's value, which is the old one of a product and the new one of a solution.
#[inline(always)]
fn visit(entry: &mut Lanes, mut given: Lanes, rate: Complex, shifts: Option<&Lanes>) -> Lanes {
    match shifts {
        Some(shifts) => {
            given.add_real(1.0, entry);
            given.divide(shifts, rate);
            *entry = given;
            given
        }
        None => {
            given.add_complex(-rate, entry);
            std::mem::replace(entry, given)
        }
    }
}
