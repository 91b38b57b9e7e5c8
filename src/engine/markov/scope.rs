//! Which questions the method takes, and how their clocks enter the chain.

use num_traits::Zero;

use super::chain::{Liveness, Timing, find_timers, too_many_awaited};
use crate::budget::Budget;
use crate::engine::{LazyAnalysis, Question, Subject};
use crate::mdp::solve::Precision;
use crate::model::{ClockId, StaticAnalysis};
use crate::property::Measure;

/// Uniformisation works in floats, which must hold products of rates and times.
const HIGHEST_RATE: f64 = 1e150;

/// With `in_phases` false, only exponential laws count as stages.
pub(super) fn timings(question: &Question, in_phases: bool) -> Vec<Timing> {
    let clocks = question.automaton.clocks().iter();
    let plain: Vec<_> = clocks
        .map(|clock| Timing::of(&clock.distribution, in_phases))
        .collect();
    // Without a deadline, a fixed delay may as well be the one general clock, which keeps fractions and infinite values.
    let has_jumps = || {
        question.graph.has_markovian_edges()
            || plain.iter().any(|timing| !timing.rates().is_empty())
    };
    let wants_timers = question.deadline.is_some()
        || (matches!(question.property.measure, Measure::Probability)
            && question.precision != Precision::Exact
            && has_jumps());
    if !wants_timers {
        return plain;
    }
    let mut with_timers = plain.clone();
    find_timers(&mut with_timers, question.graph);
    let keeps_general = with_timers.iter().any(Timing::is_general);
    if keeps_general { plain } else { with_timers }
}

/// Why the method does not apply with these timings, if so.
pub(super) fn obstacle(
    question: &Question,
    timings: &[Timing],
    analysis: &LazyAnalysis,
) -> Option<String> {
    if question
        .deadline
        .is_some_and(|deadline| deadline.time.is_zero())
    {
        return None;
    }
    let has_general = timings.iter().any(Timing::is_general);
    let uniformises =
        question.deadline.is_some() || has_general || timings.iter().any(Timing::is_timer);
    let own_rates = timings.iter().flat_map(Timing::rates);
    let mut rates = question.graph.weights().iter().chain(own_rates);
    if uniformises && rates.any(|rate| rate.enclosure().hi > HIGHEST_RATE) {
        return Some(format!("a rate is above {HIGHEST_RATE:e}"));
    }
    if !has_general {
        return None;
    }
    let name = |clock: usize| format!("`{}`", question.automaton.clocks()[clock].name);
    let lacks_mean = |timing: &Timing| timing.is_general() && timing.mean().is_none();
    if matches!(question.property.measure, Measure::LongRun(_))
        && let Some(clock) = timings.iter().position(lacks_mean)
    {
        return Some(format!("the clock {} has no finite mean", name(clock)));
    }
    let allows_one = question.deadline.is_none() || may_renew(question, analysis);
    let clocks = running_together(question, timings, analysis, allows_one.into())?;
    let names: Vec<_> = clocks.iter().map(|clock| name(clock.index())).collect();
    Some(match names.as_slice() {
        [only] => format!("the clock {only} is not exponential and runs under the time bound"),
        _ => format!(
            "the clocks {} are not exponential and may run together",
            names.join(" and ")
        ),
    })
}

/// Whether a general clock may run under the deadline, because floats will do and nothing is to be chosen.
fn may_renew(question: &Question, analysis: &LazyAnalysis) -> bool {
    let is_given = matches!(question.subject, Subject::One(_));
    let is_plain = |analysis: &StaticAnalysis| is_given || !analysis.has_choices();
    question.precision != Precision::Exact
        && question.graph.is_complete()
        && analysis.if_small().is_ok_and(is_plain)
}

/// Whether the chain has periods under a positive deadline.
pub(super) fn needs_renewal(
    question: &Question,
    timings: &[Timing],
    analysis: &LazyAnalysis,
) -> bool {
    question
        .deadline
        .is_some_and(|deadline| !deadline.time.is_zero())
        && timings.iter().any(Timing::is_general)
        && running_together(question, timings, analysis, 0).is_some()
}

/// More than `allowed` general clocks that may run together.
fn running_together(
    question: &Question,
    timings: &[Timing],
    analysis: &LazyAnalysis,
    allowed: usize,
) -> Option<Vec<ClockId>> {
    // On a large graph the analysis takes long enough to look for a quick refusal first.
    if analysis.if_small().is_err()
        && let Some(clocks) = too_many_awaited(timings, question.graph, allowed)
    {
        return Some(clocks);
    }
    let analysis = analysis.get();
    let liveness = Liveness::new(
        timings,
        question.graph,
        Some(analysis),
        &Budget::unlimited(),
    )
    .ok()?;
    liveness.too_many_general(timings, analysis, allowed)
}
