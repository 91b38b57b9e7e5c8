//! Gives the clocks their axes when time begins to pass.
//!
//! The ages of new clocks are known exactly, and so are those on the axis of a fixed delay that has just ended. All
//! fixed delays among them go on one axis, which is the time's if the time is known too. So the positions on two
//! axes with fixed delays differ by a random amount with a density, and these delays never end together.

use num_traits::{Signed, Zero};
use rustc_hash::FxHashMap;

use super::clocks::oldest_age;
use super::{Age, Axis, Clocks, Member, Nature, Running, Span, TIME};
use crate::model::ClockId;
use crate::numeric::{Rational, approximate, ratio};

/// A clock that may outlast more fixed delays than this gets an axis of its own, since each makes a new mode.
const MOST_PERIODS: f64 = 200.0;
/// So does one whose median is a smaller share of the fixed delay or of the time left: its cells would be wasted.
const LEAST_SHARE: f64 = 0.3;

/// The clocks that begin an axis, each with its age and its fixed delay.
type Founders = Vec<(Member, Option<Rational>)>;

pub(super) struct Axes<'a> {
    clocks: &'a Clocks,
    has_horizon: bool,
    /// Whether clocks with densities may share an axis.
    may_share: bool,
    pub list: Vec<Axis>,
    /// Several, in case later members keep one in use when it is founded again.
    founded: FxHashMap<Founders, Vec<usize>>,
    pub is_tied: Vec<bool>,
}

impl<'a> Axes<'a> {
    pub fn new(clocks: &'a Clocks, horizon: Option<&Rational>, may_share: bool) -> Self {
        let time = Axis {
            length: horizon.cloned().unwrap_or(ratio(1, 1)),
            members: Vec::new(),
            marks: Vec::new(),
        };
        Self {
            clocks,
            has_horizon: horizon.is_some(),
            may_share,
            list: vec![time],
            founded: FxHashMap::default(),
            is_tied: vec![false; clocks.laws.len()],
        }
    }

    pub fn mark(&mut self, axis: usize, position: Rational) {
        let marks = &mut self.list[axis].marks;
        if let Err(place) = marks.binary_search(&position) {
            marks.insert(place, position);
        }
    }

    /// Puts each clock whose age is known on an axis.
    pub fn place(&mut self, running: &mut [Running], now: Option<&Rational>) {
        let shortest = running.iter().filter_map(left_of_delay).min();
        let until_horizon = now.map(|now| &self.list[TIME].length - now);
        let stretch = shortest.iter().chain(&until_horizon).min().map(approximate);
        let mut together = Vec::new();
        for index in 0..running.len() {
            let own = &running[index];
            if !matches!(own.age, Age::Exactly(_)) {
                continue;
            }
            if own.delay.is_some() || self.shares(own.clock, stretch) {
                together.push(index);
            } else {
                self.is_tied[own.clock.index()] |= stretch.is_some();
                self.found(running, &[index]);
            }
        }
        match now {
            Some(now) => self.join_time(running, &together, now),
            None if together.is_empty() => {}
            None => self.found(running, &together),
        }
    }

    fn shares(&self, clock: ClockId, stretch: Option<f64>) -> bool {
        let Nature::Smooth { tail, median } = self.clocks.nature(clock) else {
            return false;
        };
        let starts_once = self.clocks.starts_once[clock.index()];
        let suits = |stretch: f64| {
            (starts_once || *median >= LEAST_SHARE * stretch)
                && approximate(tail) <= MOST_PERIODS * stretch
        };
        self.may_share && stretch.map_or(starts_once, suits)
    }

    fn join_time(&mut self, running: &mut [Running], indices: &[usize], now: &Rational) {
        self.mark(TIME, now.clone());
        for &index in indices {
            let mut member = member(&running[index]);
            member.head -= now;
            self.mark(TIME, -&member.head);
            running[index].age = Age::Along {
                axis: TIME,
                head: member.head.clone(),
            };
            if !self.list[TIME].members.contains(&member) {
                self.list[TIME].members.push(member);
            }
        }
    }

    fn found(&mut self, running: &mut [Running], indices: &[usize]) {
        let founder = |&index: &usize| (member(&running[index]), running[index].delay.clone());
        let founders: Founders = indices.iter().map(founder).collect();
        let is_free = |axis: &usize| running.iter().all(|own| axis_of(own) != Some(*axis));
        let known = self.founded.get(&founders).into_iter().flatten();
        let axis = known.copied().find(is_free).unwrap_or_else(|| {
            self.list.push(self.axis(&founders));
            let copies = self.founded.entry(founders.clone()).or_default();
            copies.push(self.list.len() - 1);
            self.list.len() - 1
        });
        for (&index, (Member { head, .. }, _)) in indices.iter().zip(founders) {
            running[index].age = Age::Along { axis, head };
        }
    }

    /// It lasts until each founder has expired or is in its tail.
    fn axis(&self, founders: &Founders) -> Axis {
        let has_delay = founders.iter().any(|founder| founder.1.is_some());
        let lasts =
            |(member, delay): &(Member, Option<Rational>)| match self.clocks.nature(member.clock) {
                Nature::Linear { end } => end.clone(),
                Nature::Smooth { tail, .. } if member.head < *tail => tail - &member.head,
                Nature::Smooth { tail, .. } if !has_delay => tail.clone(),
                _ => (delay.as_ref()).map_or_else(Rational::zero, |delay| delay - &member.head),
            };
        let mut length = founders.iter().map(lasts).max().unwrap_or_default();
        if self.has_horizon {
            length = length.min(oldest_age(&self.list[TIME].length));
        }
        Axis {
            length,
            members: founders.iter().map(|founder| founder.0.clone()).collect(),
            marks: Vec::new(),
        }
    }

    /// The axes on which a state with these clocks is free.
    pub fn spans(&mut self, running: &[Running], is_time_known: bool) -> Vec<Span> {
        let time = (self.has_horizon && !is_time_known).then_some(TIME);
        let mut axes: Vec<usize> = running.iter().filter_map(axis_of).chain(time).collect();
        axes.sort_unstable();
        axes.dedup();
        axes.into_iter()
            .map(|axis| self.span(axis, running))
            .collect()
    }

    fn span(&mut self, axis: usize, running: &[Running]) -> Span {
        let mut from = Rational::zero();
        let mut to = self.list[axis].length.clone();
        for own in running.iter().filter(|own| axis_of(own) == Some(axis)) {
            let head = member(own).head;
            if head.is_negative() {
                from = from.max(-head);
            }
            to = end_of_delay(own).into_iter().fold(to, Rational::min);
        }
        self.mark(axis, to.clone());
        Span { axis, from, to }
    }
}

pub(super) fn axis_of(running: &Running) -> Option<usize> {
    match running.age {
        Age::Along { axis, .. } => Some(axis),
        _ => None,
    }
}

/// With its head start on its axis, or its known age.
pub(super) fn member(running: &Running) -> Member {
    let head = match &running.age {
        Age::Ignored => Rational::zero(),
        Age::Exactly(head) | Age::Along { head, .. } => head.clone(),
    };
    Member {
        clock: running.clock,
        head,
    }
}

/// What is left of a fixed delay whose age is known.
pub(super) fn left_of_delay(running: &Running) -> Option<Rational> {
    match (&running.age, &running.delay) {
        (Age::Exactly(age), Some(delay)) => Some(delay - age),
        _ => None,
    }
}

/// The position at which a fixed delay on an axis ends.
pub(super) fn end_of_delay(running: &Running) -> Option<Rational> {
    match (&running.age, &running.delay) {
        (Age::Along { head, .. }, Some(delay)) => Some(delay - head),
        _ => None,
    }
}
