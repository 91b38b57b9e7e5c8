//! The JSON that `sample` writes: one result, several in a row, or an array of them.

use std::sync::Arc;

use serde_json::Value;

use super::{Quantity, Reported, Results, Row, Spread, cells};
use crate::bracket::Direction;
use crate::error::{Error, Place, Result, Source};
use crate::scheduler::class::{SchedulerSet, View};

const WAY_OUT: &str = "pass what `sabound sample --json` wrote";

/// The results in a file, not yet looked into.
pub(crate) fn documents(source: &Arc<Source>) -> Result<Vec<Value>> {
    let mut documents = Vec::new();
    for document in serde_json::Deserializer::from_str(&source.text).into_iter() {
        match document.map_err(|error| syntax_error(source, &error))? {
            Value::Array(several) => documents.extend(several),
            one => documents.push(one),
        }
    }
    Ok(documents)
}

fn syntax_error(source: &Arc<Source>, error: &serde_json::Error) -> Error {
    let line_start: usize = source
        .text
        .split_inclusive('\n')
        .take(error.line().saturating_sub(1))
        .map(str::len)
        .sum();
    let at = source
        .text
        .floor_char_boundary(line_start + error.column().saturating_sub(1));
    Error::new(format!("`{}` is not valid JSON: {error}", source.name))
        .at(Place::new(source, at..at))
        .help(WAY_OUT)
}

pub(super) fn read(source: &Arc<Source>, quantity: Quantity) -> Result<Results> {
    let rows = documents(source)?
        .into_iter()
        .zip(1..)
        .map(|(document, number)| {
            row(&document, number, quantity)
                .map_err(|error| error.prefixed(&format!("`{}`, result {number}", source.name)))
        });
    Ok(Results {
        rows: rows.collect::<Result<_>>()?,
        warnings: Vec::new(),
    })
}

fn row(document: &Value, number: usize, quantity: Quantity) -> Result<Row> {
    if field(document, "format", |text| Ok(text != "1"))? == Some(true) {
        return Err(Error::new("its `format` is not 1")
            .help("read it with the version of sabound that wrote it"));
    }
    let class = required(document, "class", str::parse)?;
    let factor = field(document, "factor", |text| cells::factor(text, Some('.')))?;
    let mut estimates = Vec::new();
    for (direction, side) in Direction::BOTH.into_iter().zip(["max", "min"]) {
        if document[side].is_null() {
            continue;
        }
        let number = |name| {
            required(document, &format!("{side}.{name}"), |text| {
                cells::value(text, false, quantity)
            })
        };
        let (estimate, lower, upper) = (number("estimate")?, number("lower")?, number("upper")?);
        if lower > estimate || estimate > upper {
            return Err(Error::new(format!(
                "`{side}.estimate` is not between `lower` and `upper`"
            ))
            .help(WAY_OUT));
        }
        estimates.push(Reported {
            direction,
            estimate,
            spread: Spread::Between(lower, upper),
        });
    }
    if estimates.is_empty() {
        return Err(Error::new("it has neither `max` nor `min`").help(WAY_OUT));
    }
    let scheduler_set = SchedulerSet {
        class,
        view: factor.map_or(View::True, View::Grid),
    };
    let recorded = document["experiment"]["constants"]
        .as_object()
        .into_iter()
        .flatten();
    let constants = recorded
        .filter_map(|(name, value)| Some((name.clone(), value.as_str()?.into())))
        .collect();
    Ok(Row {
        number,
        scheduler_set,
        estimates,
        goal: document["goal"].as_str().map(Into::into),
        constants,
    })
}

/// The string or number at a path such as `max.lower`.
fn field<T>(document: &Value, path: &str, parse: impl Fn(&str) -> Result<T>) -> Result<Option<T>> {
    let parsed = match path.split('.').fold(document, |value, key| &value[key]) {
        Value::Null => return Ok(None),
        Value::String(text) => parse(text),
        Value::Number(number) => parse(number.as_str()),
        _ => Err(Error::new("this is neither a number nor a string").help(WAY_OUT)),
    };
    parsed
        .map(Some)
        .map_err(|error| error.prefixed(&format!("`{path}`")))
}

fn required<T>(document: &Value, path: &str, parse: impl Fn(&str) -> Result<T>) -> Result<T> {
    field(document, path, parse)?
        .ok_or_else(|| Error::new(format!("`{path}` is missing")).help(WAY_OUT))
}
