//! Results as JSON. Other programs rely on these fields: add to them, but never change one.

use std::time::Duration;

use serde_json::{Map, Value, json};

use super::words;
use crate::bracket::{Bracket, Direction};
use crate::error::Error;
use crate::portfolio::{Effort, Finding};
use crate::property::Model;
use crate::scheduler::class::{SchedulerSet, View};
use crate::task::Method;
use crate::task::{Bounds, Evaluation, Question, Status};

/// A whole document: the format's version, then the fields of `object`.
pub(crate) fn text(object: Value) -> String {
    format!("{:#}\n", joined([json!({"format": 1}), object]))
}

/// The same for an answer about a model, which names its question.
pub(crate) fn answer(model: &Model, object: Value) -> String {
    text(joined([question(model), object]))
}

pub(crate) fn question(model: &Model) -> Value {
    json!(Question::of(model))
}

impl Error {
    /// The object that a command prints for this error with `--json`.
    pub fn json(&self) -> String {
        let mut error = json!({"message": self.cause(), "help": self.way_out()});
        if let Some(file) = self.file() {
            error = joined([
                error,
                json!({"file": file, "line": self.line(), "column": self.column()}),
            ]);
        }
        text(json!({"error": error}))
    }
}

/// A float, or the string `"inf"`, which JSON has no number for.
pub(crate) fn number(value: f64) -> Value {
    if value == f64::INFINITY {
        "inf".into()
    } else {
        value.into()
    }
}

/// The fields of several objects in one.
pub(crate) fn joined(objects: impl IntoIterator<Item = Value>) -> Value {
    let fields = |object| match object {
        Value::Object(fields) => fields,
        _ => Map::new(),
    };
    Value::Object(objects.into_iter().flat_map(fields).collect())
}

pub(crate) fn bracket(bracket: &Bracket) -> Value {
    let (lower, upper) = bracket.printable_ends();
    let exact = bracket
        .is_exact()
        .then(|| bracket.best(Direction::Max).to_string());
    json!({"lower": number(lower), "upper": number(upper), "exact": exact})
}

pub(crate) fn seconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1e6
}

pub(crate) fn status(status: Status) -> Value {
    json!({"status": words::status_name(status), "stopped_by": words::stop_name(status)})
}

fn finding(finding: &Finding) -> Value {
    let methods: Vec<_> = Method::behind(finding).map(Method::name).collect();
    let simulated: Vec<_> = finding
        .simulated_ends
        .iter()
        .map(|&end| words::end(end))
        .collect();
    let limit = finding.limit.map(|limit| words::limit_names(limit).0);
    joined([
        bracket(&finding.bracket),
        json!({"width": number(finding.bracket.width()), "methods": methods, "limit": limit, "simulated": simulated}),
    ])
}

fn outcome(scheduler_set: &SchedulerSet, ending: Status, effort: &Effort) -> Value {
    let factor = match &scheduler_set.view {
        View::Grid(factor) => Some(factor),
        View::True => effort.factor.as_ref(),
    };
    joined([
        json!({
            "class": scheduler_set.class.to_string(),
            "view": words::view_name(&scheduler_set.view),
            "factor": factor.map(ToString::to_string),
        }),
        status(ending),
        json!({"states": effort.states, "seconds": seconds(effort.time)}),
    ])
}

pub(crate) fn bounds(bounds: &Bounds) -> Value {
    let mut object = outcome(
        &bounds.scheduler_set(),
        bounds.status(),
        &bounds.found.effort,
    );
    object["verdict"] = bounds.verdict().into();
    object["confidence"] = bounds.confidence().into();
    object["runs"] = bounds.runs.into();
    for (direction, found) in bounds.findings() {
        object[words::side(direction)] = finding(found);
    }
    for (direction, path) in &bounds.saved {
        object[words::side(*direction)]["witness"] = path.to_string_lossy().into();
    }
    object
}

pub(crate) fn evaluation(evaluation: &Evaluation) -> Value {
    let found = &evaluation.found;
    joined([
        outcome(
            &evaluation.scheduler_set,
            evaluation.status(),
            &found.effort,
        ),
        json!({"verdict": found.verdict, "confidence": null, "value": finding(&found.value)}),
    ])
}
