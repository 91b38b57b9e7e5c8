//! Follows a chain from the time 0 to its horizon, in steps that are as long as their defects allow.

use num_traits::{ToPrimitive, Zero};

use super::generator::Generator;
use super::lanes::{Complex, LANES, Lanes};
use super::radau::Proposal;
use super::verify::{Verdict, defect_of_ending, mean, verify};
use crate::budget::{Budget, Exhausted};
use crate::numeric::{Interval, Rational, approximate};

/// The ends of steps are whole numbers of these parts of the time between two marks.
const PARTS: u128 = 1 << 120;
/// The share of a step's tolerance that unfinished sweeps may take.
const SWEEP_SHARE: f64 = 0.03;
/// More sweeps than this show that a longer step would cost as much more as it gains.
const MANY_SWEEPS: u64 = 100;

pub(super) struct Transient {
    generator: Generator,
    /// The times at which steps must end, in ascending order from 0.
    marks: Vec<Rational>,
    /// The defect that one step should have.
    tolerance: f64,
    states: Vec<Complex>,
    /// The next mark, and the parts of the time before it that are over.
    mark: usize,
    parts: u128,
    length: f64,
    proposal: Proposal,
    pub so_far: Payoff,
    /// For each mark that was passed, the payoff if all modes had ended there.
    at_marks: Vec<Payoff>,
    pub steps: u64,
    pub work: u64,
}

/// What the proposal has paid, and the sum of its defects.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Payoff {
    pub amount: Interval,
    pub defect: f64,
}

impl Payoff {
    /// With the `distance` `δ` of all starts together, no value of the phases exceeds `range / (1 − δ)`. Each start
    /// and each defect moves the value by its share of that.
    pub fn enclose(self, distance: f64, range: f64) -> Interval {
        let laws = Interval::point(distance);
        let largest = Interval::point(range) / (Interval::ONE - laws);
        let error = (largest * (laws + Interval::point(self.defect))).hi;
        let value = self.amount + Interval::new(-error, error);
        match value.width().is_finite() {
            true => value.meet(Interval::new(0.0, range)),
            false => Interval::new(0.0, range),
        }
    }
}

/// A step that was taken.
pub(super) struct Step {
    pub ends: [Rational; 2],
    /// The Chebyshev coefficients of the rate at which it paid.
    pub payoff: Lanes,
}

impl Transient {
    /// Steps end at the `further` times too.
    pub fn new(generator: Generator, further: &[Rational], tolerance: f64) -> Self {
        let mut marks = generator.chain.marks();
        marks.extend_from_slice(further);
        marks.sort();
        marks.dedup();
        let mut states = vec![Complex::ZERO; generator.len()];
        states[0] = Complex::ONE;
        Self {
            generator,
            marks,
            tolerance,
            states,
            mark: 0,
            parts: PARTS,
            length: 0.0,
            proposal: Proposal::default(),
            so_far: Payoff::default(),
            at_marks: Vec::new(),
            steps: 0,
            work: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.states.len()
    }

    /// The payoff at one of the marks, once it was passed.
    pub fn payoff_at(&self, time: &Rational) -> Payoff {
        self.at_marks[self.marks.partition_point(|mark| mark < time)]
    }

    /// `None` at the horizon.
    pub fn advance(&mut self, budget: &Budget) -> Result<Option<Step>, Exhausted> {
        if self.parts == PARTS && self.mark < self.marks.len() {
            self.pass_mark();
        }
        let Some(mark) = self.marks.get(self.mark) else {
            return Ok(None);
        };
        let earlier = &self.marks[self.mark - 1];
        let part = (mark - earlier) / Rational::from_integer(PARTS.into());
        let times = |parts: u128| &part * Rational::from_integer(parts.into());
        let from = earlier + times(self.parts);
        loop {
            let wanted = (self.length / approximate(&part)).to_u128();
            let (wanted, left) = (wanted.unwrap_or(PARTS).max(1), PARTS - self.parts);
            let parts = if left - left / 5 <= wanted {
                left
            } else {
                wanted
            };
            let length = times(parts);
            if let Some(verdict) = self.try_step(approximate(&length), parts < 8, budget)? {
                let paid = mean(&verdict.payoff) * Interval::around(&length);
                self.so_far.amount = self.so_far.amount + paid;
                self.so_far.defect += verdict.residual + verdict.rounding;
                self.states = verdict.end;
                self.parts += parts;
                self.steps += 1;
                return Ok(Some(Step {
                    ends: [from.clone(), from + length],
                    payoff: verdict.payoff,
                }));
            }
        }
    }

    /// Sets the length of the next try, and gives the verdict if this one is good enough or must do.
    fn try_step(
        &mut self,
        length: f64,
        must_do: bool,
        budget: &Budget,
    ) -> Result<Option<Verdict>, Exhausted> {
        let (generator, proposal) = (&self.generator, &mut self.proposal);
        let aim = (length, SWEEP_SHARE * self.tolerance);
        let sweeps = proposal.make(generator, &self.states, aim, budget)?;
        let verdict = verify(generator, &self.states, length, proposal);
        self.work += 10_000 + (sweeps + 5) * generator.work;
        let room = self.tolerance.max(0.3 * verdict.rounding) / verdict.residual;
        let most = if sweeps > MANY_SWEEPS { 1.0 } else { 8.0 };
        let factor = 0.9 * libm::pow(room, (LANES as f64).recip());
        self.length = length * factor.clamp(0.01, most);
        let is_lost = !(verdict.residual + verdict.rounding).is_finite();
        if is_lost {
            self.length = f64::INFINITY;
        }
        Ok((room > 0.3 || must_do || is_lost).then_some(verdict))
    }

    fn pass_mark(&mut self) {
        let (generator, time) = (&self.generator, &self.marks[self.mark]);
        let end_modes = |time, before: Payoff, states: &mut Vec<Complex>| {
            let defect = before.defect + defect_of_ending(generator, states);
            let mut array: Vec<Lanes> = states.iter().copied().map(Lanes::splat).collect();
            let paid = Interval::point(generator.end_modes(time, &mut array).re[0]);
            *states = array.iter().map(|own| own.lane(0)).collect();
            let amount = before.amount + paid;
            Payoff { amount, defect }
        };
        self.so_far = end_modes(Some(time), self.so_far, &mut self.states);
        self.at_marks
            .push(end_modes(None, self.so_far, &mut self.states.clone()));
        if time.is_zero() {
            let paces = self.states.iter().zip(&generator.paces);
            let pace: f64 = paces.map(|(own, pace)| own.l1_norm() * pace).sum();
            self.length = pace.recip();
        }
        self.work += 3 * generator.work;
        self.mark += 1;
        self.parts = 0;
    }
}
