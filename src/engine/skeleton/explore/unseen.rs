//! Leaves open whether a clock has expired for as long as no guard has read it, since no scheduler can know.
//!
//! Only a clock with a smooth law is left so, and only from its start. Nothing is then known of it but its age.

use num_traits::Zero;

use super::{Explorer, State};
use crate::engine::skeleton::placing::member;
use crate::engine::skeleton::{Age, Kind, Nature, Running};
use crate::model::{ClockId, LocationId};
use crate::numeric::{Interval, Rational};

impl Explorer<'_> {
    fn is_watched(&self, at: LocationId, clock: ClockId) -> bool {
        let graph = self.analysis.graph;
        let mut edges = graph.edges(at).iter();
        edges.any(|edge| graph.guard(edge).contains(&clock))
    }

    /// For a state in which time is about to pass.
    pub(super) fn leave_unseen(&self, state: &mut State) {
        for own in &mut state.running {
            own.is_unseen |= self.style.leaves_unseen
                && own.age == Age::Exactly(Rational::zero())
                && matches!(self.clocks.nature(own.clock), Nature::Smooth { .. })
                && !self.is_watched(state.at, own.clock);
        }
    }

    /// The index of an unseen clock that a guard reads here.
    pub(super) fn to_reveal(&self, at: LocationId, running: &[Running]) -> Option<usize> {
        let is_due = |own: &Running| own.is_unseen && self.is_watched(at, own.clock);
        running.iter().position(is_due)
    }

    pub(super) fn reveal(&mut self, state: &State, index: usize) -> Result<Kind, String> {
        let (mut running, mut expired) = (state.running.clone(), state.running.clone());
        running[index].is_unseen = false;
        let own = expired.remove(index);
        self.hides_expiries |= self.enabled(state.at, &running) == self.enabled(state.at, &expired);
        let running = self.arrive(state.at, running, state.now.clone())?;
        let expired = self.arrive(state.at, expired, state.now.clone())?;
        let member = member(&own);
        if let Age::Along { axis, .. } = own.age {
            return Ok(Kind::Reveal {
                axis,
                member,
                running,
                expired,
            });
        }
        let mut survival = self.clocks.law(own.clock).tail(&member.head).enclosure();
        if self.clocks.tail(own.clock) == Some(&member.head) {
            // All ages in a tail count as one.
            survival.lo = 0.0;
        }
        Ok(Kind::Branch {
            terms: vec![(survival, running), (Interval::ONE - survival, expired)],
            impulse: Interval::ZERO,
        })
    }
}
