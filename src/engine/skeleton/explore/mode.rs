//! Finds the ways out of a mode.

use num_traits::Zero;

use super::{Explorer, State};
use crate::engine::skeleton::placing::{axis_of, end_of_delay, member};
use crate::engine::skeleton::{Age, Cause, Event, Kind, Mode, Nature, Running, Span, TIME, ZERO};
use crate::model::LocationId;
use crate::numeric::{Interval, Rational};

impl Explorer<'_> {
    pub(super) fn mode(&mut self, state: &State) -> Result<Kind, String> {
        let spans = self.axes.spans(&state.running, false);
        if spans.len() > self.style.most_axes {
            let aged = state.running.iter().filter(|own| axis_of(own).is_some());
            let name =
                |own: &Running| format!("`{}`", self.analysis.clocks[own.clock.index()].name);
            let names = aged.map(name).collect::<Vec<_>>().join(", ");
            return Err(format!(
                "the ages of the clocks {names} matter at once, which is too many"
            ));
        }
        let mut events = Vec::new();
        let mut unseen = Vec::new();
        for own in &state.running {
            let slot = spans
                .iter()
                .position(|span| Some(span.axis) == axis_of(own));
            if own.is_unseen {
                unseen.extend(slot);
                continue;
            }
            let cause = match (self.clocks.nature(own.clock), slot) {
                (Nature::Exponential(rate), _) => Cause::Rate(*rate),
                (Nature::Linear { .. }, Some(slot)) => Cause::Density { slot },
                (Nature::Smooth { .. }, Some(slot)) => Cause::Hazard {
                    slot,
                    member: member(own),
                },
                _ => continue,
            };
            let mut running = state.running.clone();
            running.retain(|other| other.clock != own.clock);
            events.push(Event {
                cause,
                next: self.after_expiry(state.at, running, None)?,
                is_sure: self.is_sure(state, |other| other == own),
            });
        }
        for (slot, span) in spans.iter().enumerate() {
            if let Some(next) = self.after_span(state, span)? {
                events.push(Event {
                    cause: Cause::End { slot },
                    next,
                    is_sure: self.is_sure(state, |own| ends_with(own, span)),
                });
            }
        }
        let reward = match self.is_instantaneous() {
            true => Interval::ZERO,
            false => self.reward_rate(state.at),
        };
        Ok(Kind::Mode(Mode {
            reward,
            events,
            unseen,
        }))
    }

    /// Whether the clocks that `expire` can do so first: one has a density at all ages, or no other one need expire.
    fn is_sure(&self, state: &State, expire: impl Fn(&Running) -> bool) -> bool {
        let support = |own: &Running| self.clocks.law(own.clock).support();
        let is_everywhere = |own: &Running| support(own) == (Rational::zero(), None);
        let mut expiring = state.running.iter().filter(|own| expire(own)).peekable();
        let mut others = state.running.iter().filter(|own| !expire(own));
        expiring.peek().is_some()
            && (expiring.any(is_everywhere) || others.all(|own| support(own).1.is_none()))
    }

    fn after_expiry(
        &mut self,
        at: LocationId,
        running: Vec<Running>,
        now: Option<Rational>,
    ) -> Result<usize, String> {
        self.hides_expiries |= self.enabled(at, &running).is_empty();
        self.arrive(at, running, now)
    }

    /// What follows the end of a span, unless no run gets there or all its clocks are in their tails.
    fn after_span(&mut self, state: &State, span: &Span) -> Result<Option<usize>, String> {
        let is_on_it = |own: &Running| axis_of(own) == Some(span.axis);
        if state.running.iter().any(|own| ends_with(own, span)) {
            let mut running = state.running.clone();
            running.retain(|own| !ends_with(own, span));
            for own in running.iter_mut().filter(|own| is_on_it(own)) {
                let age = member(own).head + &span.to;
                // All ages in a tail count as one, so that there are finitely many.
                let tail = self.clocks.tail(own.clock).cloned();
                own.age = Age::Exactly(tail.into_iter().fold(age, Rational::min));
            }
            let now = (span.axis == TIME).then(|| span.to.clone());
            return self.after_expiry(state.at, running, now).map(Some);
        }
        if span.axis == TIME {
            let ends_sooner = state.running.iter().any(|own| own.is_late == Some(false));
            return (!ends_sooner).then(|| self.over(state.at)).transpose();
        }
        let runs_out = |own: &Running| matches!(self.clocks.nature(own.clock), Nature::Linear { end } if *end == span.to);
        let is_certain = state
            .running
            .iter()
            .any(|own| is_on_it(own) && runs_out(own));
        Ok(is_certain.then_some(ZERO))
    }
}

fn ends_with(running: &Running, span: &Span) -> bool {
    axis_of(running) == Some(span.axis) && end_of_delay(running).as_ref() == Some(&span.to)
}
