//! A sampler's results: a table as a program or a spreadsheet saves it, or the JSON that `sample` writes.

mod cells;
mod header;
mod json;
mod table;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub(crate) use json::documents;

use crate::bracket::Direction;
use crate::error::{Error, Result, Source};
use crate::numeric::{Extended, Rational};
use crate::scheduler::class::SchedulerSet;

/// What the estimates are of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quantity {
    Probability,
    /// A time or a reward, which may exceed 1.
    Expectation,
}

#[derive(Debug)]
pub(crate) struct Results {
    /// At least one.
    pub rows: Vec<Row>,
    pub warnings: Vec<Error>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Row {
    /// The line of a table, or the place among the results of a JSON file. From 1.
    pub number: usize,
    /// In the grid view if the row has a factor.
    pub scheduler_set: SchedulerSet,
    /// At least one, the maximum first.
    pub estimates: Vec<Reported>,
    /// The goal that the sampler says it aimed at.
    pub goal: Option<String>,
    /// The model's constants, by name and value, as far as the sampler has recorded them.
    pub constants: Vec<(String, String)>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Reported {
    pub direction: Direction,
    pub estimate: Extended,
    pub spread: Spread,
}

/// How far off an estimate may be.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Spread {
    Between(Extended, Extended),
    /// The share of the runs that reached the goal may be up to `rounding` from the estimate as it is written.
    Runs {
        runs: u64,
        rounding: Rational,
    },
}

pub(crate) fn read(source: &Arc<Source>, quantity: Quantity) -> Result<Results> {
    let start = source.text.trim_start();
    let is_json = start
        .strip_prefix('[')
        .unwrap_or(start)
        .trim_start()
        .starts_with(['{', ']']);
    let results = if is_json {
        json::read(source, quantity)?
    } else {
        table::read(source, quantity)?
    };
    if results.rows.is_empty() {
        return Err(Error::new(format!(
            "`{}` has no rows of results, so there is nothing to check",
            source.name
        ))
        .help("see whether the sampler ended before it wrote any"));
    }
    Ok(results)
}
