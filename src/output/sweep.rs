//! A sweep as a table, as CSV and as JSON.

use std::fmt;

use serde_json::{Value, json};

use super::text::{self, Summary};
use super::{Answer, Format, json, plot, words};
use crate::bracket::{Bracket, Direction};
use crate::error::Error;
use crate::scheduler::class::SchedulerSet;
use crate::simulation::sampling::Winner;
use crate::task::Bounds;
use crate::task::sweep::{Row, Step, Sweep};

impl Answer for Sweep {
    fn json(&self) -> String {
        let object = json::joined([
            json!({"class": self.class.to_string()}),
            json::status(self.status()),
            json!({"factors": self.steps.iter().map(step).collect::<Vec<_>>()}),
        ]);
        json::answer(&self.model, object)
    }

    fn warnings(&self) -> &[Error] {
        &self.warnings
    }

    fn is_stopped(&self) -> bool {
        self.status().is_stopped()
    }
}

impl fmt::Display for Sweep {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut summary = Summary::of(&self.model);
        summary.class(&SchedulerSet::true_view(self.class));
        if let Some((schedulers, confidence)) = self.sampler {
            let schedulers = words::count(schedulers);
            summary.line(
                "LSS",
                format!("lightweight scheduler sampling, {schedulers} schedulers at each factor, confidence {confidence}"),
            );
        }
        if self.is_stopped() {
            summary.line("status", words::status_meaning(self.status()));
        }
        write!(
            formatter,
            "{}\n{}",
            text::table(table(self)),
            summary.text()
        )
    }
}

impl Sweep {
    /// The text of a file in this format.
    pub fn render(&self, format: Format) -> Result<String, Error> {
        match format {
            Format::Csv => Ok(csv(self)),
            Format::Json => Ok(self.json()),
            Format::Svg => plot::sweep(self),
        }
    }
}

/// Every row with its direction, the maximum's first.
fn rows(sweep: &Sweep) -> impl Iterator<Item = (Direction, Row<'_>)> {
    let of_side = |&direction| sweep.rows(direction).map(move |row| (direction, row));
    sweep.directions.iter().flat_map(of_side)
}

/// The rows for people, under a header.
pub(super) fn table(sweep: &Sweep) -> Vec<Vec<String>> {
    let header = [
        "side",
        "factor",
        "grid optimum",
        "true bracket",
        "LSS estimate",
        "states",
        "time",
    ];
    let mut table = vec![header.map(String::from).into()];
    for (direction, row) in rows(sweep) {
        table.push(vec![
            words::side(direction).into(),
            row.step.factor.to_string(),
            cell(row.grid, &row.step.grid),
            cell(row.true_view, &row.step.true_view),
            row.sampled
                .map_or("-".into(), |winner| words::estimate(&winner.value)),
            words::count(row.step.states()),
            words::seconds(row.step.time),
        ]);
    }
    table
}

/// A bracket, with the verdict if there is a comparison.
fn cell(bracket: &Bracket, bounds: &Bounds) -> String {
    let text = words::bracket(bracket, bounds.precision);
    match bounds.model.property.threshold {
        Some(_) => format!("{text} ({})", words::verdict(bounds.verdict()).0),
        None => text,
    }
}

fn csv(sweep: &Sweep) -> String {
    let mut text = String::from(
        "class,side,factor,grid_lower,grid_upper,grid_exact,true_lower,true_upper,true_exact,\
         lss_estimate,lss_lower,lss_upper,lss_id,states,seconds\n",
    );
    for (direction, row) in rows(sweep) {
        let cells = [
            format!("\"{}\"", sweep.class),
            words::side(direction).into(),
            row.step.factor.to_string(),
            bracket_cells(row.grid),
            bracket_cells(row.true_view),
            row.sampled.map_or(",,,".into(), estimate_cells),
            row.step.states().to_string(),
            format!("{:.6}\n", row.step.time.as_secs_f64()),
        ];
        text += &cells.join(",");
    }
    text
}

/// The ends and the fraction, in CSV.
pub(super) fn bracket_cells(bracket: &Bracket) -> String {
    let (lower, upper) = bracket.printable_ends();
    let exact = bracket
        .is_exact()
        .then(|| bracket.best(Direction::Max).to_string());
    format!("{lower:?},{upper:?},{}", exact.unwrap_or_default())
}

fn estimate_cells(Winner { value, id, .. }: &Winner) -> String {
    let id = id.map(|id| id.to_string()).unwrap_or_default();
    format!(
        "{:?},{:?},{:?},{id}",
        value.estimate, value.lower, value.upper
    )
}

fn step(step: &Step) -> Value {
    let side = |(direction, Winner { value, id, .. }): (Direction, &Winner)| {
        let [estimate, lower, upper] = [value.estimate, value.lower, value.upper].map(json::number);
        let estimate = json!({"estimate": estimate, "lower": lower, "upper": upper, "id": id});
        json!({words::side(direction): estimate})
    };
    let sampled = step.sampled.as_ref();
    json!({
        "factor": step.factor.to_string(),
        "grid": json::bounds(&step.grid),
        "true": json::bounds(&step.true_view),
        "lss": sampled.map(|sampled| json::joined(sampled.winners().map(side))),
        "states": step.states(),
        "seconds": json::seconds(step.time),
    })
}
