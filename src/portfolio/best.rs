//! The best ends found so far. Inner ends pass to stronger classes, and outer ends to weaker ones.

use std::sync::Arc;

use super::Finding;
use crate::bracket::{Bracket, Direction};
use crate::engine::{Attempt, Discretisation, End, EngineId, InnerEnd, Limit, OuterEnd};
use crate::error::{Error, Result};
use crate::numeric::Extended;
use crate::scheduler::Scheduler;
use crate::scheduler::class::SchedulerSet;

/// Who found an end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Origin {
    pub worker: usize,
    pub engine: EngineId,
}

/// The best end of one kind that was found for one set of schedulers.
#[derive(Clone)]
pub(super) struct Entry {
    direction: Direction,
    end: End,
    value: Extended,
    scheduler_set: SchedulerSet,
    witness: Option<Arc<Scheduler>>,
    pub origin: Origin,
    pub discretisation: Option<Discretisation>,
}

/// How a worker's last attempt went.
#[derive(Clone)]
struct Report {
    origin: Origin,
    scheduler_set: SchedulerSet,
    limit: Limit,
    /// Of its largest attempt.
    states: u64,
}

/// Whose values the ends bound.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scope {
    /// Those of classes. For a probability without bounds, the present state tells all that a history does.
    Classes { state_is_enough: bool },
    /// One value: that of a given scheduler, or the one that all share where nothing is chosen.
    OneValue,
}

#[derive(Clone)]
pub(super) struct BestBounds {
    entries: Vec<Entry>,
    reports: Vec<Report>,
    /// What is known without any entry.
    range: Bracket,
    pub scope: Scope,
    /// Whether no complete graph of locations has been built.
    pub lacks_locations: bool,
}

impl BestBounds {
    pub fn new(range: Bracket, scope: Scope) -> Self {
        Self {
            entries: Vec::new(),
            reports: Vec::new(),
            range,
            scope,
            lacks_locations: true,
        }
    }

    /// The same without its ends.
    pub fn blank(&self) -> Self {
        Self::new(self.range.clone(), self.scope)
    }

    /// `asked` is the set that the worker works for.
    pub fn record(&mut self, attempt: &Attempt, origin: Origin, asked: &SchedulerSet) {
        let entry = |end, direction, value: &Extended, scheduler_set: &SchedulerSet| Entry {
            direction,
            end,
            value: value.min(self.range.best(Direction::Max)).clone(),
            scheduler_set: scheduler_set.clone(),
            witness: None,
            origin,
            discretisation: attempt.discretisation.clone(),
        };
        let outer =
            |end: &OuterEnd| entry(End::Outer, end.direction, &end.value, &end.scheduler_set);
        let inner = |end: &InnerEnd| Entry {
            witness: end.witness.clone(),
            ..entry(End::Inner, end.direction, &end.value, &end.scheduler_set)
        };
        let mut entries: Vec<_> = attempt.outer.iter().map(outer).collect();
        entries.extend(attempt.inner.iter().map(inner));
        for entry in entries {
            self.insert(entry);
        }
        let earlier = self.reports.iter().position(|old| old.origin == origin);
        let states = earlier.map_or(0, |index| self.reports.remove(index).states);
        self.reports.push(Report {
            origin,
            scheduler_set: asked.clone(),
            limit: attempt.limit,
            states: states.max(attempt.states),
        });
    }

    fn insert(&mut self, entry: Entry) {
        let known = self.best(&entry.scheduler_set, entry.direction, entry.end);
        if known.is_none_or(|known| entry.is_tighter_than(known)) {
            self.entries.retain(|old| !old.is_of_kind(&entry));
            self.entries.push(entry);
        }
    }

    /// Of equal ends the earliest, whose witness is the simplest.
    fn best(&self, scheduler_set: &SchedulerSet, direction: Direction, end: End) -> Option<&Entry> {
        let applies = |entry: &&Entry| match self.scope {
            Scope::OneValue => entry.tightens() == tightens(direction, end),
            _ if entry.direction != direction || entry.end != end => false,
            _ if end == End::Inner => scheduler_set.contains(&entry.scheduler_set),
            _ => self.is_bounded_by(scheduler_set, &entry.scheduler_set),
        };
        let applicable = self.entries.iter().filter(applies);
        applicable.reduce(|best, entry| {
            if entry.is_tighter_than(best) {
                entry
            } else {
                best
            }
        })
    }

    /// Whether the outer ends of one set hold for the other.
    pub fn is_bounded_by(&self, weaker: &SchedulerSet, stronger: &SchedulerSet) -> bool {
        match self.scope {
            Scope::Classes { state_is_enough } => {
                stronger.at_least_as_strong(weaker, !state_is_enough)
            }
            Scope::OneValue => true,
        }
    }

    /// The inner and the outer end's entries, as far as there are any.
    pub fn ends(
        &self,
        scheduler_set: &SchedulerSet,
        direction: Direction,
    ) -> impl Iterator<Item = &Entry> {
        let ends = [End::Inner, End::Outer].map(|end| self.best(scheduler_set, direction, end));
        ends.into_iter().flatten()
    }

    pub fn bracket(&self, scheduler_set: &SchedulerSet, direction: Direction) -> Bracket {
        let value = |end| {
            self.best(scheduler_set, direction, end)
                .map(|entry| &entry.value)
        };
        let inner = value(End::Inner).unwrap_or(self.range.worst(direction));
        let outer = value(End::Outer).unwrap_or(self.range.best(direction));
        match direction {
            Direction::Max => Bracket::new(inner.clone(), outer.clone()),
            Direction::Min => Bracket::new(outer.clone(), inner.clone()),
        }
    }

    /// Fails if the ends contradict each other, which only a fault of ours can cause.
    pub fn finding(&self, scheduler_set: &SchedulerSet, direction: Direction) -> Result<Finding> {
        let bracket = self.bracket(scheduler_set, direction);
        let ends = self.ends(scheduler_set, direction);
        let mut methods: Vec<_> = ends.map(|entry| entry.origin.engine.method()).collect();
        methods.dedup();
        if direction.prefers(bracket.worst(direction), bracket.best(direction)) {
            let inner = bracket.worst(direction).approximate();
            let outer = bracket.best(direction).approximate();
            return Err(Error::new(format!(
                "internal error: the inner end {inner} lies beyond the outer end {outer} ({methods:?})"
            ))
            .help("this is a fault in sabound; please report it with the model and the command"));
        }
        let witness = match self.scope {
            Scope::Classes { .. } => self.best(scheduler_set, direction, End::Inner),
            Scope::OneValue => None,
        };
        let limit = match self.limit(scheduler_set, direction) {
            _ if bracket.is_exact() => None,
            // The worker's own ends are close, but one of them is not for this class.
            Some(Limit::Rounding) if bracket.width() > 1e-6 * bracket.upper() + 1e-12 => {
                Some(Limit::Information)
            }
            limit => limit,
        };
        Ok(Finding {
            bracket,
            methods,
            limit,
            witness: witness.and_then(|entry| entry.witness.clone()),
            simulated_ends: Vec::new(),
        })
    }

    /// What limits the workers behind the ends. If they work for other classes, it is what those see.
    fn limit(&self, scheduler_set: &SchedulerSet, direction: Direction) -> Option<Limit> {
        let is_own = |report: &&Report| {
            self.is_bounded_by(scheduler_set, &report.scheduler_set)
                && self.is_bounded_by(&report.scheduler_set, scheduler_set)
        };
        let is_behind_an_end = |report: &&Report| {
            let mut ends = self.ends(scheduler_set, direction);
            ends.any(|entry| entry.origin == report.origin)
        };
        let own = || self.reports.iter().rev().filter(is_own);
        let report = own()
            .find(is_behind_an_end)
            .or(own().next())
            .or(self.reports.last());
        let unexplored = self.lacks_locations.then_some(Limit::Locations);
        report.map(|report| report.limit).or(unexplored)
    }

    /// The most states of any worker behind one of these ends, or of any at all if there is no end.
    pub fn states(&self, ends: &[&Entry]) -> u64 {
        let counts = |report: &&Report| {
            ends.is_empty() || ends.iter().any(|entry| entry.origin == report.origin)
        };
        let counted = self.reports.iter().filter(counts);
        counted.map(|report| report.states).max().unwrap_or(0)
    }
}

/// The way that such an end moves as it gets better.
fn tightens(direction: Direction, end: End) -> Direction {
    match end {
        End::Inner => direction,
        End::Outer => direction.opposite(),
    }
}

impl Entry {
    fn tightens(&self) -> Direction {
        tightens(self.direction, self.end)
    }

    fn is_tighter_than(&self, other: &Self) -> bool {
        self.tightens().prefers(&self.value, &other.value)
    }

    fn is_of_kind(&self, other: &Self) -> bool {
        self.direction == other.direction
            && self.end == other.end
            && self.scheduler_set == other.scheduler_set
    }
}
