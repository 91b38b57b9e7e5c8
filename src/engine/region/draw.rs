//! Drawing a delay: the cells that it may fall in, and the places that its phase may take on the ring.
//!
//! On a cell, a density with Bernstein masses `m_0..m_d` is the law of one of `d + 1` uniform points,
//! weighted by `(d + 1) m_i` if `i` of the other `d` lie before it. The others stay on the ring unmarked.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Phases;
use super::explore::Explorer;
use super::graph::Cut;
use super::grid::Run;
use super::ring::{Mark, Position, Region, mark};
use crate::mdp::WeightId;
use crate::model::ClockId;
use crate::numeric::Weight;

/// One way for the points of a draw to enter the ring.
#[derive(Clone)]
struct Placement {
    /// With the clock's expiry at its slot in cell 0.
    region: Region,
    /// How many of the draw's other points lie before the expiry.
    term: usize,
    /// The probability, as a fraction.
    ways: (i64, i64),
}

/// The weights of draws, by clock, run, term and a fraction that multiplies the term's mass.
pub(super) type WeightCache = FxHashMap<(ClockId, usize, usize, i64, i64), WeightId>;

/// Stands for the term of a whole cell's mass.
const WHOLE_CELL: usize = usize::MAX;

impl Explorer<'_> {
    /// Adds the entries of the draw of `clock` to the open choice.
    pub(super) fn draw(&mut self, region: &Region, clock: ClockId) {
        let law = &self.stepper.blueprint.laws[clock.index()];
        let needs = self.stepper.tracking.clocks(region.location)[clock.index()];
        let expiry = mark::expiry(clock);
        for atom in &law.atoms {
            let weight = self.builder.weight(&atom.mass);
            self.add_changed(region, weight, |stepper, next| {
                if atom.is_on_grid {
                    stepper.set_expiry(
                        next,
                        clock,
                        Position {
                            cell: atom.cell,
                            slot: 0,
                        },
                    );
                } else {
                    next.marks[expiry] = Mark::Unplaced(atom.cell);
                }
            });
        }
        if !law.atoms.is_empty() {
            return;
        }

        // What falls after the deadline needs no phase, and no tail is lost there.
        let deadline = region
            .position(mark::DEADLINE)
            .filter(|at| !needs.is_seen() && at.cell < law.end);
        let end = deadline.map_or(law.end, |deadline| deadline.cell + 1);
        let (beyond, missing) = *self.remainders.entry((clock, end)).or_insert_with(|| {
            let mut known = |mass: Weight| (!mass.is_zero()).then(|| self.builder.weight(&mass));
            (known(law.mass_from(end)), known(law.missing_before(end)))
        });
        match beyond {
            Some(weight) if deadline.is_some() => {
                self.add_changed(region, weight, |_, next| next.marks[expiry] = Mark::TooLate)
            }
            Some(weight) => self.add(Cut::Tail.state(), weight),
            None => {}
        }
        let runs = law
            .runs
            .iter()
            .enumerate()
            .take_while(|(_, run)| run.first < end);

        let only_length = !(needs.read || needs.expiry || needs.rank);
        if only_length || self.stepper.blueprint.phases == Phases::Placed {
            for (index, run) in runs {
                let weight = self.weight(clock, index, WHOLE_CELL, (1, 1));
                for cell in run.first..run.end.min(end) {
                    self.add_changed(region, weight, |_, next| {
                        next.marks[expiry] = if only_length {
                            Mark::Untracked
                        } else {
                            Mark::Unplaced(cell)
                        };
                        next.drawn[clock.index()].length = 2 * cell + 1;
                    });
                }
            }
            return;
        }

        if let Some(weight) = missing {
            self.add(Cut::Grid.state(), weight);
        }
        let placements = self.placements(region, clock, law.degree);
        // A delay that only gives the clock its rank has the same outcome over whole ranges of cells.
        let is_needed = needs.read || needs.expiry || needs.length || needs.compared;
        let only_rank = !is_needed && !self.stepper.awaits_ranking(region, Some(clock));
        for (index, run) in runs {
            let run = Run {
                end: run.end.min(end),
                ..run.clone()
            };
            if placements.is_empty() {
                for term in (0..run.terms.len()).filter(|&term| !run.terms[term].is_zero()) {
                    let weight = self.weight(clock, index, term, ((run.end - run.first).into(), 1));
                    self.add(Cut::Draws.state(), weight);
                }
            }
            for placement in placements
                .iter()
                .filter(|placement| !run.terms[placement.term].is_zero())
            {
                self.draw_run(placement, clock, (index, &run), only_rank);
            }
        }
    }

    fn draw_run(
        &mut self,
        placement: &Placement,
        clock: ClockId,
        (index, run): (usize, &Run),
        only_rank: bool,
    ) {
        let slot = placement
            .region
            .position(mark::expiry(clock))
            .map_or(0, |position| position.slot);
        let others = || {
            self.stepper
                .blueprint
                .analysis
                .clock_ids()
                .filter(|&other| other != clock)
        };
        let overtakes: SmallVec<[i32; 8]> = (others()
            .filter_map(|other| placement.region.position(mark::expiry(other))))
        .map(|other| other.cell + i32::from(other.slot > slot))
        .collect();
        let mut cell = run.first;
        let mut stretch = None;
        let flush = |explorer: &mut Self, (target, cells): (u32, i32)| {
            let ways = (placement.ways.0 * i64::from(cells), placement.ways.1);
            let weight = explorer.weight(clock, index, placement.term, ways);
            explorer.add(target, weight);
        };
        while cell < run.end {
            let next_change = overtakes
                .iter()
                .copied()
                .filter(|&at| at > cell)
                .fold(run.end, i32::min);
            let cells = if only_rank { next_change - cell } else { 1 };
            let target = self.state_after(&placement.region, |stepper, next| {
                stepper.set_expiry(next, clock, Position { cell, slot })
            });
            stretch = match stretch {
                Some((same, before)) if same == target => Some((target, before + cells)),
                other => {
                    other.into_iter().for_each(|done| flush(self, done));
                    Some((target, cells))
                }
            };
            cell += cells;
        }
        stretch.into_iter().for_each(|done| flush(self, done));
    }

    fn weight(&mut self, clock: ClockId, run: usize, term: usize, ways: (i64, i64)) -> WeightId {
        *self
            .weights
            .entry((clock, run, term, ways.0, ways.1))
            .or_insert_with(|| {
                let run = &self.stepper.blueprint.laws[clock.index()].runs[run];
                self.builder.weight(
                    &(run.terms.get(term).unwrap_or(&run.mass) * &Weight::ratio(ways.0, ways.1)),
                )
            })
    }

    /// None if the cap on draws is reached, or the deck used up.
    fn placements(&self, region: &Region, clock: ClockId, degree: usize) -> Vec<Placement> {
        let room = match self.stepper.blueprint.phases {
            Phases::Drawn { cap } => usize::from(cap + 1).saturating_sub(region.slots.into()),
            _ => region.unused.count_ones() as usize,
        };
        if room <= degree {
            return Vec::new();
        }
        let expiry = mark::expiry(clock);
        let start = Placement {
            region: region.clone(),
            term: 0,
            ways: (degree as i64 + 1, 1),
        };
        let mut placements: Vec<_> = self
            .add_point(&start, false)
            .map(|(slot, mut placement)| {
                placement.region.marks[expiry] = Mark::At(Position { cell: 0, slot });
                placement
            })
            .collect();
        let alike = !self.stepper.counts_used_phases(region)
            || matches!(self.stepper.blueprint.phases, Phases::Drawn { .. });
        for _ in 0..degree {
            let mut merged: Vec<Placement> = Vec::new();
            let mut known = FxHashMap::default();
            for (slot, mut placement) in placements
                .iter()
                .flat_map(|placement| self.add_point(placement, alike))
            {
                placement.term += usize::from(
                    placement
                        .region
                        .position(expiry)
                        .is_some_and(|at| slot < at.slot),
                );
                if alike && self.stepper.blueprint.phases.has_deck() {
                    placement.region.remove_slot(slot);
                }
                let mut key = Vec::new();
                placement.region.pack(&mut key);
                match *known.entry((key, placement.term)).or_insert(merged.len()) {
                    index if index < merged.len() => merged[index].ways.0 += placement.ways.0,
                    _ => merged.push(placement),
                }
            }
            placements = merged;
        }
        placements
    }

    /// The ways for one uniform point to enter the ring, each with its slot. With `alike`, the places
    /// between two marks count as one.
    fn add_point<'p>(
        &self,
        before: &'p Placement,
        alike: bool,
    ) -> impl Iterator<Item = (u16, Placement)> + use<'p> {
        let ring = &before.region;
        let has_deck = self.stepper.blueprint.phases.has_deck();
        let places: SmallVec<[u16; 16]> = (1..=ring.slots)
            .filter(|&slot| !has_deck || ring.is_unused(slot))
            .collect();
        let mut groups: SmallVec<[(u16, i64); 16]> = SmallVec::new();
        for &slot in &places {
            match groups.last_mut() {
                Some((first, count))
                    if alike && !(*first..slot).any(|between| ring.is_marked(between)) =>
                {
                    *count += 1
                }
                _ => groups.push((slot, 1)),
            }
        }
        let total = places.len() as i64;
        groups.into_iter().map(move |(slot, count)| {
            let mut after = Placement {
                ways: (before.ways.0 * count, before.ways.1 * total),
                ..before.clone()
            };
            if has_deck {
                after.region.unused &= !(1 << slot);
            } else {
                after.region.insert_slot(slot);
            }
            (slot, after)
        })
    }

    /// Adds the adversary's choices: each gap of the ring, and for an atom each of its phases but the present one.
    pub(super) fn place(&mut self, region: &Region, clock: ClockId) {
        let Mark::Unplaced(cell) = region.marks[mark::expiry(clock)] else {
            return;
        };
        let may_tie = self.stepper.blueprint.analysis.clocks[clock.index()]
            .distribution
            .is_atomic();
        let gaps = (1..=region.slots).map(|slot| (slot, true));
        for (slot, is_new) in gaps.chain(
            (1..region.slots)
                .filter(|_| may_tie)
                .map(|slot| (slot, false)),
        ) {
            self.add_changed(region, WeightId::ONE, |stepper, next| {
                if is_new {
                    next.insert_slot(slot);
                }
                stepper.set_expiry(next, clock, Position { cell, slot });
            });
            self.close_choice();
        }
    }
}
