//! The quantities that a class can work out in each location, as distances between instants.

use super::noise::{find_noise, find_telling_restarts};
use super::ring::mark;
use crate::model::{Anchors, ClockId, Instant, LocationId, StaticAnalysis};
use crate::scheduler::Quantity;
use crate::scheduler::class::{Future, Past, SchedulerClass};

/// A sum of quantities with whole coefficients.
pub(super) type Terms = Vec<(Quantity, i64)>;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Probe {
    /// The time from one instant to another, which equals the sum. `is_optional` says that, when an end is
    /// long ago or has expired, another probe tells the scheduler so.
    Span {
        from: Instant,
        to: Instant,
        terms: Terms,
        is_optional: bool,
    },
    /// The time until a clock expires, if it has not yet.
    Remaining(ClockId),
    /// `e(c)` alone, which needs no instant kept.
    Length(ClockId),
    Delay,
}

impl Probe {
    pub fn terms(&self) -> Terms {
        match *self {
            Self::Span { ref terms, .. } => terms.clone(),
            Self::Remaining(clock) => offset_from_now(Instant::Expiry(clock)),
            Self::Length(clock) => vec![(Quantity::Expiry(clock), 1)],
            Self::Delay => vec![(Quantity::Delay, 1)],
        }
    }

    /// The marks of the two ends.
    pub fn ends(&self) -> (usize, usize) {
        match *self {
            Self::Span { from, to, .. } => (mark::of(from), mark::of(to)),
            Self::Remaining(clock) => (mark::NOW, mark::expiry(clock)),
            Self::Length(clock) => (mark::restart(clock), mark::expiry(clock)),
            Self::Delay => (mark::PREVIOUS, mark::NOW),
        }
    }
}

/// A quantity that a class sees directly, with the instants at its ends.
type Arc = (Quantity, Instant, Instant);

pub(super) struct Prober<'a> {
    analysis: &'a StaticAnalysis<'a>,
    anchors: Anchors,
    class: SchedulerClass,
    /// By location and clock: `e(c)` tells nothing there.
    is_noise: Vec<bool>,
    tells_branch: Vec<bool>,
}

impl<'a> Prober<'a> {
    pub fn new(analysis: &'a StaticAnalysis<'a>, class: SchedulerClass) -> Self {
        // With several choices, a scheduler without memory can use a delay that no guard reads to keep a note.
        let keeps_notes = !class.history && analysis.may_choose_twice();
        let is_noise = if keeps_notes {
            vec![false; analysis.graph.len() * analysis.clocks.len()]
        } else {
            find_noise(analysis)
        };
        Self {
            analysis,
            anchors: Anchors::new(analysis),
            class,
            is_noise,
            tells_branch: find_telling_restarts(analysis),
        }
    }

    /// Each quantity that a memoryless class sees, between the simplest instants that it can be taken at.
    fn arcs(&self, at: LocationId) -> Vec<Arc> {
        let mut arcs = Vec::new();
        match self.class.past {
            Past::Values => arcs.extend(
                self.analysis
                    .clock_ids()
                    .map(|c| (Quantity::Value(c), Instant::Restart(c), Instant::Now)),
            ),
            Past::Time => arcs.push((Quantity::Time, Instant::Start, Instant::Now)),
            Past::Hidden => {}
        }
        if self.class.future == Future::Expiries {
            let telling = self
                .analysis
                .clock_ids()
                .filter(|c| !self.is_noise[at.index() * self.analysis.clocks.len() + c.index()]);
            arcs.extend(
                telling.map(|c| (Quantity::Expiry(c), Instant::Restart(c), Instant::Expiry(c))),
            );
        }
        let mut distinct: Vec<Arc> = Vec::new();
        for (quantity, from, to) in arcs {
            let from = self.anchors.simplest(at, from);
            let to = self.anchors.simplest(at, to);
            if from != to && !distinct.iter().any(|arc| (arc.1, arc.2) == (from, to)) {
                distinct.push((quantity, from, to));
            }
        }
        distinct
    }

    fn is_atomic(&self, clock: ClockId) -> bool {
        self.analysis.clocks[clock.index()].distribution.is_atomic()
    }

    /// The quantities of a memoryless class, one by one. With `with_ends`, a continuous `e(c)` keeps its ends.
    pub fn seen_directly(&self, at: LocationId, with_ends: bool) -> Vec<Probe> {
        let probe = |(quantity, from, to)| match quantity {
            Quantity::Expiry(clock) if !with_ends || self.is_atomic(clock) => Probe::Length(clock),
            _ => Probe::Span {
                from,
                to,
                terms: vec![(quantity, 1)],
                is_optional: false,
            },
        };
        self.arcs(at).into_iter().map(probe).collect()
    }

    /// The quantities of a class with a history. It saw each `e(c)` before a guard read it, or has no use for it
    /// but to tell which branch was taken.
    pub fn seen_at_every_step(&self, at: LocationId) -> Vec<Probe> {
        let mut probes = vec![Probe::Delay];
        match self.class.past {
            Past::Values => probes.extend(
                self.analysis
                    .clock_ids()
                    .map(|clock| age(Instant::Restart(clock))),
            ),
            Past::Time => probes.push(age(Instant::Start)),
            Past::Hidden => {}
        }
        if self.class.future == Future::Expiries {
            let tells = |&clock: &ClockId| {
                self.analysis.is_read(at, clock) || self.tells_branch[clock.index()]
            };
            probes.extend(self.analysis.clock_ids().filter(tells).map(Probe::Length));
        }
        probes
    }

    /// Every distance between two instants that a memoryless class's quantities connect.
    pub fn worked_out(&self, at: LocationId) -> Vec<Probe> {
        let mut arcs = self.arcs(at);
        let mut probes = Vec::new();
        while let Some(&(_, first, _)) = arcs.first() {
            // The instants of one component, each with its distance from the first.
            let mut component = vec![(first, Terms::new())];
            let offset = |component: &[(Instant, Terms)], instant| {
                component
                    .iter()
                    .find(|known| known.0 == instant)
                    .map(|known| known.1.clone())
            };
            while let Some(index) = arcs.iter().position(|arc| {
                offset(&component, arc.1)
                    .or(offset(&component, arc.2))
                    .is_some()
            }) {
                let (quantity, from, to) = arcs.remove(index);
                match (offset(&component, from), offset(&component, to)) {
                    (Some(known), None) => {
                        component.push((to, difference(&known, &[(quantity, -1)])))
                    }
                    (None, Some(known)) => {
                        component.push((from, difference(&known, &[(quantity, 1)])))
                    }
                    _ => {}
                }
            }
            probes.extend(distances(component).into_iter().map(|probe| {
                match probe.terms().as_slice() {
                    &[(Quantity::Expiry(clock), 1)] => Probe::Length(clock),
                    _ => probe,
                }
            }));
        }
        probes
    }

    /// For a class that knows the clock values: the distances among now and the instants that bear on the future.
    pub fn bearing_on_future(&self, at: LocationId, has_deadline: bool) -> Vec<Probe> {
        let analysis = self.analysis;
        let matters = |&clock: &ClockId| {
            (analysis.is_read(at, clock) || self.class.future == Future::Order)
                && !analysis.is_expired(at, clock)
        };
        let is_prophetic = self.class.future == Future::Expiries;
        let instant = if is_prophetic {
            Instant::Expiry
        } else {
            Instant::Restart
        };
        let instants = std::iter::once(Instant::Now)
            .chain(has_deadline.then_some(Instant::Start))
            .chain(analysis.clock_ids().filter(matters).map(instant));
        let probes = distances(
            instants
                .map(|instant| (instant, offset_from_now(instant)))
                .collect(),
        );
        let remaining = |probe| match probe {
            Probe::Span {
                from: Instant::Expiry(clock),
                to: Instant::Now,
                ..
            } => Probe::Remaining(clock),
            other => other,
        };
        probes.into_iter().map(remaining).collect()
    }
}

/// The memoryless class with `t` in place of `v` or the reverse, if it sees the same at every choice.
pub(super) fn twin(analysis: &StaticAnalysis, class: SchedulerClass) -> Option<SchedulerClass> {
    let past = match class.past {
        _ if class.history || class.future == Future::Expiries => return None,
        Past::Values => Past::Time,
        Past::Time => Past::Values,
        Past::Hidden => return None,
    };
    let twin = SchedulerClass { past, ..class };
    let probers = [class, twin].map(|class| Prober::new(analysis, class));
    let is_alike = |at| {
        let [own, other] = probers
            .each_ref()
            .map(|prober| prober.arcs(at).into_iter().map(|(_, from, to)| (from, to)));
        own.eq(other)
    };
    let mut choices = analysis.graph.ids().filter(|&at| analysis.may_choose(at));
    choices.all(is_alike).then_some(twin)
}

fn age(instant: Instant) -> Probe {
    Probe::Span {
        from: instant,
        to: Instant::Now,
        terms: difference(&[], &offset_from_now(instant)),
        is_optional: false,
    }
}

fn offset_from_now(instant: Instant) -> Terms {
    match instant {
        Instant::Now => Vec::new(),
        Instant::Start => vec![(Quantity::Time, -1)],
        Instant::Restart(clock) => vec![(Quantity::Value(clock), -1)],
        Instant::Expiry(clock) => vec![(Quantity::Expiry(clock), 1), (Quantity::Value(clock), -1)],
    }
}

/// The spans between all pairs of instants whose offsets from a common one are known. Ages end at now.
fn distances(mut instants: Vec<(Instant, Terms)>) -> Vec<Probe> {
    instants.sort_by_key(|&(instant, _)| (instant == Instant::Now, instant));
    let sees_ages = instants.last().is_some_and(|last| last.0 == Instant::Now);
    let mut probes = Vec::new();
    for (index, (to, to_offset)) in instants.iter().enumerate().rev() {
        for (from, from_offset) in &instants[..index] {
            let is_optional = sees_ages && *to != Instant::Now;
            probes.push(Probe::Span {
                from: *from,
                to: *to,
                terms: difference(to_offset, from_offset),
                is_optional,
            });
        }
    }
    probes
}

fn difference(minuend: &[(Quantity, i64)], subtrahend: &[(Quantity, i64)]) -> Terms {
    let mut terms = minuend.to_vec();
    for &(quantity, coefficient) in subtrahend {
        match terms.iter_mut().find(|term| term.0 == quantity) {
            Some(term) => term.1 -= coefficient,
            None => terms.push((quantity, -coefficient)),
        }
    }
    terms.retain(|term| term.1 != 0);
    terms.sort_by_key(|&(quantity, coefficient)| (coefficient < 0, quantity));
    terms
}
