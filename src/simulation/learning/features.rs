//! What a learned scheduler may test, which is no more than its class sees.

use num_traits::Signed;

use crate::model::{Automaton, ClockId, Label, Location};
use crate::numeric::{Rational, approximate, ratio};
use crate::scheduler::class::{Future, Past, SchedulerClass, SchedulerSet, View};
use crate::scheduler::{Comparison, Condition, Quantity, Relation};
use crate::simulation::simulator::Setup;
use crate::simulation::stepper::Run;

const MOST_FEATURES: usize = 160;
const MOST_THRESHOLDS: usize = 31;
/// Locations and labels are tested one by one if there are no more than this, and so are pairs of this many clocks.
const FEW: usize = 32;
const FEW_CLOCKS: usize = 12;

/// A number that is read off a choice. A condition reads as 0 or 1.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Reading {
    Variable(usize),
    /// A sum of quantities, each with the sign of its weight.
    Sum(Vec<(Quantity, bool)>),
    Before(ClockId, ClockId),
    Enabled(Label),
    /// Rules can ask only for this to hold.
    At(Box<Location>),
}

/// A choice as the simulator has it.
#[derive(Clone, Default)]
pub(in crate::simulation) struct Choice {
    pub run: Run,
    pub enabled: Vec<Label>,
}

/// A reading with the thresholds to hold it against.
pub(super) struct Feature {
    pub reading: Reading,
    thresholds: Vec<Rational>,
    floats: Vec<f64>,
}

impl Reading {
    fn of(&self, setup: &Setup, Choice { run, enabled }: &Choice) -> f64 {
        let timer = |clock: ClockId| run.timers[clock.index()];
        let term = |&(quantity, is_added): &(Quantity, bool)| {
            let ticks = match quantity {
                Quantity::Value(clock) => run.progress.now - timer(clock).started,
                Quantity::Expiry(clock) => timer(clock).expires - timer(clock).started,
                Quantity::Time | Quantity::Delay => run.progress.now,
            };
            if is_added {
                setup.in_units(ticks)
            } else {
                -setup.in_units(ticks)
            }
        };
        match self {
            Self::Variable(index) => setup.automaton.value(&run.location, *index) as f64,
            Self::Sum(terms) => terms.iter().map(term).sum(),
            Self::Before(a, b) => f64::from(timer(*a).expires < timer(*b).expires),
            Self::Enabled(label) => f64::from(enabled.contains(label)),
            Self::At(location) => f64::from(**location == *run.location),
        }
    }
}

impl Feature {
    /// How many thresholds the reading reaches.
    pub fn bin(&self, setup: &Setup, choice: &Choice) -> u8 {
        let value = self.reading.of(setup, choice);
        self.floats.partition_point(|&threshold| threshold <= value) as u8
    }

    pub fn bins(&self) -> usize {
        self.thresholds.len() + 1
    }

    /// That the reading reaches the threshold below this bin, or that it does not.
    pub fn condition(&self, bin: u8, is_reached: bool) -> Condition {
        let bound = self.thresholds[usize::from(bin) - 1].clone();
        let relation = if is_reached {
            Relation::AtLeast
        } else {
            Relation::Less
        };
        match &self.reading {
            Reading::Variable(index) => {
                Condition::variable(*index, relation, self.floats[usize::from(bin) - 1] as i64)
            }
            Reading::Sum(terms) => {
                let weighted =
                    |&(quantity, is_added): &_| (quantity, ratio(if is_added { 1 } else { -1 }, 1));
                Condition::Compare(Comparison {
                    terms: terms.iter().map(weighted).collect(),
                    relation,
                    bound,
                })
            }
            Reading::Before(a, b) => Condition::Before(*a, *b).signed(is_reached),
            Reading::Enabled(label) => Condition::Enabled(*label).signed(is_reached),
            Reading::At(_) => Condition::All(Vec::new()),
        }
    }
}

/// The features that the class sees and that tell some of these choices apart, each in a way of its own.
pub(super) fn features(
    setup: &Setup,
    scheduler_set: &SchedulerSet,
    choices: &[Choice],
    labels: &[Label],
) -> Vec<Feature> {
    let mut found = Vec::new();
    let mut seen = rustc_hash::FxHashSet::default();
    for reading in readings(setup.automaton, scheduler_set, choices, labels) {
        let mut values: Vec<_> = choices
            .iter()
            .map(|choice| reading.of(setup, choice))
            .collect();
        values.sort_unstable_by(f64::total_cmp);
        let thresholds = thresholds(&values, &reading, &scheduler_set.view);
        let feature = Feature {
            reading,
            floats: thresholds.iter().map(approximate).collect(),
            thresholds,
        };
        let bins: Vec<_> = choices
            .iter()
            .map(|choice| feature.bin(setup, choice))
            .collect();
        if bins.iter().any(|&bin| bin != bins[0]) && seen.insert(bins) {
            found.push(feature);
        }
        if found.len() == MOST_FEATURES {
            break;
        }
    }
    found
}

/// The plainest first.
fn readings(
    automaton: &dyn Automaton,
    scheduler_set: &SchedulerSet,
    choices: &[Choice],
    labels: &[Label],
) -> Vec<Reading> {
    let sees = |past, future| {
        let class = SchedulerClass {
            history: false,
            past,
            future,
        };
        scheduler_set.contains(&SchedulerSet {
            class,
            view: scheduler_set.view.clone(),
        })
    };
    let has_started = |clock: &ClockId| {
        choices
            .iter()
            .any(|choice| choice.run.timers[clock.index()].expires > 0)
    };
    let clocks: Vec<_> = (0..automaton.clocks().len() as u32)
        .map(ClockId)
        .filter(has_started)
        .collect();
    let single = |quantity| Reading::Sum(vec![(quantity, true)]);
    let mut readings = Vec::new();
    readings.extend(sees(Past::Time, Future::Hidden).then(|| single(Quantity::Time)));
    readings.extend((0..automaton.variables().len().min(MOST_FEATURES / 2)).map(Reading::Variable));
    let mut locations: Vec<_> = choices
        .iter()
        .map(|choice| &choice.run.location[..])
        .collect();
    locations.sort_unstable();
    locations.dedup();
    readings.extend(
        locations
            .iter()
            .filter(|_| locations.len() <= FEW)
            .map(|&location| Reading::At(location.into())),
    );
    readings.extend(
        labels
            .iter()
            .filter(|_| labels.len() <= FEW)
            .map(|&label| Reading::Enabled(label)),
    );
    if sees(Past::Hidden, Future::Order) && clocks.len() <= FEW_CLOCKS {
        let later = |(position, &a): (usize, &ClockId)| {
            clocks[position + 1..]
                .iter()
                .map(move |&b| Reading::Before(a, b))
        };
        readings.extend(clocks.iter().enumerate().flat_map(later));
    }
    for &clock in &clocks {
        let [value, expiry] = [Quantity::Value(clock), Quantity::Expiry(clock)];
        readings.extend(sees(Past::Values, Future::Hidden).then(|| single(value)));
        readings.extend(sees(Past::Hidden, Future::Expiries).then(|| single(expiry)));
        let sees_rest = sees(Past::Values, Future::Expiries) && scheduler_set.view == View::True;
        readings.extend(sees_rest.then(|| Reading::Sum(vec![(expiry, true), (value, false)])));
    }
    readings
}

/// Short numbers at the quantiles of the sorted values. Where many values are equal, one lies just above them.
fn thresholds(values: &[f64], reading: &Reading, view: &View) -> Vec<Rational> {
    let mut thresholds = Vec::new();
    for quantile in 0..MOST_THRESHOLDS {
        let below = values[quantile * values.len() / MOST_THRESHOLDS];
        let Some(&next) = values.get(values.partition_point(|&value| value <= below)) else {
            break;
        };
        let Some(exact) = Rational::from_float(next) else {
            break;
        };
        thresholds.push(match (reading, view) {
            (Reading::Sum(_), View::Grid(factor)) => (exact * factor).round() / factor,
            (Reading::Sum(_), View::True) => shortened(&exact, next),
            _ => exact,
        });
    }
    thresholds.sort_unstable();
    thresholds.dedup();
    thresholds
}

/// Rounded down to two or three digits.
fn shortened(exact: &Rational, value: f64) -> Rational {
    if !exact.abs().is_positive() {
        return exact.clone();
    }
    let unit = ratio(10, 1).pow(libm::log10(value.abs() / 50.0).floor() as i32);
    (exact / &unit).floor() * unit
}
