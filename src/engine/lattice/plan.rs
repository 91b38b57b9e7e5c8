//! The lengths of the cells for one attempt after another. No end rests on them.

use num_traits::Zero;

use super::cells::Lattice;
use super::cost::Cost;
use super::setting::{DEGREE, Setting};
use crate::model::law::Law;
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

/// A pass with more would take many minutes, or too much memory.
const MOST_WORK: f64 = 5e11;
const MOST_BYTES: f64 = 3e9;
/// Passes that need more take turns.
const FEW_BYTES: f64 = 3e8;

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
        // An atom on the end of a cell would count in both cells.
        let corners = setting.breakpoints().filter(|_| !setting.has_atoms());
        let corners = corners.fold(horizon.clone(), measure);
        let mut measures = vec![common_measure(&seen, &corners), seen, corners, horizon];
        measures.retain(|own| !own.is_zero());
        let laws = setting.used.iter().map(|&clock| setting.clocks.law(clock));
        let in_time = laws.filter(|law| setting.horizon().is_none_or(|end| law.support().0 < *end));
        let scales = in_time.map(Law::time_scale);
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

    pub fn is_too_large(&self) -> bool {
        !(self.cost.work <= MOST_WORK && self.cost.bytes <= MOST_BYTES)
    }

    /// How many of so many passes run at once.
    pub fn side_by_side(&self, passes: usize) -> usize {
        if self.cost.bytes > FEW_BYTES {
            passes.min(1)
        } else {
            passes
        }
    }

    /// Takes note of the width on the present lattice, and moves on to the next.
    pub fn refine(&mut self, setting: &Setting, width: f64, allowed: f64) {
        let cell = approximate(&self.lattice.cell);
        let order = match self.last.replace((cell, width)) {
            Some((before, wider)) => libm::log(wider / width) / libm::log(before / cell),
            None => 0.0,
        };
        let has_kinks = setting.skeleton.has_choices() || setting.breakpoints().next().is_some();
        let (least, most) = match (setting.has_atoms(), has_kinks) {
            (true, _) => (1.0, 2.0),
            (_, true) => (2.0, 2.0),
            _ => (2.0, DEGREE as f64 + 1.0),
        };
        let order = order.max(least).min(most);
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
