//! The result of `sample` and `merge` for people.

use std::fmt;

use serde_json::json;

use super::text::Summary;
use super::words::{self, count};
use super::{Answer, json};
use crate::bracket::{Bracket, Direction};
use crate::error::Error;
use crate::numeric::{Extended, Rational};
use crate::scheduler::class::{SchedulerSet, View};
use crate::simulation::Stop;
use crate::simulation::sampling::{NoSearch, Strategy};
use crate::task::sample::record::{Record, Status, StoppedBy};
use crate::task::{Estimate, Estimates};

/// Smaller estimates are written with an exponent.
const SMALL: f64 = 1e-4;

impl Answer for Estimates {
    fn json(&self) -> String {
        json::text(json!(self.record))
    }

    fn warnings(&self) -> &[Error] {
        &self.warnings
    }

    fn is_stopped(&self) -> bool {
        self.record.status == Status::Stopped
    }
}

impl fmt::Display for Estimates {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let record = &self.record;
        let mut summary = Summary::default();
        let heading = if record.experiment.is_formula {
            "property"
        } else {
            "goal"
        };
        // The first release stored only the goal.
        summary.line(
            heading,
            if record.property.is_empty() {
                &record.goal
            } else {
                &record.property
            },
        );
        if let Ok(class) = record.class.parse() {
            let factor = record
                .factor
                .as_ref()
                .and_then(|factor| factor.parse().ok());
            let view = factor.map_or(View::True, View::Grid);
            summary.class(&SchedulerSet { class, view });
        }
        add_estimates(&mut summary, record);
        if record.experiment.comparison.is_some() {
            let verdict = match words::verdict(record.verdict) {
                (word, _) if record.verdict.is_none() => format!("{word} (the runs leave it open)"),
                (word, meaning) => format!("{word} ({meaning})"),
            };
            summary.line("verdict", verdict);
        }
        summary.line("method", method(record));
        let shard = record
            .shard
            .as_ref()
            .map(|shard| format!(", shard {shard}"));
        let seed = record.experiment.seed.0;
        summary.line(
            "effort",
            format!(
                "{} runs, seed {seed}{}",
                count(record.runs),
                shard.unwrap_or_default()
            ),
        );
        let manner = if record.asymptotic {
            ", asymptotically (by the central limit theorem)"
        } else {
            ""
        };
        let confidence = record.experiment.confidence;
        summary.line(
            "status",
            format!(
                "{}; what is shown holds with confidence {confidence}{manner}",
                status(record)
            ),
        );
        for side in [&record.max, &record.min].into_iter().flatten() {
            side.witness
                .iter()
                .for_each(|path| summary.line("witness", path));
        }
        formatter.write_str(&summary.text())
    }
}

/// The estimate with its interval, which is rounded outward.
impl fmt::Display for Estimate {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [lower, upper] = [self.lower(), self.upper()]
            .map(|end| Rational::from_float(end).map_or(Extended::Infinite, Extended::from));
        let estimate = self.estimate();
        if estimate.is_infinite() {
            formatter.write_str("inf")
        } else if estimate > 1.0 {
            let decimals =
                (1.0 - (estimate - self.lower()).log10().floor()).clamp(0.0, 12.0) as usize;
            write!(
                formatter,
                "{estimate:.decimals$} in {}",
                Bracket::new(lower, upper).interval_text(3)
            )
        } else if estimate > 0.0 && estimate < SMALL {
            let digits = (estimate / (self.upper() - self.lower()))
                .log10()
                .ceil()
                .clamp(1.0, 14.0) as usize
                + 1;
            write!(
                formatter,
                "{estimate:.digits$e} in {}",
                Bracket::new(lower, upper).interval_text(3)
            )
        } else {
            formatter.write_str(&words::estimate_text(estimate, &lower, &upper))
        }
    }
}

fn add_estimates(summary: &mut Summary, record: &Record) {
    if let Some(value) = &record.value {
        return summary.line(
            "value",
            with_runs(value, record.experiment.strategy.is_none()),
        );
    }
    for direction in Direction::BOTH {
        let Some(side) = record.side(direction) else {
            continue;
        };
        summary.line(words::side(direction), with_runs(side, true));
        let (bound, beyond, round): (_, _, fn(f64) -> f64) = match direction {
            Direction::Max => ("a lower", "above", f64::ceil),
            Direction::Min => ("an upper", "below", f64::floor),
        };
        summary.line(
            "",
            format!(
                "only {bound} bound on the class's {}",
                words::extreme(direction)
            ),
        );
        if let Some(limit) = side.limit() {
            summary.line(
                "",
                format!(
                    "no scheduler that was tried is {beyond} {}",
                    round(limit * 1e6) / 1e6
                ),
            );
        }
    }
    if let Some(coin) = &record.coin {
        summary.line(
            "coin",
            with_runs(coin, false) + ", for a scheduler that tosses coins",
        );
    }
}

fn with_runs(side: &Estimate, shows_id: bool) -> String {
    let mut text = format!("{side} from {} runs", count(side.runs()));
    if side.unknown > 0 {
        text += &format!(", {} of them unknown", count(side.unknown));
    }
    if side.estimate().is_infinite() {
        text += ", of which some missed the goal";
    }
    if let Some(id) = side.id().filter(|_| shows_id) {
        text += &format!(", scheduler {id}");
    }
    text
}

fn method(record: &Record) -> String {
    let is_split = [&record.max, &record.min]
        .into_iter()
        .flatten()
        .any(Estimate::is_split);
    let splitting = if is_split {
        " with importance splitting"
    } else {
        ""
    };
    match (record.experiment.strategy, record.schedulers) {
        (None, _) => format!("simulation of one scheduler{splitting}"),
        (Some(_), None) => {
            let cause = match record.no_search {
                Some(NoSearch::Stopped) => "a pilot was stopped before it met a choice",
                Some(NoSearch::UnknownRuns) => {
                    "a pilot's runs were cut off before any met a choice"
                }
                Some(NoSearch::NoChoice) | None => "a pilot met no choice",
            };
            format!("simulation{splitting}; {cause}, so there was no search")
        }
        (Some(Strategy::Learn), Some(_)) => {
            format!("simulation of learned rules{splitting}; the class may hold better ones")
        }
        (Some(strategy), Some(tried)) => format!(
            "{} sampling of {} schedulers{splitting}; the class may hold better ones",
            strategy.name(),
            count(tried)
        ),
    }
}

fn status(record: &Record) -> String {
    if let Some(Stop::Exhausted(cause)) = record.stop() {
        return format!("stopped: {cause}");
    }
    match record.stopped_by {
        None if record.status == Status::Converged => "converged",
        None => "fixed number of runs",
        Some(StoppedBy::EndlessRuns) => "stopped: too many runs do not end",
        Some(StoppedBy::NoHit) => "stopped: no run had a positive value",
        Some(StoppedBy::WarmUp) => "stopped: the runs did not settle",
        Some(StoppedBy::HeavyTail | StoppedBy::GoalMayBeMissed) => {
            "stopped: runs cannot bound the value"
        }
        Some(_) => "stopped: the precision was not reached",
    }
    .into()
}
