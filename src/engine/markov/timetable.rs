//! Which choices a state may take where on the *axis*: the time, or the age of the general clock.

use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use crate::mdp::{Rows, StateId};
use crate::numeric::{Exact, Rational};

/// Some of a state's choices, counted from 0.
pub(super) type Span = Range<u32>;

pub(super) fn only(choice: u32) -> Span {
    choice..choice + 1
}

/// One state's part of a timetable. Where one of the two fields is empty, the other one speaks for it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Line {
    pub at_zero: Option<Span>,
    /// Each span holds from just above its start to the next start. The first start is 0. A positive point matters
    /// only if a timer rings there, and then counts as just above itself.
    pub later: SmallVec<[(Exact, Span); 1]>,
}

impl Line {
    pub fn constant(choice: u32) -> Self {
        Self {
            at_zero: None,
            later: smallvec![(Exact::ZERO, only(choice))],
        }
    }

    /// Lets a span hold from `start` on, which is not below the starts so far.
    pub fn push(&mut self, start: Exact, span: Span) {
        if self.later.last().is_some_and(|(last, _)| *last == start) {
            self.later.pop();
        }
        match self.later.last() {
            Some((_, last)) if *last == span => {}
            Some(_) => self.later.push((start, span)),
            None => self.later.push((Exact::ZERO, span)),
        }
    }

    pub fn spans(&self) -> impl Iterator<Item = &Span> + Clone {
        self.at_zero
            .iter()
            .chain(self.later.iter().map(|(_, span)| span))
    }

    pub fn first(&self) -> Span {
        self.spans().next().cloned().unwrap_or_default()
    }

    pub fn just_above(&self, point: &Exact) -> Span {
        match self.later.partition_point(|(start, _)| start <= point) {
            0 => self.first(),
            after => self.later[after - 1].1.clone(),
        }
    }

    pub fn is_constant(&self) -> bool {
        let first = self.first();
        self.spans().all(|span| *span == first)
    }

    /// Whether the other line does the same wherever this one speaks for itself.
    pub fn is_followed_by(&self, other: &Self) -> bool {
        let later = |(start, span): &(Exact, Span)| other.just_above(start) == *span;
        self.at_zero
            .as_ref()
            .is_none_or(|span| *span == other.first())
            && self.later.iter().all(later)
            && (self.later.is_empty() || self.switches().eq(other.switches()))
    }

    /// The positive points at which the span changes.
    pub fn switches(&self) -> impl DoubleEndedIterator<Item = &Exact> {
        self.later.iter().skip(1).map(|(start, _)| start)
    }

    /// The nearest line that changes only at multiples of `1 / factor`.
    pub fn on_grid(&self, factor: &Rational) -> Self {
        let mut line = Self::default();
        line.push(Exact::ZERO, self.first());
        for (start, span) in &self.later {
            line.push(
                ((start.to_rational() * factor).round() / factor).into(),
                span.clone(),
            );
        }
        line
    }
}

/// A state without a line may take any of its choices.
#[derive(Clone, Debug, Default)]
pub(super) struct Timetable {
    line_of: Vec<u32>,
    lines: Vec<Line>,
}

const FREE: u32 = u32::MAX;

impl Timetable {
    /// From one choice for each state.
    pub fn stationary(policy: Vec<u32>) -> Self {
        let lines = (0..=policy.iter().copied().max().unwrap_or(0))
            .map(Line::constant)
            .collect();
        Self {
            line_of: policy,
            lines,
        }
    }

    pub fn is_free(&self) -> bool {
        self.lines.is_empty()
    }

    pub fn is_constant(&self) -> bool {
        self.lines.iter().all(Line::is_constant)
    }

    /// The timetable that leaves free what this one changes along the axis.
    pub fn without_switches(&self) -> Self {
        let mut relaxed = self.clone();
        for line in &mut relaxed.line_of {
            if self
                .lines
                .get(*line as usize)
                .is_some_and(|line| !line.is_constant())
            {
                *line = FREE;
            }
        }
        relaxed
    }

    pub fn set(&mut self, state: StateId, line: Line) {
        if self.line_of.len() <= state as usize {
            self.line_of.resize(state as usize + 1, FREE);
        }
        self.line_of[state as usize] = self.lines.len() as u32;
        self.lines.push(line);
    }

    pub fn line(&self, state: StateId) -> Option<&Line> {
        self.line_of
            .get(state as usize)
            .and_then(|&line| self.lines.get(line as usize))
    }

    /// The MDP's choices for the span that `pick` takes from the state's line, or all the state's choices.
    pub fn choices(
        &self,
        rows: &Rows,
        state: StateId,
        pick: impl FnOnce(&Line) -> Option<Span>,
    ) -> Range<u32> {
        let all = rows.choices(state);
        let span = self.line(state).filter(|_| all.len() > 1).and_then(pick);
        span.map_or(all.clone(), |span| {
            all.start + span.start..all.start + span.end
        })
    }

    /// The choices that the state may take anywhere on the axis.
    pub fn ever_allowed(&self, rows: &Rows, state: StateId) -> impl Iterator<Item = u32> + Clone {
        let all = rows.choices(state);
        let (first, line) = (all.start, self.line(state).filter(|_| all.len() > 1));
        all.filter(move |choice| {
            line.is_none_or(|line| line.spans().any(|span| span.contains(&(choice - first))))
        })
    }

    pub fn successors<'a>(
        &'a self,
        rows: &'a Rows,
        state: StateId,
    ) -> impl Iterator<Item = StateId> + 'a {
        self.ever_allowed(rows, state)
            .flat_map(|choice| rows.targets(choice))
    }

    pub fn last_switch(&self) -> Option<&Exact> {
        self.lines
            .iter()
            .filter_map(|line| line.switches().next_back())
            .max()
    }
}
