//! A matrix-exponential law, written in orthonormal rational functions (the basis of Takenaka and Malmquist).
//!
//! Phase `k` has a gain `b` and a rate `μ = b² / 2 + i ω`, where the floats `b` and `ω` count as exact. It stands for
//! a complex density `ψ` on the delay that is left, with
//!
//! ```text
//! ψₖ' = −μₖ ψₖ − bₖ Σ_{j<k} bⱼ ψⱼ,    ψₖ(0) = bₖ.
//! ```
//!
//! So as time passes a phase turns into itself and earlier ones, and it expires at the rate `b`. A last phase without
//! a gain stands for a delay that never ends.

use super::lanes::{Complex, size};

#[derive(Clone, Copy, Debug)]
pub(super) struct Phase {
    pub gain: f64,
    pub rate: Complex,
    /// The integral of its density.
    pub mass: Complex,
    /// Bounds the integral of its density's modulus.
    pub weight: f64,
    /// Its coefficient when the clock starts.
    pub start: Complex,
}

#[derive(Clone, Debug, Default)]
pub(super) struct PhasedLaw {
    pub phases: Vec<Phase>,
}

impl PhasedLaw {
    /// With rates near these, whose real parts are positive, and no coefficients yet.
    pub fn with_rates(rates: &[Complex]) -> Self {
        let mut phases = Vec::new();
        let mut turn = Complex::ONE;
        let mut length = 0.0;
        for rate in rates {
            let gain = (2.0 * rate.re).sqrt();
            let rate = Complex::new(0.5 * gain * gain, rate.im);
            length += rate.re.recip();
            phases.push(Phase {
                gain,
                rate,
                mass: turn * gain / rate,
                // By Cauchy and Schwarz with the weight `exp(u / 4 length)`, which raises the norm 1 to at most 1.67.
                weight: 2.4 * length.sqrt(),
                start: Complex::ZERO,
            });
            turn *= -rate.conj() / rate;
        }
        Self { phases }
    }

    /// Gives all the probability that is left to a delay that never ends.
    pub fn complete(&mut self) {
        let start = Complex::ONE - self.mass();
        self.phases.push(Phase {
            gain: 0.0,
            rate: Complex::ZERO,
            mass: Complex::ONE,
            weight: 1.0,
            start,
        });
    }

    pub fn len(&self) -> usize {
        self.phases.len()
    }

    pub fn mass(&self) -> Complex {
        self.phases.iter().map(|own| own.start * own.mass).sum()
    }

    /// How much a start multiplies the weight of what it is applied to. It is at least 1.
    pub fn growth(&self) -> f64 {
        let weights = self.phases.iter().map(|own| size(own.start) * own.weight);
        weights.sum::<f64>().max(1.0)
    }

    /// For each phase, the weight that a unit of its own weight gives to itself and to earlier phases in a unit of
    /// time, without any cancellation.
    pub fn paces(&self) -> Vec<f64> {
        let mut earlier = 0.0;
        let pace = |phase: &Phase| {
            let pace = size(phase.rate) + phase.gain * earlier / phase.weight;
            earlier += phase.gain * phase.weight;
            pace
        };
        self.phases.iter().map(pace).collect()
    }
}
