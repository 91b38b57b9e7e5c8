//! A curve as a table, as CSV and as JSON.

use std::fmt;

use serde_json::{Value, json};

use super::sweep::bracket_cells;
use super::text::{self, Summary};
use super::{Answer, Format, bounds, json, plot, words};
use crate::bracket::{Bracket, Direction};
use crate::error::Error;
use crate::numeric::decimal::as_typed;
use crate::numeric::{Rational, approximate};
use crate::property::Measure;
use crate::task::{Bounds, Curve};

/// How many rivals for the best point are named.
const MOST_RIVALS: usize = 4;

impl Answer for Curve {
    fn json(&self) -> String {
        let first = &self.results[0];
        let mut question = json::question(&first.model);
        question["property"] = self.property().into();
        if let Some(constants) = question["constants"].as_object_mut() {
            constants.shift_remove(self.vary.name());
        }
        let heading = json!({
            "vary": self.vary.name(),
            "class": first.class().to_string(),
            "view": words::view_name(&first.view),
        });
        let points: Vec<_> = self.points().map(point_json).collect();
        let rest = json!({"seconds": json::seconds(self.time), "points": points});
        json::text(json::joined([
            question,
            heading,
            json::status(self.status()),
            rest,
        ]))
    }

    fn warnings(&self) -> &[Error] {
        &self.warnings
    }

    fn is_stopped(&self) -> bool {
        self.status().is_stopped()
    }
}

impl fmt::Display for Curve {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let first = &self.results[0];
        let mut summary = Summary::default();
        summary.line(words::property_heading(&first.model), self.property());
        if bounds::may_have_choices(&self.results) {
            summary.class(&first.scheduler_set());
        }
        if !self.vary.is_time_bound() && self.results.len() > 1 {
            for (direction, _) in first.findings() {
                let heading = if direction == Direction::Max {
                    "highest"
                } else {
                    "lowest"
                };
                summary.line(heading, self.best_points(direction));
            }
        }
        summary.overall(&self.results, self.time);
        write!(
            formatter,
            "{}\n{}",
            text::table(self.table()),
            summary.text()
        )
    }
}

impl Curve {
    /// The text of a file in this format.
    pub fn render(&self, format: Format) -> Result<String, Error> {
        match format {
            Format::Csv => Ok(self.csv()),
            Format::Json => Ok(self.json()),
            Format::Svg => plot::curve(self),
        }
    }

    /// The rows for people, under a header.
    pub(super) fn table(&self) -> Vec<Vec<String>> {
        let values = self.vary.values().iter().map(as_typed);
        bounds::table(self.vary.name(), values, &self.results)
    }

    /// The property, without a time bound that differs from point to point.
    pub(super) fn property(&self) -> String {
        let last = &self.results[self.results.len() - 1].model;
        let text = words::property(last);
        if self
            .results
            .iter()
            .all(|bounds| words::property(&bounds.model) == text)
        {
            return text;
        }
        if matches!(last.property.measure, Measure::Probability) {
            return words::unbounded_property(last);
        }
        let value = self.vary.values().last().map(as_typed).unwrap_or_default();
        match text.rsplit_once(&value) {
            Some((before, after)) => format!("{before}{}{after}", self.vary.name()),
            None => text,
        }
    }

    /// Names the points at which this extreme may be best, which the brackets can leave open.
    fn best_points(&self, direction: Direction) -> String {
        let brackets: Vec<(&Rational, &Bracket)> = self
            .points()
            .filter_map(|(at, bounds)| Some((at, bounds.bracket(direction)?)))
            .collect();
        let is_beaten = |bracket: &Bracket| {
            let mut others = brackets.iter().map(|(_, other)| other.worst(direction));
            others.any(|other| direction.prefers(other, bracket.best(direction)))
        };
        let rivals: Vec<_> = brackets
            .iter()
            .filter(|(_, bracket)| !is_beaten(bracket))
            .collect();
        let name = self.vary.name();
        match rivals[..] {
            [(at, bracket)] => format!(
                "{} at {name} = {}",
                words::bracket(bracket, self.results[0].precision),
                as_typed(at)
            ),
            _ if rivals.len() <= MOST_RIVALS => {
                let values: Vec<_> = rivals.iter().map(|(at, _)| as_typed(at)).collect();
                format!(
                    "at {name} = {}, whose brackets overlap",
                    values.join(" or ")
                )
            }
            _ => format!("at one of {} points, whose brackets overlap", rivals.len()),
        }
    }

    fn csv(&self) -> String {
        let mut text = String::from("class,side,at,lower,upper,exact,status,verdict\n");
        for direction in Direction::BOTH {
            for (at, bounds) in self.points() {
                let Some(bracket) = bounds.bracket(direction) else {
                    continue;
                };
                let verdict = bounds.verdict().map(|holds| holds.to_string());
                let cells = [
                    format!("\"{}\"", bounds.class()),
                    words::side(direction).into(),
                    at_json(at).to_string(),
                    bracket_cells(bracket),
                    words::status_name(bounds.status()).into(),
                    verdict.unwrap_or_default() + "\n",
                ];
                text += &cells.join(",");
            }
        }
        text
    }
}

fn point_json((at, bounds): (&Rational, &Bounds)) -> Value {
    let at = json!({"at": at_json(at)});
    json::joined([at, json::question(&bounds.model), json::bounds(bounds)])
}

/// A whole number stays one, and any other becomes the nearest float.
fn at_json(at: &Rational) -> Value {
    let whole = i64::try_from(at.numer()).ok().filter(|_| at.is_integer());
    whole.map_or_else(|| approximate(at).into(), Value::from)
}
