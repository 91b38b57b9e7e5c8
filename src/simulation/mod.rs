//! Monte Carlo simulation of the continuous semantics, on the fly and on all cores.
//!
//! A [`Simulator`] prepares a model. Its `stepper` makes one run step by step, and its `workers` make many under a
//! scheduler. `sampling` plans how many, and searches among schedulers. A result depends on the seed alone, and
//! not on the threads or the machine. A run that does not end is unknown, which widens the interval.

#![cfg_attr(not(test), deny(clippy::disallowed_methods))]

mod batch;
pub(crate) mod bracketing;
mod confidence;
mod decide;
mod delay;
mod game;
mod hindsight;
pub(crate) mod learning;
mod moments;
mod observation;
mod outline;
mod quantiles;
mod recurrence;
mod runner;
pub(crate) mod sampling;
mod simulator;
mod splitting;
mod stepper;
mod streams;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;
mod time;
mod timelocks;
mod variates;
mod workers;

use xxhash_rust::xxh3::xxh3_64_with_seed;

pub(crate) use confidence::{Estimate, Tally, runs_needed};
pub(crate) use decide::Decider;
pub(crate) use moments::{Caveat, Limits, Sums};
#[cfg(test)]
pub(crate) use sampling::estimate;
pub(crate) use simulator::Simulator;
pub(crate) use workers::{Plan, Workers, in_order};

use crate::budget::Exhausted;

pub(crate) type Generator = rand_xoshiro::Xoshiro256PlusPlus;

/// The edges after which a run is cut off, unless the user says otherwise.
pub(crate) const STEP_LIMIT: u64 = 100_000;

/// A few seconds' worth of `Tally::wasted`.
const WASTE_LIMIT: u64 = 200_000_000;

/// A few milliseconds' worth.
const TRIAL_WASTE_LIMIT: u64 = 200_000;

/// A reproducible sequence of random runs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stream(pub u64);

impl Stream {
    /// Another stream for each index, independent of this one.
    pub fn child(self, index: u64) -> Self {
        Self(xxh3_64_with_seed(&index.to_le_bytes(), self.0))
    }
}

/// Why fewer runs were made than were asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    Exhausted(Exhausted),
    /// Too many runs were cut off for more of them to be worth their time.
    Endless,
}

/// Some runs, and why there are no more.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Simulated {
    pub tally: Tally,
    pub stop: Option<Stop>,
}

impl Simulated {
    /// Adds the runs that follow ours, and gives up if runs do not end.
    pub fn extend(&mut self, later: Self) {
        self.tally += later.tally;
        self.stop = later.stop;
        if self.tally.is_wasteful() {
            self.stop = Some(Stop::Endless);
        }
    }
}

impl Tally {
    /// Whether unknown runs are common and have cost so much that more are not worth their time.
    pub fn is_wasteful(&self) -> bool {
        self.wasted > WASTE_LIMIT && self.unknown > self.runs / 100
    }

    /// The same for one scheduler of many. A single long run may be bad luck.
    fn fails_trial(&self) -> bool {
        self.wasted > TRIAL_WASTE_LIMIT && self.overlong > (self.runs / 10).max(1)
    }
}
