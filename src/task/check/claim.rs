//! What a sampler says: that some scheduler of a class has a value in an interval.

use std::fmt;

use num_traits::{ToPrimitive, Zero};

use crate::bracket::Direction;
use crate::numeric::{Extended, Rational, ratio};
use crate::scheduler::class::{SchedulerSet, View};
use crate::simulation::{Estimate, Tally};
use crate::task::results::{Quantity, Reported, Row, Spread};
use crate::task::words;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// A row of a results file.
    Row(usize),
    /// Our own sampler, with the scheduler's id.
    Sampled(Option<u64>),
    /// Our own simulation of the scheduler behind a bracket's inner end.
    Witness,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Claim {
    pub origin: Origin,
    pub scheduler_set: SchedulerSet,
    pub direction: Direction,
    // Exact, so that 0.76 ± 0.01 touches 3/4.
    pub estimate: Extended,
    pub lower: Extended,
    pub upper: Extended,
    pub quantity: Quantity,
    /// Whether the same row has a minimum above its maximum, beyond their errors.
    pub crossed: bool,
    /// The weaker claim that is left if the estimate was rounded, where its interval does not allow for that.
    pub if_rounded: Option<Box<Claim>>,
}

impl Claim {
    pub(super) fn simulated(
        origin: Origin,
        scheduler_set: &SchedulerSet,
        direction: Direction,
        value: Estimate,
        quantity: Quantity,
    ) -> Self {
        let (lower, upper) = ends(value);
        let estimate = exactly(value.estimate);
        Self {
            origin,
            scheduler_set: scheduler_set.clone(),
            direction,
            estimate,
            lower,
            upper,
            quantity,
            crossed: false,
            if_rounded: None,
        }
    }

    /// Whether the interval holds most probabilities, or most values up to its end, so that agreeing with it shows nothing.
    pub(super) fn is_vague(&self) -> bool {
        let half = |scale: &Rational| Extended::from(scale / ratio(2, 1));
        let width = self.upper.distance(&self.lower);
        match (self.quantity, self.upper.finite()) {
            (Quantity::Probability, _) => width > ratio(1, 2),
            (Quantity::Expectation, Some(upper)) => width > half(upper),
            (Quantity::Expectation, None) => width.is_positive(),
        }
    }

    pub(super) fn width(&self) -> f64 {
        self.upper.distance(&self.lower).approximate()
    }

    /// The size of the values in question.
    pub(super) fn scale(&self) -> f64 {
        let estimate = self.estimate.approximate();
        let has_size = self.quantity == Quantity::Expectation && estimate.is_normal();
        if has_size { estimate } else { 1.0 }
    }

    pub fn factor(&self) -> Option<&Rational> {
        if let View::Grid(factor) = &self.scheduler_set.view {
            Some(factor)
        } else {
            None
        }
    }
}

fn ends(value: Estimate) -> (Extended, Extended) {
    (exactly(value.lower), exactly(value.upper))
}

fn exactly(value: f64) -> Extended {
    Rational::from_float(value).map_or(Extended::Infinite, Extended::Finite)
}

/// The claims of a results file. An estimate that gives its runs in place of an error is taken for the best of
/// `schedulers` such estimates, and the intervals of all of these hold together with this confidence.
pub(crate) fn claims_of(
    rows: &[Row],
    quantity: Quantity,
    confidence: f64,
    schedulers: u64,
) -> Vec<Claim> {
    let estimates = rows.iter().flat_map(|row| &row.estimates);
    let from_runs = estimates
        .filter(|reported| matches!(reported.spread, Spread::Runs { .. }))
        .count();
    let risk = (1.0 - confidence) / (2.0 * from_runs as f64 * schedulers as f64);
    let of_row = |row| {
        let both = claims_of_row(row, quantity, risk, false)
            .into_iter()
            .zip(claims_of_row(row, quantity, risk, true));
        both.map(|(claim, weaker)| Claim {
            if_rounded: (weaker != claim).then(|| Box::new(weaker)),
            ..claim
        })
    };
    rows.iter().flat_map(of_row).collect()
}

fn claims_of_row(row: &Row, quantity: Quantity, risk: f64, as_rounded: bool) -> Vec<Claim> {
    let claim = |Reported {
                     direction,
                     estimate,
                     spread,
                 }: &Reported| {
        let (lower, upper) = match spread {
            Spread::Between(lower, upper) => (lower.clone(), upper.clone()),
            Spread::Runs { runs, rounding } if as_rounded => {
                ends(tally(estimate, rounding, *runs).interval(risk))
            }
            Spread::Runs { runs, .. } => {
                ends(tally(estimate, &Rational::zero(), *runs).interval(risk))
            }
        };
        let origin = Origin::Row(row.number);
        let scheduler_set = row.scheduler_set.clone();
        let estimate = estimate.clone();
        Claim {
            origin,
            scheduler_set,
            direction: *direction,
            estimate,
            lower,
            upper,
            quantity,
            crossed: false,
            if_rounded: None,
        }
    };
    let mut claims: Vec<_> = row.estimates.iter().map(claim).collect();
    if let [max, min] = &mut claims[..] {
        max.crossed = min.lower > max.upper;
        min.crossed = max.crossed;
    }
    claims
}

/// Covers the counts next to the estimate, and all whose share of the runs is within `slack` of it.
fn tally(estimate: &Extended, slack: &Rational, runs: u64) -> Tally {
    let estimate = &estimate.finite().cloned().unwrap_or_default();
    let all = Rational::from_integer(runs.into());
    let count = |value: Rational| value.to_integer().to_u64().unwrap_or(0).min(runs);
    let least = count(
        ((estimate - slack) * &all)
            .ceil()
            .min((estimate * &all).floor()),
    );
    let most = count(
        ((estimate + slack) * &all)
            .floor()
            .max((estimate * &all).ceil()),
    );
    Tally {
        runs,
        reached: least,
        unknown: most - least,
        ..Tally::default()
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Row(number) => write!(formatter, "row {number}"),
            Self::Sampled(_) => formatter.write_str("sampled"),
            Self::Witness => formatter.write_str("witness"),
        }
    }
}

/// A name such as `row 3: max of ml:l,v at factor 4`.
impl fmt::Display for Claim {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "{}: {} of {}",
            self.origin,
            words::side(self.direction),
            self.scheduler_set.class
        )?;
        self.factor()
            .map_or(Ok(()), |factor| write!(formatter, " at factor {factor}"))
    }
}
