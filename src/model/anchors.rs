//! Which instants coincide whenever an edge leaves a location, under every scheduler.
//!
//! A scheduler knows its location, so it knows these equalities too: where `x` was last restarted at
//! the start, `t` tells it `v(x)`.

use std::collections::VecDeque;

use super::{ClockId, LocationId, StaticAnalysis};

/// Ordered so that the simplest of several equal instants comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Instant {
    Now,
    Start,
    Restart(ClockId),
    Expiry(ClockId),
}

impl Instant {
    fn index(self, clocks: usize) -> usize {
        match self {
            Self::Now => 0,
            Self::Start => 1,
            Self::Restart(clock) => 2 + clock.index(),
            Self::Expiry(clock) => 2 + clocks + clock.index(),
        }
    }
}

/// For each instant, the index of the first one that equals it.
type Partition = Box<[u32]>;

pub(crate) struct Anchors {
    instants: Vec<Instant>,
    on_leaving: Vec<Option<Partition>>,
}

impl Anchors {
    pub fn new(analysis: &StaticAnalysis) -> Self {
        let graph = analysis.graph;
        let clocks = analysis.clocks.len();
        let instants: Vec<_> = [Instant::Now, Instant::Start]
            .into_iter()
            .chain(analysis.clock_ids().map(Instant::Restart))
            .chain(analysis.clock_ids().map(Instant::Expiry))
            .collect();
        // Names that no instant has yet.
        let unused = |index: usize| (instants.len() + index) as u32;
        let leaving = |at, mut names: Vec<u32>| {
            if analysis.time_may_pass(at) {
                names[0] = 2 * unused(0);
            }
            names
        };
        let mut on_leaving = vec![None; graph.len()];
        on_leaving[0] = Some(first_equals(&leaving(
            LocationId::INITIAL,
            vec![0; instants.len()],
        )));
        let mut open = VecDeque::from([LocationId::INITIAL]);
        let mut is_open = vec![false; graph.len()];
        while let Some(at) = open.pop_front() {
            is_open[at.index()] = false;
            for edge in graph
                .edges(at)
                .iter()
                .filter(|edge| analysis.may_fire(at, edge))
            {
                let mut awaited = graph
                    .guard(edge)
                    .iter()
                    .filter(|&&clock| !analysis.is_expired(at, clock));
                let fired = awaited
                    .next()
                    .filter(|&&only| awaited.next().is_none() && analysis.is_running(at, only));
                for branch in graph.branches(edge) {
                    let mut names = on_leaving[at.index()]
                        .as_deref()
                        .map_or_else(Vec::new, <[u32]>::to_vec);
                    if let Some(&clock) = fired {
                        names[Instant::Expiry(clock).index(clocks)] = names[0];
                    }
                    for &clock in graph.restarts(branch) {
                        names[Instant::Restart(clock).index(clocks)] = names[0];
                        names[Instant::Expiry(clock).index(clocks)] = unused(clock.index());
                    }
                    let arriving = leaving(branch.target, names);
                    let known = &mut on_leaving[branch.target.index()];
                    let holds = |known: &Partition| {
                        known
                            .iter()
                            .zip(&arriving)
                            .all(|(&first, &name)| arriving[first as usize] == name)
                    };
                    *known = Some(match known {
                        Some(known) if holds(known) => continue,
                        Some(known) => {
                            first_equals(&known.iter().zip(&arriving).collect::<Vec<_>>())
                        }
                        None => first_equals(&arriving),
                    });
                    if !std::mem::replace(&mut is_open[branch.target.index()], true) {
                        open.push_back(branch.target);
                    }
                }
            }
        }
        Self {
            instants,
            on_leaving,
        }
    }

    /// The simplest instant that equals `instant` whenever an edge is taken from this location.
    pub fn simplest(&self, at: LocationId, instant: Instant) -> Instant {
        let index = instant.index(self.instants.len() / 2 - 1);
        self.on_leaving[at.index()]
            .as_ref()
            .map_or(instant, |first| self.instants[first[index] as usize])
    }

    /// `coincide(at, Restart(c), Start)` says that `v(c) = t`, and `coincide(at, Restart(c), Now)` that `v(c) = 0`.
    pub fn coincide(&self, at: LocationId, a: Instant, b: Instant) -> bool {
        self.simplest(at, a) == self.simplest(at, b)
    }
}

fn first_equals<T: Eq + std::hash::Hash>(names: &[T]) -> Partition {
    let mut first = rustc_hash::FxHashMap::default();
    (0..)
        .zip(names)
        .map(|(index, name)| *first.entry(name).or_insert(index))
        .collect()
}
