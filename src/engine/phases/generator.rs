//! The generator of a chain whose clocks have phases. Its states are the modes with a phase for each of their clocks.

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::chain::{Chain, Exit, Mode, Slots, Trigger};
use super::kernels::Scratch;
use super::lanes::Lanes;
use super::law::PhasedLaw;
use crate::numeric::{Interval, Rational, vectorised};

pub(super) struct Generator {
    pub chain: Arc<Chain>,
    /// By clock.
    laws: Vec<Arc<PhasedLaw>>,
    /// By mode.
    states: Vec<Range<usize>>,
    /// By state, bounds the total variation of the measure that it stands for.
    pub weights: Vec<f64>,
    /// By state, bounds the weight that it gives to all states and to the payoff in a unit of time.
    pub paces: Vec<f64>,
    /// Bounds how much the end of a mode multiplies a weight.
    pub growth: f64,
    /// Bounds the relative error of each term of a product with the generator.
    pub rounding: f64,
    /// By exit, the weights of its flow if it leads back to an earlier mode or its own.
    returning: Vec<Vec<f64>>,
    /// Roughly the nanoseconds of one pass over the states.
    pub work: u64,
}

/// What leaves by each exit.
#[derive(Default)]
pub(super) struct Flows {
    by_exit: Vec<Vec<Lanes>>,
    previous: Vec<Lanes>,
    scratch: Scratch,
}

impl Generator {
    /// A payoff of `range` counts like a weight of 1.
    pub fn new(chain: Arc<Chain>, laws: Vec<Arc<PhasedLaw>>, range: f64) -> Self {
        let mut generator = Self {
            returning: vec![Vec::new(); chain.exits.len()],
            chain: Arc::clone(&chain),
            laws,
            states: Vec::new(),
            weights: Vec::new(),
            paces: Vec::new(),
            growth: 1.0,
            rounding: 0.0,
            work: 0,
        };
        let gains = generator.gains(range);
        for mode in &chain.modes {
            generator.add_states(mode, &gains);
        }
        for (number, mode) in chain.modes.iter().enumerate() {
            for &(_, source) in mode.entries.iter().flat_map(|entry| &entry.sources) {
                let exit = &chain.exits[source];
                if exit.mode >= number && exit.trigger != Trigger::End {
                    let weights = generator.weights_of(&chain.modes[exit.mode], exit.kept);
                    let scaled = weights.into_iter().map(|weight| weight * gains[source]);
                    generator.returning[source] = scaled.collect();
                }
            }
        }
        generator.rounding = generator.bound_rounding();
        generator
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    /// Whether no product of a state's weights is so large or so small that underflow could matter.
    pub fn is_in_range(&self) -> bool {
        let extreme = |law: &PhasedLaw| {
            let weights = law.phases.iter().map(|phase| phase.weight);
            weights.map(|own| own.max(own.recip())).fold(1.0, f64::max)
        };
        let mut modes = self.chain.modes.iter();
        modes.all(|mode| self.laws_of(mode).into_iter().map(extreme).product::<f64>() < 1e100)
    }

    fn laws_of(&self, mode: &Mode) -> SmallVec<[&PhasedLaw; 8]> {
        let laws = mode.clocks.iter().map(|clock| &*self.laws[clock.index()]);
        laws.collect()
    }

    fn weights_of(&self, mode: &Mode, slots: Slots) -> Vec<f64> {
        let mut weights = vec![1.0];
        for clock in mode.clocks_outside(!slots) {
            let phases = &self.laws[clock.index()].phases;
            let longer = |weight: f64| phases.iter().map(move |phase| weight * phase.weight);
            weights = weights.into_iter().flat_map(longer).collect();
        }
        weights
    }

    /// By exit, the weight that arrives anywhere for each unit of weight that leaves.
    fn gains(&self, range: f64) -> Vec<f64> {
        let mut gains = vec![0.0; self.chain.exits.len()];
        for mode in &self.chain.modes {
            for entry in &mode.entries {
                let started = mode.clocks_outside(entry.kept);
                let growth: f64 = started.map(|own| self.laws[own.index()].growth()).product();
                for &(share, exit) in &entry.sources {
                    gains[exit] += share.hi * growth;
                }
            }
            for &(amount, exit) in &mode.payoffs {
                gains[exit] += amount.hi / range;
            }
        }
        gains
    }

    fn add_states(&mut self, mode: &Mode, gains: &[f64]) {
        let gain = |trigger| -> f64 {
            let exits = mode.exits.clone();
            let own = exits.filter(|&exit| self.chain.exits[exit].trigger == trigger);
            own.map(|exit| gains[exit]).sum()
        };
        let mut paces = vec![mode.rate.hi + gain(Trigger::Time)];
        for (slot, law) in self.laws_of(mode).into_iter().enumerate() {
            let gain = gain(Trigger::Expiry { slot });
            let mut own = law.paces();
            for (pace, phase) in own.iter_mut().zip(&law.phases) {
                *pace += gain * phase.gain / phase.weight;
            }
            let longer = |pace: f64| own.iter().map(move |own| pace + own);
            paces = paces.into_iter().flat_map(longer).collect();
        }
        self.growth = self.growth.max(gain(Trigger::End));
        let weights = self.weights_of(mode, Slots::MAX);
        let passes = 3 + mode.clocks.len() + mode.exits.len() + mode.entries.len();
        self.work += (passes * (40 + 2 * weights.len())) as u64;
        self.states.push(self.len()..self.len() + weights.len());
        let pairs = paces.iter().zip(&weights);
        self.paces.extend(pairs.map(|(pace, weight)| pace * weight));
        self.weights.extend(weights);
    }

    /// A term is a product of a few factors, of which a mass has an error for each phase before it. It then passes
    /// through a sum over each clock's phases and one over the sources.
    fn bound_rounding(&self) -> f64 {
        let doubt = |value: Interval| value.width() / value.middle().max(f64::MIN_POSITIVE);
        let (mut operations, mut most_doubt) = (0, 0.0f64);
        let mut payoffs = 0;
        for mode in &self.chain.modes {
            let phases: usize = self.laws_of(mode).iter().map(|law| law.len() + 1).sum();
            let sources = mode.entries.iter().flat_map(|entry| &entry.sources);
            operations = operations.max(8 * phases + sources.clone().count());
            payoffs += mode.payoffs.len();
            let numbers = sources.chain(&mode.payoffs).map(|own| own.0);
            most_doubt = numbers
                .chain([mode.rate])
                .map(doubt)
                .fold(most_doubt, f64::max);
        }
        2.0 * most_doubt + (operations + payoffs + 20) as f64 * f64::EPSILON
    }

    /// Sets `image` to the rate at which the states change, and gives that of the payoff.
    pub fn apply(&self, array: &[Lanes], image: &mut Vec<Lanes>, flows: &mut Flows) -> Lanes {
        array.clone_into(image);
        let is_steady = |exit: &Exit| exit.trigger != Trigger::End;
        self.set_flows(array, is_steady, flows);
        for (mode, states) in self.chain.modes.iter().zip(&self.states) {
            let own = &mut image[states.clone()];
            (flows.scratch).age(&self.laws_of(mode), mode.rate.middle(), own);
            self.add_inflows(mode, own, flows);
        }
        self.payoff(flows)
    }

    /// Ends the modes that are over at this time, or all. Gives what that pays.
    pub fn end_modes(&self, time: Option<&Rational>, array: &mut [Lanes]) -> Lanes {
        let (modes, mut flows) = (&self.chain.modes, Flows::default());
        let is_over = |mode: &Mode| time.is_none_or(|time| mode.until == *time);
        let is_due = |exit: &Exit| exit.trigger == Trigger::End && is_over(&modes[exit.mode]);
        self.set_flows(array, is_due, &mut flows);
        for (mode, states) in modes.iter().zip(&self.states) {
            let own = &mut array[states.clone()];
            if is_over(mode) {
                own.fill(Lanes::ZERO);
            }
            self.add_inflows(mode, own, &mut flows);
        }
        self.payoff(&flows)
    }

    /// One sweep of Gauss and Seidel for `array (shift − generator) = given`. The flows are those of the last sweep,
    /// or new. Gives the weight by which the equation is still off, summed over the lanes.
    pub fn sweep(
        &self,
        (shifts, given): (&Lanes, &[Lanes]),
        array: &mut [Lanes],
        flows: &mut Flows,
    ) -> f64 {
        flows.by_exit.resize(self.chain.exits.len(), Vec::new());
        let mut change = 0.0;
        for (mode, states) in self.chain.modes.iter().zip(&self.states) {
            let (own, laws) = (&mut array[states.clone()], self.laws_of(mode));
            own.copy_from_slice(&given[states.clone()]);
            self.add_inflows(mode, own, flows);
            flows.scratch.solve(&laws, mode.rate.middle(), shifts, own);
            for number in mode.exits.clone() {
                let (exit, flow) = (&self.chain.exits[number], &mut flows.by_exit[number]);
                if exit.trigger != Trigger::End {
                    std::mem::swap(flow, &mut flows.previous);
                    (flows.scratch).outflow(&laws, (exit.trigger, exit.kept), own, flow);
                    flows.previous.resize(flow.len(), Lanes::ZERO);
                    change += vectorised!(distance(flow, &flows.previous, &self.returning[number]));
                }
            }
        }
        change
    }

    fn set_flows(&self, array: &[Lanes], is_open: impl Fn(&Exit) -> bool, flows: &mut Flows) {
        flows.by_exit.resize(self.chain.exits.len(), Vec::new());
        for (exit, flow) in self.chain.exits.iter().zip(&mut flows.by_exit) {
            flow.clear();
            if is_open(exit) {
                let laws = self.laws_of(&self.chain.modes[exit.mode]);
                let own = &array[self.states[exit.mode].clone()];
                (flows.scratch).outflow(&laws, (exit.trigger, exit.kept), own, flow);
            }
        }
    }

    fn add_inflows(&self, mode: &Mode, array: &mut [Lanes], flows: &mut Flows) {
        let laws = self.laws_of(mode);
        for entry in &mode.entries {
            let sources = entry.sources.iter();
            let sources = sources.map(|&(share, exit)| (share.middle(), &flows.by_exit[exit][..]));
            let flowing = sources.filter(|source| !source.1.is_empty());
            flows.scratch.add_inflow(&laws, entry.kept, flowing, array);
        }
    }

    fn payoff(&self, flows: &Flows) -> Lanes {
        let mut sum = Lanes::ZERO;
        for &(amount, exit) in self.chain.modes.iter().flat_map(|mode| &mode.payoffs) {
            if let Some(flow) = flows.by_exit[exit].first() {
                sum.add_real(amount.middle(), flow);
            }
        }
        sum
    }
}

impl Flows {
    /// Nothing flows afterwards.
    pub fn clear(&mut self) {
        self.by_exit.iter_mut().for_each(Vec::clear);
    }
}

#[inline(always)]
fn distance(first: &[Lanes], second: &[Lanes], weights: &[f64]) -> f64 {
    let mut sum = 0.0;
    for ((first, second), weight) in first.iter().zip(second).zip(weights) {
        let mut difference = *first;
        difference.add_real(-1.0, second);
        sum += weight * difference.size();
    }
    sum
}
