//! What an observation function shows of one region, and the same as conditions in a scheduler file.

use smallvec::SmallVec;

use super::observation_function::{ObservationFunction, Sharpness};
use super::probes::Probe;
use super::ring::{Arrival, Mark, Region, mark};
use super::step::EdgeSet;
use super::varint::{fold_sign, put, take, unfold_sign};
use crate::model::{Instant, LocationId, StaticAnalysis};
use crate::numeric::ratio;
use crate::scheduler::building::situation::enabled_edges;
use crate::scheduler::{Comparison, Condition, Quantity, Relation, Trigger};

/// Readings that are no numbers.
const LONG_AGO: i32 = i32::MAX;
const EXPIRED: i32 = i32::MAX - 1;
const NOT_SHOWN: i32 = i32::MAX - 2;

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Observation {
    arrival: Arrival,
    pub location: LocationId,
    /// Indices into the location's edges.
    pub enabled: EdgeSet,
    readings: Vec<i32>,
}

/// An observation on a deck without an origin, taken apart.
pub(super) struct Arcs {
    pub location: LocationId,
    pub enabled: EdgeSet,
    /// For each probe, in half cells.
    pub readings: Vec<i32>,
    /// For each gap and each arc, whether the arc holds the gap. Equal ones are neighbours.
    pub gaps: Vec<Vec<bool>>,
}

impl ObservationFunction {
    /// Whether `arcs` can take its observations apart.
    pub(super) fn shows_few_arcs(&self) -> bool {
        let mut probes = self.probes.iter().flatten();
        !self.has_history()
            && !self.shows_origin
            && !self.shows_order()
            && probes.all(|probes| probes.len() < 32)
    }

    pub(super) fn arcs(&self, mut observation: Observation) -> Arcs {
        let at = observation.location;
        let places = observation.readings.split_off(self.probes_at(at).len());
        let count = self.fractions(at, &observation.readings).len();
        let gap = |&place: &i32| {
            (0..count)
                .rev()
                .map(|bit| fold_sign(place) >> bit & 1 == 1)
                .collect()
        };
        let mut gaps: Vec<_> = places.iter().map(gap).collect();
        gaps.resize(gaps.len().max(1), Vec::new());
        Arcs {
            location: at,
            enabled: observation.enabled,
            readings: observation.readings,
            gaps,
        }
    }

    /// The quantity of each arc, with its whole cells.
    pub(super) fn fractions(&self, at: LocationId, readings: &[i32]) -> Vec<(Quantity, i32)> {
        let arc = |(probe, reading): (&Probe, &i32)| match probe {
            Probe::Span { terms, .. } => Some((terms[0].0, reading.div_euclid(2))),
            _ => None,
        };
        self.probes_at(at)
            .iter()
            .zip(readings)
            .filter_map(arc)
            .collect()
    }

    fn probes_at(&self, at: LocationId) -> &[Probe] {
        self.probes[at.index()].as_deref().unwrap_or_default()
    }

    /// What the probes' readings say.
    pub(super) fn comparisons(&self, at: LocationId, readings: &[i32]) -> Vec<Condition> {
        let mut conditions = Vec::new();
        for (probe, &reading) in self.probes_at(at).iter().zip(readings) {
            let terms = probe.terms().into_iter();
            let terms: Vec<_> = terms
                .map(|(quantity, times)| (quantity, ratio(times, 1)))
                .collect();
            for (relation, cells) in self.bounds(probe, reading) {
                conditions.push(Condition::Compare(Comparison {
                    terms: terms.clone(),
                    relation,
                    bound: ratio(cells.into(), 1) / &self.factor,
                }));
            }
        }
        conditions
    }
    /// Writes the observation into `key`. `None` if the region has forgotten something that must be shown.
    pub(super) fn observe(
        &self,
        region: &Region,
        enabled: &EdgeSet,
        key: &mut Vec<u8>,
    ) -> Option<()> {
        key.clear();
        match region.arrival {
            // Only `v` shows which clocks a branch restarted.
            Arrival::Edge(label, _) if self.sharpness != Sharpness::Places => {
                Arrival::Edge(label, 0).pack(key)
            }
            arrival => arrival.pack(key),
        }
        put(key, region.location.0.into());
        put(key, enabled.len() as u64);
        enabled.iter().for_each(|&edge| put(key, edge.into()));
        let mut arcs = SmallVec::<[[u16; 2]; 8]>::new();
        for probe in self.probes[region.location.index()].as_ref()? {
            let (from, to) = probe.ends();
            let (reading, slots) = match (probe, region.marks[from], region.marks[to]) {
                (Probe::Length(clock), ..) => {
                    (self.coarsen(region.drawn[clock.index()].length), None)
                }
                (_, Mark::At(from), Mark::At(to)) => (
                    self.coarsen(to.half_cells_since(from)),
                    Some([from.slot, to.slot]),
                ),
                (
                    Probe::Delay
                    | Probe::Span {
                        is_optional: true, ..
                    },
                    ..,
                ) => (NOT_SHOWN, None),
                (Probe::Remaining(_), ..) => (EXPIRED, None),
                (
                    Probe::Span {
                        to: Instant::Now, ..
                    },
                    ..,
                ) if self.sharpness == Sharpness::HalfCells => (LONG_AGO, None),
                _ => return None,
            };
            put(key, fold_sign(reading));
            arcs.extend(slots);
        }
        if self.sharpness == Sharpness::Places {
            put_places(region, &arcs, key);
        }
        if self.shows_order() {
            region
                .drawn
                .iter()
                .for_each(|drawn| put(key, fold_sign(drawn.rank.into())));
        }
        Some(())
    }

    fn coarsen(&self, half_cells: i32) -> i32 {
        match self.sharpness {
            Sharpness::ViewCells(cells) => half_cells.div_euclid(2 * cells),
            _ => half_cells,
        }
    }

    /// The conditions that hold exactly on the states with this observation of an inner or grid function.
    pub fn conditions(
        &self,
        analysis: &StaticAnalysis,
        observation: &Observation,
    ) -> Vec<Condition> {
        let at = observation.location;
        let probes = self.probes_at(at);
        let mut conditions = self.comparisons(at, &observation.readings);
        let ranks = || {
            analysis
                .clock_ids()
                .zip(&observation.readings[probes.len()..])
        };
        for ((a, rank_a), (b, rank_b)) in ranks()
            .flat_map(|a| ranks().map(move |b| (a, b)))
            .filter(|(a, b)| a.0 != b.0)
        {
            conditions.push(Condition::Before(a, b).signed(rank_a < rank_b));
        }
        conditions.extend(enabled_edges(analysis.graph, at, &observation.enabled));
        conditions
    }

    /// The part of an observation that shows the state, and not the step that led to it.
    pub fn without_step(&self, mut observation: Observation) -> Observation {
        observation.arrival = Arrival::Seen;
        let probes = self.probes[observation.location.index()].iter().flatten();
        probes
            .zip(&mut observation.readings)
            .filter(|(probe, _)| **probe == Probe::Delay)
            .for_each(|(_, reading)| *reading = NOT_SHOWN);
        observation
    }

    /// What a reading says of its probe, in cells.
    fn bounds(&self, probe: &Probe, reading: i32) -> SmallVec<[(Relation, i32); 2]> {
        match (reading, self.sharpness) {
            (NOT_SHOWN, _) => SmallVec::new(),
            (EXPIRED, _) => smallvec::smallvec![(Relation::AtMost, 0)],
            (LONG_AGO, _) => {
                smallvec::smallvec![(Relation::AtLeast, self.horizons()[probe.ends().0])]
            }
            (cell, Sharpness::ViewCells(cells)) => [
                (Relation::AtLeast, cell * cells),
                (Relation::Less, (cell + 1) * cells),
            ]
            .into(),
            (even, _) if even % 2 == 0 => smallvec::smallvec![(Relation::Equal, even / 2)],
            (odd, _) => [
                (Relation::Greater, (odd - 1) / 2),
                (Relation::Less, (odd + 1) / 2),
            ]
            .into(),
        }
    }
}

/// Writes what the deck tells of the lengths of these arcs of the ring, each given by the slots of its ends.
fn put_places(region: &Region, arcs: &[[u16; 2]], key: &mut Vec<u8>) {
    let ahead = |from: u16, to: u16| {
        if to < from {
            to + region.slots - from
        } else {
            to - from
        }
    };
    if let Some(origin) = region.position(mark::ORIGIN) {
        return arcs
            .iter()
            .flatten()
            .for_each(|&slot| put(key, ahead(origin.slot, slot).into()));
    }
    // The real lengths of the deck's gaps are exchangeable. So the law of the arcs' lengths depends only on how
    // many gaps lie in each set of arcs, and where those gaps are can stay hidden.
    let covering = |gap: u16| -> SmallVec<[u64; 1]> {
        let bit = |bits, &[from, to]: &[u16; 2]| {
            bits << 1 | u64::from(ahead(from, gap) < ahead(from, to))
        };
        arcs.chunks(64)
            .map(|arcs| arcs.iter().fold(0, bit))
            .collect()
    };
    let mut gaps: SmallVec<[_; 8]> = (0..region.slots).map(covering).collect();
    gaps.sort_unstable();
    gaps.iter().flatten().for_each(|&bits| put(key, bits));
}

impl Observation {
    pub(super) fn unpack(mut key: &[u8]) -> Self {
        let key = &mut key;
        let arrival = Arrival::unpack(key);
        let location = LocationId(take(key) as u32);
        let enabled = (0..take(key)).map(|_| take(key) as u32).collect();
        let readings =
            std::iter::from_fn(|| (!key.is_empty()).then(|| unfold_sign(take(key)))).collect();
        Self {
            arrival,
            location,
            enabled,
            readings,
        }
    }

    /// The step that led here, if the function shows steps and this is not the start.
    pub fn trigger(&self) -> Option<Trigger> {
        match self.arrival {
            Arrival::Seen | Arrival::Start => None,
            Arrival::Delay => Some(Trigger::Delay),
            Arrival::Edge(label, _) => Some(Trigger::Edge(label)),
        }
    }
}
