//! The verdicts of `check`.

use std::fmt;

use serde_json::{Value, json};

use super::{Answer, json, junit, text, words};
use crate::error::Error;
use crate::numeric::approximate;
use crate::task::check::{Checked, Origin, Ruling, Verdict};

impl Answer for Checked {
    fn json(&self) -> String {
        let results: Vec<_> = self.rulings.iter().map(ruling_json).collect();
        let verdicts = json!({"verdict": self.verdict().name(), "confidence": self.confidence, "results": results});
        json::answer(&self.model, verdicts)
    }

    fn warnings(&self) -> &[Error] {
        &self.warnings
    }

    fn is_stopped(&self) -> bool {
        self.verdict() == Verdict::Undecided
    }
}

impl Checked {
    /// The verdicts as a JUnit report, which CI servers show as tests.
    pub fn junit(&self) -> String {
        junit::report(self.model.file_name(), self)
    }
}

impl fmt::Display for Checked {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let heading = [
            "from", "class", "factor", "side", "estimate", "optimum", "verdict",
        ];
        let rows = self.rulings.iter().map(ruling_row);
        let table = text::table([heading.map(String::from).into()].into_iter().chain(rows));
        let counts: Vec<_> = Verdict::ALL
            .into_iter()
            .filter(|&verdict| self.count(verdict) > 0)
            .map(|verdict| format!("{} {}", self.count(verdict), verdict.name()))
            .collect();
        let heading = words::property_heading(&self.model);
        writeln!(formatter, "{heading}: {}", words::property(&self.model))?;
        writeln!(formatter, "{table}verdicts: {}", counts.join(", "))?;
        self.confidence.iter().try_for_each(|level| {
            writeln!(formatter, "some optima have simulated ends, which hold with confidence {level} and not for certain")
        })
    }
}

fn ruling_row(ruling: &Ruling) -> Vec<String> {
    let Ruling { claim, optimum, .. } = ruling;
    vec![
        claim.origin.to_string(),
        claim.scheduler_set.class.to_string(),
        claim.factor().map_or("-".into(), ToString::to_string),
        words::side(claim.direction).into(),
        words::estimate_text(claim.estimate.approximate(), &claim.lower, &claim.upper),
        optimum
            .short_fraction(21)
            .unwrap_or_else(|| optimum.to_string()),
        format!("{}: {}", ruling.verdict.name(), ruling.reason),
    ]
}

fn ruling_json(ruling: &Ruling) -> Value {
    let Ruling {
        claim,
        optimum,
        verdict,
        reason,
    } = ruling;
    let (source, row, id) = match claim.origin {
        Origin::Row(number) => ("row", Some(number), None),
        Origin::Sampled(id) => ("sampled", None, id),
        Origin::Witness => ("witness", None, None),
    };
    let [least, most] = ruling.shortfall().map(|end| end.as_ref().map(approximate));
    json!({
        "source": source,
        "row": row,
        "id": id,
        "class": claim.scheduler_set.class.to_string(),
        "view": words::view_name(&claim.scheduler_set.view),
        "factor": claim.factor().map(ToString::to_string),
        "side": words::side(claim.direction),
        "estimate": json::number(claim.estimate.approximate()),
        "lower": json::number(claim.lower.approximate()),
        "upper": json::number(claim.upper.approximate()),
        "optimum": json::bracket(optimum),
        "shortfall": {"lower": least, "upper": most},
        "verdict": verdict.name(),
        "reason": reason,
    })
}
