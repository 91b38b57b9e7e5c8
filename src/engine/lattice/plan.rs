//! The lengths of the cells for one attempt after another. No end rests on them.

use num_traits::Zero;

use super::cells::{Cost, Lattice};
use super::setting::{DEGREE, Setting};
use crate::numeric::decimal::short_decimal;
use crate::numeric::{Rational, approximate, common_measure};

/// The first cells are this many times the distance between the quartiles of the narrowest law.
const FIRST_CELL: f64 = 0.7;
const FEWEST_SLABS: f64 = 4.0;
/// An attempt takes at most so many times the work of the last one, or so many if it should then be the last.
const GROWTH: f64 = 6.0;
const LAST_GROWTH: f64 = 30.0;
/// Below this much work, growth does not matter.
const LITTLE_WORK: f64 = 3e6;
/// An attempt that should be the last aims at this share of the width that is asked for.
const AIM: f64 = 0.8;
/// Cells shrink by at most this factor so that corners lie on their ends, which about halves the width.
const ALIGNMENT: f64 = 0.65;

/// The next lattice, and what the earlier ones have shown.
pub(super) struct Plan {
    pub lattice: Lattice,
    pub cost: Cost,
    /// Lengths that cells should divide, from the most useful.
    measures: Vec<Rational>,
    /// The cell and the width of the last attempt.
    last: Option<(f64, f64)>,
}

impl Plan {
    /// `thresholds` are those of a given scheduler.
    pub fn first(setting: &Setting, thresholds: impl Iterator<Item = Rational>) -> Self {
        let measure = |sum: Rational, length: Rational| common_measure(&sum, &length);
        let horizon = setting.horizon().cloned().unwrap_or_default();
        let seen = thresholds.fold(horizon.clone(), measure);
        let corners = setting.breakpoints().fold(horizon.clone(), measure);
        let mut measures = vec![common_measure(&seen, &corners), seen, corners, horizon];
        measures.retain(|own| !own.is_zero());
        let scales = setting
            .used
            .iter()
            .map(|&clock| setting.clocks.law(clock).time_scale());
        let longest = setting
            .horizon()
            .map_or(1e100, |end| approximate(end) / FEWEST_SLABS);
        let cell = scales
            .map(|scale| FIRST_CELL * scale)
            .fold(longest, f64::min);
        let lattice = Lattice::new(setting, near(&measures, cell, setting));
        Self {
            cost: lattice.cost(setting),
            lattice,
            measures,
            last: None,
        }
    }

    /// Takes note of the width on the present lattice, and moves on to the next.
    pub fn refine(&mut self, setting: &Setting, width: f64, allowed: f64) {
        let cell = approximate(&self.lattice.cell);
        let order = match self.last.replace((cell, width)) {
            Some((before, wider)) => libm::log(wider / width) / libm::log(before / cell),
            None => 2.0,
        };
        let has_kinks = setting.skeleton.has_choices() || setting.breakpoints().next().is_some();
        let order = order
            .max(2.0)
            .min(if has_kinks { 2.0 } else { DEGREE as f64 + 1.0 });
        let needed = cell * libm::pow(AIM * allowed / width, order.recip()).clamp(0.01, 0.85);
        let work = self.cost.work.max(LITTLE_WORK);
        let mut next = needed;
        let mut growth = LAST_GROWTH;
        loop {
            self.lattice = Lattice::new(setting, near(&self.measures, next, setting));
            self.cost = self.lattice.cost(setting);
            if self.cost.work <= growth * work || next > 0.7 * cell {
                break;
            }
            growth = GROWTH;
            next *= 1.1;
        }
    }
}

/// A length a little below `cell` that divides the horizon.
fn near(measures: &[Rational], cell: f64, setting: &Setting) -> Rational {
    let dividing = |measure: &Rational| {
        let count = (approximate(measure) / cell).ceil().clamp(1.0, 1e18);
        measure / Rational::from_float(count).unwrap_or_else(|| measure.clone())
    };
    let fitting = measures
        .iter()
        .map(dividing)
        .find(|own| approximate(own) >= ALIGNMENT * cell);
    let otherwise = || {
        setting
            .horizon()
            .map_or_else(|| short_decimal(cell, cell), dividing)
    };
    fitting.unwrap_or_else(otherwise)
}
