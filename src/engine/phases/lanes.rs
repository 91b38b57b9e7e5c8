//! Eight complex numbers side by side, so that one pass over the phases serves all shifts or all degrees of a step.

use std::array::from_fn;

pub(super) type Complex = nalgebra::Complex<f64>;

pub(super) const LANES: usize = 8;

/// A matrix that mixes the lanes: for each input, what it adds to the outputs.
pub(super) type Mixing = [Lanes; LANES];

#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(super) struct Lanes {
    pub re: [f64; LANES],
    pub im: [f64; LANES],
}

/// At least the modulus, and cheaper.
#[inline(always)]
pub(super) fn size(number: Complex) -> f64 {
    number.re.abs() + number.im.abs()
}

impl Lanes {
    pub const ZERO: Self = Self::splat(Complex::new(0.0, 0.0));

    #[inline(always)]
    pub const fn splat(number: Complex) -> Self {
        Self {
            re: [number.re; LANES],
            im: [number.im; LANES],
        }
    }

    pub fn from_fn(lane: impl Fn(usize) -> Complex) -> Self {
        let lanes: [Complex; LANES] = from_fn(lane);
        Self {
            re: lanes.map(|own| own.re),
            im: lanes.map(|own| own.im),
        }
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Complex {
        Complex::new(self.re[lane], self.im[lane])
    }

    #[inline(always)]
    pub fn add_real(&mut self, factor: f64, other: &Self) {
        for lane in 0..LANES {
            self.re[lane] += factor * other.re[lane];
            self.im[lane] += factor * other.im[lane];
        }
    }

    #[inline(always)]
    pub fn add_complex(&mut self, factor: Complex, other: &Self) {
        for lane in 0..LANES {
            self.re[lane] += factor.re * other.re[lane] - factor.im * other.im[lane];
            self.im[lane] += factor.re * other.im[lane] + factor.im * other.re[lane];
        }
    }

    /// Divides each lane by the sum of its `shift` and the `rate`.
    #[inline(always)]
    pub fn divide(&mut self, shifts: &Self, rate: Complex) {
        for lane in 0..LANES {
            let (a, b) = (shifts.re[lane] + rate.re, shifts.im[lane] + rate.im);
            let (x, y) = (self.re[lane], self.im[lane]);
            let scale = 1.0 / (a * a + b * b);
            self.re[lane] = (x * a + y * b) * scale;
            self.im[lane] = (y * a - x * b) * scale;
        }
    }

    #[inline(always)]
    pub fn mixed(&self, mixing: &Mixing) -> Self {
        let mut sum = Self::ZERO;
        for (lane, row) in mixing.iter().enumerate() {
            sum.add_complex(self.lane(lane), row);
        }
        sum
    }

    /// The sum of the lanes' sizes.
    #[inline(always)]
    pub fn size(&self) -> f64 {
        let mut sizes = [0.0; LANES];
        for (lane, size) in sizes.iter_mut().enumerate() {
            *size = self.re[lane].abs() + self.im[lane].abs();
        }
        let [a, b, c, d, e, f, g, h] = sizes;
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }
}
