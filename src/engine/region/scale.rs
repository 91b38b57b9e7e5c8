//! The first factor, from the model's own time scale, and the number of draws that a run can make.

use num_traits::{Signed, Zero};

use super::grid::{NO_HORIZON, degree_of, is_smooth};
use crate::engine::{Question, Subject};
use crate::graph::components::strongly_connected;
use crate::model::law::Law;
use crate::model::{ClockId, LocationId, StaticAnalysis};
use crate::numeric::{Rational, approximate, common_measure, ratio};
use crate::scheduler::class::View;

/// The grid is fitted to the model only while no density then spans more cells than this.
const COMFORTABLE_CELLS: f64 = 4096.0;
/// A density's extent is taken without a tail of this mass.
const ROUGH_TAIL: f64 = 1e-2;

pub(super) struct TimeScale {
    pub first_factor: Rational,
    /// The longest delay that may matter.
    longest: f64,
    /// The longest atom or deadline, which must have a cell number of its own.
    longest_fixed: f64,
}

impl TimeScale {
    /// With `atoms_on_grid`, fails unless every atom and the deadline can be a whole number of cells.
    pub fn new(
        question: &Question,
        analysis: &StaticAnalysis,
        atoms_on_grid: bool,
    ) -> Result<Self, String> {
        let mut used = vec![false; analysis.clocks.len()];
        for branch in analysis.graph.ids().flat_map(|at| analysis.branches(at)) {
            analysis
                .graph
                .restarts(branch)
                .iter()
                .for_each(|clock| used[clock.index()] = true);
        }
        let clocks = || {
            analysis
                .clocks
                .iter()
                .zip(&used)
                .filter(|(_, used)| **used)
                .map(|(clock, _)| &clock.distribution)
        };
        let continuous: Vec<Law> = clocks()
            .filter(|law| !law.is_atomic())
            .map(Law::new)
            .collect();
        let deadline = question.deadline.map(|deadline| deadline.time.clone());
        let fixed: Vec<_> = clocks()
            .filter(|law| law.is_atomic())
            .flat_map(|law| Law::new(law).breakpoints())
            .chain(deadline.clone())
            .collect();
        let longest_fixed = fixed.iter().map(approximate).fold(0.0, f64::max);
        let extent = continuous
            .iter()
            .map(|law| law.cutoff(ROUGH_TAIL))
            .fold(0.0, f64::max)
            .min(deadline.as_ref().map_or(f64::MAX, approximate));
        let fits = |cell: &Rational| {
            cell.is_zero()
                || extent <= COMFORTABLE_CELLS * approximate(cell)
                    && longest_fixed < f64::from(NO_HORIZON / 4) * approximate(cell)
        };

        let (view, thresholds) = match question.subject {
            Subject::Class(scheduler_set) => (
                if let View::Grid(factor) = &scheduler_set.view {
                    Some(factor)
                } else {
                    None
                },
                Vec::new(),
            ),
            Subject::One(policy) => {
                let comparisons = policy.comparisons().iter().filter_map(|comparison| {
                    Some((&comparison.bound / &comparison.terms.first()?.1).abs())
                });
                (policy.sampling_factor(), comparisons.collect())
            }
        };
        let mut cell = view
            .into_iter()
            .chain(question.discretisation.map(|fixed| &fixed.0))
            .fold(Rational::zero(), |cell, factor| {
                common_measure(&cell, &factor.recip())
            });
        if question.discretisation.is_none() {
            for lengths in [
                fixed.clone(),
                continuous.iter().flat_map(Law::breakpoints).collect(),
                thresholds,
            ] {
                cell = Some(
                    lengths
                        .iter()
                        .fold(cell.clone(), |cell, length| common_measure(&cell, length)),
                )
                .filter(fits)
                .unwrap_or(cell);
            }
            let smooth = clocks()
                .filter(|law| is_smooth(law) || cell.is_zero())
                .map(|law| Law::new(law).time_scale());
            let finest = smooth
                .filter(|&scale| scale > 0.0)
                .fold(f64::INFINITY, f64::min)
                .max(extent / COMFORTABLE_CELLS);
            if cell.is_zero() {
                cell = one_digit(finest);
            }
            while approximate(&cell) > finest && fits(&(&cell / ratio(2, 1))) {
                cell /= ratio(2, 1);
            }
        }
        if atoms_on_grid && fixed.iter().any(|length| !(length / &cell).is_integer()) {
            return Err("a fixed delay or the deadline is not a whole number of cells".into());
        }
        let scale = Self {
            first_factor: cell.recip(),
            longest: extent.max(longest_fixed),
            longest_fixed,
        };
        if scale.allows(&scale.first_factor) {
            Ok(scale)
        } else {
            Err("a delay spans too many cells".into())
        }
    }

    /// Whether cell numbers stay in range at this factor.
    pub fn allows(&self, factor: &Rational) -> bool {
        self.longest_fixed.max(self.longest * 16.0) * approximate(factor)
            < f64::from(NO_HORIZON / 2)
    }

    /// The cells that this many of the longest delays span.
    pub fn cells(&self, factor: &Rational, delays: f64) -> i32 {
        (self.longest * delays * approximate(factor))
            .ceil()
            .clamp(1.0, NO_HORIZON.into()) as i32
    }
}

/// `length` cut to its first digit, or 1 if it is no positive number.
fn one_digit(length: f64) -> Rational {
    if !length.is_normal() {
        return ratio(1, 1);
    }
    let power = length.log10().floor();
    ratio((length / 10f64.powf(power)).max(1.0) as i64, 1) * ratio(10, 1).pow(power as i32)
}

/// The most points that the draws of one run put on the ring, unless a cycle draws. `is_drawn` tells whether
/// a clock that is restarted on entering a location needs a phase.
pub(crate) fn most_points(
    analysis: &StaticAnalysis,
    degree: usize,
    is_drawn: impl Fn(LocationId, ClockId) -> bool,
) -> Option<usize> {
    let targets = |at: u32| {
        analysis
            .branches(LocationId(at))
            .map(|branch| branch.target.0)
    };
    let components = strongly_connected(analysis.graph.len(), [0], targets);
    let mut most = vec![0; components.len()];
    for (index, component) in components.iter().enumerate() {
        for branch in component
            .iter()
            .flat_map(|&at| analysis.branches(LocationId(at)))
        {
            let drawn = analysis
                .graph
                .restarts(branch)
                .iter()
                .filter(|&&clock| is_drawn(branch.target, clock));
            let laws = drawn
                .map(|clock| &analysis.clocks[clock.index()].distribution)
                .filter(|law| !law.is_atomic());
            let points: usize = laws.map(|law| degree_of(law, degree) + 1).sum();
            let next = components.component_of(branch.target.0)?;
            if next == index && points > 0 {
                return None;
            }
            most[index] = most[index].max(most[next] + points);
        }
    }
    most.last().copied()
}
