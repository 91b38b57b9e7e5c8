//! Which clocks have expired, and which still run, when a run enters each location.

use std::collections::VecDeque;

use super::StaticAnalysis;
use crate::model::{ClockId, GraphEdge, LocationId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    Expired,
    Running,
    Either,
}

/// One status for each clock, on entering a location.
pub(super) type Entry = Box<[Status]>;

/// Entries are kept apart, so that "exactly one of two clocks has expired" is not lost, up to this many.
const ENTRIES_KEPT_APART: usize = 16;
/// With more pairs of a location and a clock than this, all entries of a location are joined.
const SMALL_GRAPH: usize = 1 << 18;

impl<'a> StaticAnalysis<'a> {
    pub(super) fn may_fire_at_once(&self, at: LocationId, edge: &GraphEdge) -> bool {
        self.entries[at.index()]
            .iter()
            .any(|entry| self.may_be_enabled(edge, entry))
    }

    fn may_be_enabled(&self, edge: &GraphEdge, entry: &Entry) -> bool {
        self.graph.rate(edge).is_none()
            && self
                .graph
                .guard(edge)
                .iter()
                .all(|clock| entry[clock.index()] != Status::Running)
    }

    /// The clocks of the guard that the edge may have to wait for.
    fn awaited<'s>(
        &'s self,
        edge: &GraphEdge,
        entry: &'s Entry,
    ) -> impl Iterator<Item = ClockId> + Clone + use<'s, 'a> {
        self.graph
            .guard(edge)
            .iter()
            .copied()
            .filter(|clock| entry[clock.index()] != Status::Expired)
    }

    pub(super) fn is_urgent(&self, at: LocationId, entry: &Entry) -> bool {
        self.graph.edges(at).iter().any(|edge| {
            self.graph.rate(edge).is_none() && self.awaited(edge, entry).next().is_none()
        })
    }

    /// A running clock's expiry is independent of every other one, so only atoms can make two coincide.
    fn may_coincide(&self, a: ClockId, b: ClockId) -> bool {
        a == b
            || [a, b]
                .iter()
                .all(|clock| self.clocks[clock.index()].distribution.is_atomic())
    }

    pub(super) fn offers_choice(&self, at: LocationId, entry: &Entry) -> bool {
        let edges = self.graph.edges(at);
        let finish_together = |a, b| {
            self.awaited(a, entry)
                .any(|c| self.awaited(b, entry).any(|d| self.may_coincide(c, d)))
        };
        edges
            .iter()
            .filter(|edge| self.may_be_enabled(edge, entry))
            .count()
            > 1
            || !self.is_urgent(at, entry)
                && edges
                    .iter()
                    .enumerate()
                    .any(|(index, a)| edges[..index].iter().any(|b| finish_together(a, b)))
    }

    pub(super) fn find_entries(&mut self) {
        let limit = if self.graph.len() * self.clocks.len() <= SMALL_GRAPH {
            ENTRIES_KEPT_APART
        } else {
            1
        };
        let start: Entry = vec![Status::Expired; self.clocks.len()].into();
        self.entries[0].push(start.clone());
        let mut open = VecDeque::from([(LocationId::INITIAL, start)]);
        while let Some((at, entry)) = open.pop_front() {
            if !self.entries[at.index()].contains(&entry) {
                continue;
            }
            for (target, next) in self.entries_after(at, &entry) {
                let known = &mut self.entries[target.index()];
                let covers = |old: &Entry| {
                    old.iter()
                        .zip(&next)
                        .all(|(old, new)| old == new || *old == Status::Either)
                };
                if known.iter().any(covers) {
                    continue;
                }
                let next = if known.len() < limit {
                    next
                } else {
                    known.drain(..).fold(next, join)
                };
                known.push(next.clone());
                open.push_back((target, next));
            }
        }
    }

    fn entries_after(&self, at: LocationId, entry: &Entry) -> Vec<(LocationId, Entry)> {
        let edges = self.graph.edges(at);
        let urgent = self.is_urgent(at, entry);
        // The expiry of a watched clock enables an edge, so no delay goes past it.
        let mut watched = vec![false; self.clocks.len()];
        for mut awaited in edges.iter().map(|edge| self.awaited(edge, entry)) {
            if let (Some(only), None) = (awaited.next(), awaited.next()) {
                watched[only.index()] = true;
            }
        }
        let mut found = Vec::new();
        for edge in edges
            .iter()
            .filter(|edge| !urgent || self.may_be_enabled(edge, entry))
        {
            let mut fired = entry.clone();
            for clock in self
                .clock_ids()
                .filter(|clock| entry[clock.index()] == Status::Running && !urgent)
            {
                if !watched[clock.index()]
                    || self
                        .awaited(edge, entry)
                        .any(|other| self.may_coincide(clock, other))
                {
                    fired[clock.index()] = Status::Either;
                }
            }
            self.graph
                .guard(edge)
                .iter()
                .for_each(|clock| fired[clock.index()] = Status::Expired);
            for branch in self.graph.branches(edge) {
                let mut next = fired.clone();
                for clock in self.graph.restarts(branch) {
                    let instant = self.clocks[clock.index()].distribution.may_be_zero();
                    next[clock.index()] = if instant {
                        Status::Either
                    } else {
                        Status::Running
                    };
                }
                found.push((branch.target, next));
            }
        }
        found
    }
}

fn join(mut a: Entry, b: Entry) -> Entry {
    a.iter_mut()
        .zip(b)
        .filter(|(a, b)| **a != *b)
        .for_each(|(a, _)| *a = Status::Either);
    a
}
