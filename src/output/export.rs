//! What `export` says of the files that it has written.

use std::borrow::Cow;
use std::fmt;

use serde_json::{Value, json};

use super::text::Summary;
use super::{Answer, json, words};
use crate::error::Error;
use crate::mdp::solve::Precision;
use crate::portfolio::End;
use crate::task::Exported;
use crate::task::export::task::Written;

impl Answer for Exported {
    fn json(&self) -> String {
        let files = json!({"files": self.names()});
        let mdp = self.mdp.as_ref().map(Written::json);
        json::answer(&self.model, json::joined([files].into_iter().chain(mdp)))
    }

    fn warnings(&self) -> &[Error] {
        &[]
    }

    fn is_stopped(&self) -> bool {
        let solved = self.mdp.as_ref().and_then(|mdp| mdp.solved.as_ref());
        solved.is_some_and(|solved| !solved.has_converged)
    }
}

impl fmt::Display for Exported {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut summary = Summary::default();
        summary.line("wrote", self.names().join(" and "));
        if let Some(mdp) = &self.mdp {
            mdp.summarise(&mut summary);
        }
        formatter.write_str(&summary.text())
    }
}

impl Exported {
    fn names(&self) -> Vec<Cow<'_, str>> {
        self.files()
            .iter()
            .map(|path| path.to_string_lossy())
            .collect()
    }
}

impl Written {
    fn end_name(&self) -> &'static str {
        match self.end {
            End::Inner => "inner",
            End::Outer => "outer",
        }
    }

    fn json(&self) -> Value {
        let mut object = json!({
            "class": self.scheduler_set.class.to_string(),
            "view": words::view_name(&self.scheduler_set.view),
            "factor": self.factor.as_ref().map(ToString::to_string),
            "side": words::side(self.direction),
            "end": self.end_name(),
            "property": self.property,
            "states": self.states,
            "choices": self.choices,
            "transitions": self.transitions,
        });
        if let Some(solved) = &self.solved {
            object["value"] = json::bracket(&solved.value);
            object["solve_seconds"] = json::seconds(solved.time).into();
        }
        object
    }

    fn summarise(&self, summary: &mut Summary) {
        let [states, choices, transitions] =
            [self.states, self.choices, self.transitions].map(|size| words::count(size as u64));
        summary.class(&self.scheduler_set);
        summary.line(
            "size",
            format!("{states} states, {choices} choices, {transitions} transitions"),
        );
        let extreme = words::extreme(self.direction);
        let mut meaning = format!("the {} end of the {extreme}", self.end_name());
        if let Some(factor) = &self.factor {
            meaning += &format!(" at factor {factor}");
        }
        summary.line("check", format!("{} gives {meaning}", self.property));
        if let Some(solved) = &self.solved {
            let value = words::bracket(&solved.value, Precision::Exact);
            summary.line(
                "value",
                format!("{value}, solved in {}", words::seconds(solved.time)),
            );
        }
    }
}
