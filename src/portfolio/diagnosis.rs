//! Says why a model is beyond the engines, and what to try.

use std::time::Duration;

use super::job::Outcome;
use super::selection::Stage;
use super::sharing::Refusal;
use crate::engine::Method;
use crate::error::{Error, Result};
use crate::model::{ClockId, Distribution, LocationId};

/// A bracket that is still this wide, beside its upper end, after so long is not about to become useful.
const HOPELESS_WIDTH: f64 = 0.5;
const PATIENCE: Duration = Duration::from_secs(3);
/// From so many clocks with ages, or so many locations, each attempt is expensive.
const MANY_CLOCKS: usize = 3;
const MANY_LOCATIONS: usize = 20_000;
const MOST_NAMES: usize = 6;

const SIMULATE: &str = "`--confidence 0.99` adds ends from simulation, which works at any size";

impl Stage<'_> {
    /// Tells the listener once, while the work goes on. The next ends are `expected` to take so long.
    pub fn warn_if_hopeless(
        &self,
        expected: Duration,
        refusals: &[Refusal],
        outcome: &mut Outcome,
    ) {
        let Some(listener) = &self.job.settings.early_warning else {
            return;
        };
        if outcome.has_warned
            || self.job.start.elapsed() + expected < PATIENCE
            || !self.is_hopeless(outcome)
        {
            return;
        }
        outcome.has_warned = true;
        if let Some(diagnosis) = self.diagnosis(refusals) {
            listener(&diagnosis);
        }
    }

    /// Adds the warnings that the work on this stage calls for. Fails if the user forced a method whose engines all refused.
    pub fn conclude(&self, refusals: &[Refusal], outcome: &mut Outcome) -> Result<()> {
        let job = self.job;
        let is_refused = refusals.len() == self.engines.len();
        if is_refused && job.settings.method.is_some() {
            let reasons: Vec<_> = refusals.iter().map(|own| own.reason.as_str()).collect();
            let cause = format!("the method does not apply here: {}", reasons.join("; and "));
            return Err(Error::new(cause).help("leave out --method"));
        }
        if self.graph.is_complete() {
            outcome
                .warnings
                .extend(job.warnings(self.graph, &outcome.best));
        }
        if is_refused && !self.may_grow {
            let cause = format!("no method applies to this question: {}", reasons(refusals));
            outcome.warnings.push(Error::new(cause).help(SIMULATE));
            return Ok(());
        }
        if self.may_grow && outcome.exhausted.is_none() {
            // The next graph takes several times as long.
            self.warn_if_hopeless(4 * job.start.elapsed(), refusals, outcome);
        }
        let is_diagnosed = |warning: &Error| warning.cause().starts_with(BEYOND);
        outcome.warnings.retain(|warning| !is_diagnosed(warning));
        if self.is_hopeless(outcome) && job.settings.factor.is_none() {
            outcome.warnings.extend(self.diagnosis(refusals));
        }
        Ok(())
    }

    fn is_hopeless(&self, outcome: &Outcome) -> bool {
        let unsettled = self.job.unsettled(&outcome.best);
        unsettled.iter().any(|extreme| {
            let bracket = &extreme.bracket;
            !self.job.objective.is_precise(bracket)
                && bracket.width() >= HOPELESS_WIDTH * bracket.upper()
        })
    }

    /// `None` if neither the clocks nor the size stand out.
    fn diagnosis(&self, refusals: &[Refusal]) -> Option<Error> {
        let locations = self.graph.len();
        let aged = self.most_aged_clocks();
        let mut causes = Vec::new();
        let mut ways_out = vec![SIMULATE.to_string()];
        if aged.len() >= MANY_CLOCKS {
            causes.push(format!(
                "{} clocks that are not exponential run at once ({}), and each multiplies the work",
                aged.len(),
                self.names(&aged)
            ));
            ways_out.push("or make some of these clocks exponential".into());
        }
        if !self.graph.is_complete() || locations >= MANY_LOCATIONS {
            let at_least = if self.graph.is_complete() {
                ""
            } else {
                "more than "
            };
            causes.push(format!("it has {at_least}{locations} locations"));
            ways_out.push("or try smaller constants".into());
        }
        if causes.is_empty() && !refusals.is_empty() && self.job.settings.method.is_none() {
            causes.push(reasons(refusals));
        }
        let cause = format!("{BEYOND}: {}", causes.join("; "));
        (!causes.is_empty()).then(|| Error::new(cause).help(ways_out.join("; ")))
    }

    /// The largest set of clocks that are not exponential and that one location waits for, or knows to run.
    fn most_aged_clocks(&self) -> Vec<ClockId> {
        let graph = self.graph;
        let clocks = self.model.automaton.clocks();
        let has_age = |clock: &ClockId| {
            !matches!(
                clocks[clock.index()].distribution,
                Distribution::Exponential { .. }
            )
        };
        let analysis = self.analysis.if_small().ok();
        let aged_at = |at: LocationId| {
            let guards = graph.edges(at).iter().flat_map(|edge| graph.guard(edge));
            let mut running: Vec<ClockId> = match analysis {
                Some(analysis) => {
                    let matters = |&clock: &ClockId| {
                        analysis.is_read(at, clock) && !analysis.is_expired(at, clock)
                    };
                    analysis.clock_ids().filter(matters).collect()
                }
                None => guards.copied().collect(),
            };
            running.retain(has_age);
            running.sort_unstable();
            running.dedup();
            running
        };
        let explored = graph.ids().filter(|&at| !graph.edges(at).is_empty());
        explored
            .take(MANY_LOCATIONS)
            .map(aged_at)
            .max_by_key(Vec::len)
            .unwrap_or_default()
    }

    fn names(&self, clocks: &[ClockId]) -> String {
        let all = self.model.automaton.clocks();
        let name = |clock: &ClockId| format!("`{}`", all[clock.index()].name);
        let mut names: Vec<_> = clocks.iter().take(MOST_NAMES).map(name).collect();
        if clocks.len() > MOST_NAMES {
            names.push(format!("and {} more", clocks.len() - MOST_NAMES));
        }
        names.join(", ")
    }
}

const BEYOND: &str = "the model may be too large for a narrow certain bracket";

/// Of each method its first engine's, and each once, after the methods that give it.
fn reasons(refusals: &[Refusal]) -> String {
    let mut lines: Vec<(Vec<String>, &str)> = Vec::new();
    for method in Method::ALL {
        let Some(refusal) = refusals.iter().find(|own| own.engine.method() == method) else {
            continue;
        };
        let name = format!("`{}`", method.name());
        match lines.iter_mut().find(|line| line.1 == refusal.reason) {
            Some(line) => line.0.push(name),
            None => lines.push((vec![name], &refusal.reason)),
        }
    }
    let line =
        |(names, reason): &(Vec<String>, &str)| format!("for {}, {reason}", names.join(" and "));
    lines.iter().map(line).collect::<Vec<_>>().join("; ")
}
