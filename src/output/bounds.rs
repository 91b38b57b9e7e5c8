//! The answers of `bound`, `eval` and `classes`.

use std::fmt;

use serde_json::json;

use super::text::{self, Summary};
use super::{Answer, advice, json, words};
use crate::bracket::Direction;
use crate::error::Error;
use crate::portfolio::{Effort, Finding};
use crate::property::Model;
use crate::scheduler::class::View;
use crate::task::interim::Partial;
use crate::task::{Bounds, Classes, Evaluation, Interim, Status};

impl Answer for Bounds {
    fn json(&self) -> String {
        json::answer(&self.model, json::bounds(self))
    }

    fn warnings(&self) -> &[Error] {
        self.warnings()
    }

    fn is_stopped(&self) -> bool {
        self.status().is_stopped()
    }
}

impl fmt::Display for Bounds {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut summary = Summary::of(&self.model);
        if self.may_have_choices() {
            summary.class(&self.scheduler_set());
        } else {
            summary.line("class", "any: the model has no choices");
        }
        for (direction, finding) in shown_findings(self, self.may_have_choices()) {
            summary.finding(direction.map_or("value", words::side), finding);
        }
        summary.verdict(&self.model, self.verdict());
        let findings: Vec<_> = self.findings().map(|(_, finding)| finding).collect();
        summary.confidence(std::slice::from_ref(self));
        summary.outcome(&findings, self.status(), &self.found.effort);
        summary.advice(advice::after(self.status(), findings, &self.model));
        for (direction, path) in &self.saved {
            let extreme = words::extreme(*direction);
            summary.line("witness", format!("{} for the {extreme}", path.display()));
        }
        formatter.write_str(&summary.text())
    }
}

impl Answer for Evaluation {
    fn json(&self) -> String {
        json::answer(&self.model, json::evaluation(self))
    }

    fn warnings(&self) -> &[Error] {
        self.warnings()
    }

    fn is_stopped(&self) -> bool {
        self.status().is_stopped()
    }
}

impl fmt::Display for Evaluation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut summary = Summary::of(&self.model);
        summary.class(&self.scheduler_set);
        summary.finding("value", &self.found.value);
        summary.verdict(&self.model, self.verdict());
        summary.outcome(&[&self.found.value], self.status(), &self.found.effort);
        summary.advice(advice::after(
            self.status(),
            [&self.found.value],
            &self.model,
        ));
        formatter.write_str(&summary.text())
    }
}

impl Answer for Classes {
    fn json(&self) -> String {
        let first = &self.all[0];
        let classes: Vec<_> = self.all.iter().map(json::bounds).collect();
        let object = json!({
            "view": words::view_name(&first.view),
            "status": words::status_name(self.status()),
            "classes": classes,
        });
        json::answer(&first.model, object)
    }

    fn warnings(&self) -> &[Error] {
        &self.warnings
    }

    fn is_stopped(&self) -> bool {
        self.status().is_stopped()
    }
}

impl fmt::Display for Classes {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut summary = Summary::of(&self.all[0].model);
        if let View::Grid(factor) = &self.all[0].view {
            summary.line("view", format!("the grid of factor {factor}"));
        }
        summary.overall(&self.all, self.time);
        let table = text::table(class_table(&self.all));
        write!(formatter, "{table}\n{}", summary.text())
    }
}

impl Interim {
    /// The answer so far, as if the work had stopped for this reason. There is none before the work has begun, nor
    /// for a task that keeps none.
    pub fn answer(&self, reason: Status) -> Option<Box<dyn Answer>> {
        Some(match self.stopped(reason)? {
            Partial::Bounds(bounds) => Box::new(bounds),
            Partial::Evaluation(bounds) => Box::new(Evaluation::so_far(bounds)?),
            Partial::Classes(classes) => Box::new(classes),
            Partial::Curve(curve) => Box::new(curve),
        })
    }
}

impl Summary {
    fn finding(
        &mut self,
        heading: &str,
        Finding {
            bracket,
            limit,
            simulated_ends,
            ..
        }: &Finding,
    ) {
        let text = match bracket.exact() {
            Some(whole) if whole.is_integer() => format!("exactly {whole}"),
            Some(fraction) => format!("exactly {fraction}, in {bracket}"),
            None if bracket.is_exact() => "infinite".into(),
            None if bracket.upper().is_infinite() => format!("{bracket}, so it may be infinite"),
            None => format!("{bracket}, width {}", bracket.width_text()),
        };
        self.line(heading, text);
        match simulated_ends[..] {
            [] => {}
            [end] => self.line(
                "",
                format!(
                    "the {} end is simulated, and the {} one certain",
                    words::end(end),
                    words::end(end.opposite())
                ),
            ),
            _ => self.line("", "both ends are simulated"),
        }
        if let Some(limit) = limit.filter(|_| !bracket.is_exact()) {
            self.line("", format!("limited by {}", words::limit_names(limit).1));
        }
    }

    /// How the findings came about.
    fn outcome(&mut self, findings: &[&Finding], status: Status, effort: &Effort) {
        let findings = findings.iter().copied();
        self.line("method", words::methods_and_factor(findings, effort));
        self.line("effort", words::effort(effort));
        self.line("status", words::status_meaning(status));
    }

    fn verdict(&mut self, model: &Model, verdict: Option<bool>) {
        if model.property.threshold.is_some() {
            let (verdict, meaning) = words::verdict(verdict);
            self.line("verdict", format!("{verdict}: {meaning}"));
        }
    }

    fn confidence(&mut self, parts: &[Bounds]) {
        if let Some(level) = parts.iter().filter_map(Bounds::confidence).reduce(f64::min) {
            let runs = words::count(parts.iter().map(|bounds| bounds.runs).sum());
            self.line(
                "holds",
                format!("with confidence {level} and not for certain, after {runs} runs"),
            );
        }
    }

    fn advice(&mut self, advice: Option<&str>) {
        if let Some(advice) = advice {
            self.line("try", advice);
        }
    }

    /// The same for all the rows of a table.
    pub(super) fn overall(&mut self, rows: &[Bounds], time: std::time::Duration) {
        let findings = rows.iter().flat_map(Bounds::findings);
        let findings = findings.map(|(_, finding)| finding);
        let states = rows.iter().map(|bounds| bounds.found.effort.states).max();
        let states = words::count(states.unwrap_or(0));
        let status = Status::worst(rows.iter().map(Bounds::status));
        self.confidence(rows);
        self.line("method", words::methods(findings.clone()));
        self.line(
            "effort",
            format!("up to {states} states, {}", words::seconds(time)),
        );
        self.line("status", words::status_meaning(status));
        let widest = words::widest(findings.clone()).filter(|_| status != Status::Converged);
        if let Some(Finding {
            bracket,
            limit: Some(limit),
            ..
        }) = widest
        {
            let meaning = words::limit_names(*limit).1;
            self.line(
                "widest",
                format!("{}, limited by {meaning}", bracket.width_text()),
            );
        }
        self.advice(advice::after(status, findings, &rows[0].model));
    }
}

/// One row for each class, under a header.
pub(super) fn class_table(classes: &[Bounds]) -> Vec<Vec<String>> {
    let names = classes.iter().map(|bounds| bounds.class().to_string());
    table("class", names, classes)
}

/// One row for each result, which begins with its name, under a header.
pub(super) fn table(
    heading: &str,
    names: impl Iterator<Item = String>,
    results: &[Bounds],
) -> Vec<Vec<String>> {
    let may_choose = may_have_choices(results);
    let has_verdicts = results[0].model.property.threshold.is_some();
    let mut header = vec![heading];
    let sides = shown_findings(&results[0], may_choose).into_iter();
    header.extend(sides.map(|(direction, _)| direction.map_or("value", words::side)));
    header.extend(has_verdicts.then_some("verdict"));
    header.push("status");
    let mut rows = vec![header.into_iter().map(String::from).collect()];
    for (name, bounds) in names.zip(results) {
        let mut row = vec![name];
        let findings = shown_findings(bounds, may_choose).into_iter();
        row.extend(findings.map(|(_, finding)| words::bracket(&finding.bracket, bounds.precision)));
        row.extend(has_verdicts.then(|| words::verdict(bounds.verdict()).0.into()));
        row.push(status_cell(bounds));
        rows.push(row);
    }
    rows
}

pub(super) fn may_have_choices(results: &[Bounds]) -> bool {
    results.iter().any(Bounds::may_have_choices)
}

/// Without choices both extremes are one value, which has no direction and gets the narrower bracket.
pub(super) fn shown_findings(
    bounds: &Bounds,
    may_choose: bool,
) -> Vec<(Option<Direction>, &Finding)> {
    let findings = bounds.findings();
    if may_choose {
        return findings
            .map(|(direction, finding)| (Some(direction), finding))
            .collect();
    }
    let narrowest =
        findings.min_by(|(_, a), (_, b)| a.bracket.width().total_cmp(&b.bracket.width()));
    Vec::from_iter(narrowest.map(|(_, finding)| (None, finding)))
}

fn status_cell(bounds: &Bounds) -> String {
    let mut cell = words::status_name(bounds.status()).to_owned();
    let widest = words::widest(bounds.findings().map(|(_, finding)| finding));
    if let Some(widest) = widest.filter(|_| bounds.status() != Status::Converged) {
        cell += &format!(", width {}", widest.bracket.width_text());
        cell.extend(
            widest
                .limit
                .map(|limit| format!(" ({})", words::limit_names(limit).0)),
        );
    }
    cell
}
