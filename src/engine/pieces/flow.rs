//! The steps that integrate over a new point of the ring: waiting for an expiry, and drawing one ahead.

use smallvec::SmallVec;

use super::explore::{Explorer, Link};
use super::operator::Factor;
use super::region::{Kind, Mark, Region, Stage};
use super::system::Step;
use crate::budget::{Budget, Halt};
use crate::model::law::Curve;
use crate::numeric::Interval;
use crate::scheduler::Event;

/// Something that happens at a constant rate.
#[derive(Clone, Copy)]
enum Sudden {
    Expiry(Mark),
    Edge(u32),
}

impl Explorer<'_> {
    /// Lets time pass to the ring's next point, unless a clock expires first.
    pub fn wait(&mut self, mut region: Region) -> Step {
        self.leave_to_observe(&mut region, Event::Delay);
        let sudden = self.sudden_events(&region);
        let rate = sudden
            .iter()
            .fold(Interval::ZERO, |sum, &(rate, _)| sum + rate);
        if !region.marks.iter().any(|mark| mark.kind.has_instant()) {
            self.wait_without_ages(region, &sudden, rate);
            return Step::Wait;
        }
        let points = region.control.points;
        let degree = self.degree(&region);
        let aged: SmallVec<[Mark; 4]> = region
            .marks
            .iter()
            .filter(|mark| mark.kind == Kind::Aged)
            .copied()
            .collect();
        let dues = region
            .marks
            .iter()
            .filter(|mark| matches!(mark.kind, Kind::Due | Kind::Atom(_)));
        let next_due = dues.map(|mark| mark.instant).min();
        // A singular density is integrated over its whole first cell at once, where its errors cancel.
        let covers = next_due.is_none_or(|due| due >= points)
            && aged
                .iter()
                .any(|mark| mark.instant == 0 && self.is_singular(mark, degree));
        let end = match next_due {
            Some(due) if aged.is_empty() && sudden.is_empty() => due,
            _ if covers => points,
            _ => 1,
        };
        let decay = (!sudden.is_empty())
            .then(|| self.curves.decay(rate, degree))
            .flatten();
        let decay_until = |region: &Region| {
            decay.map(|piece| Factor {
                piece,
                arc: region.span(0, region.now).1,
            })
        };
        let split = |after| {
            let (mut next, instant, gap) = region.split(after);
            next.now = instant;
            let link = Link {
                split: Some(gap),
                decay: decay_until(&next),
                ..Link::CERTAIN
            };
            (next, link)
        };
        for &mark in &aged {
            let covering = (covers && mark.instant == 0 && self.is_singular(&mark, degree))
                .then_some(mark.clock.0);
            for (mut next, link) in (0..end).map(split) {
                let (cell, arc) =
                    next.span(next.get(mark.clock, Kind::Aged).unwrap_or(0), next.now);
                if let Some(piece) = self.curves.piece(mark.clock, Curve::Density, cell, degree) {
                    self.expire(&mut next, mark);
                    self.emit(
                        next,
                        Link {
                            law: Some(Factor { piece, arc }),
                            covering,
                            ..link
                        },
                    );
                }
            }
        }
        for &(own, event) in &sudden {
            for (next, link) in (0..end).map(split) {
                self.emit(
                    self.after(next, event),
                    Link {
                        scalar: own * self.plan.cell_length,
                        ..link
                    },
                );
            }
        }
        if self.accrues(region.control.at) {
            // Time is linear in the gaps, so the whole cells of a long wait need one term.
            let cells = if aged.is_empty() && sudden.is_empty() {
                end / points
            } else {
                0
            };
            if cells > 0 {
                let length = Interval::point(cells.into()) * self.plan.cell_length;
                self.accrue(region.clone(), Link::scalar(length));
            }
            for (next, link) in (0..end - cells * points).map(split) {
                let scalar = self.plan.cell_length;
                self.accrue(next, Link { scalar, ..link });
            }
        }
        let next = Region {
            now: end,
            ..region.clone()
        };
        let link = match decay_until(&next) {
            Some(Factor { arc: 0, .. }) => Link::scalar((-(rate * self.plan.cell_length)).exp()),
            decay => Link {
                decay,
                ..Link::CERTAIN
            },
        };
        self.emit(next, link);
        Step::Wait
    }

    fn wait_without_ages(&mut self, region: Region, sudden: &[(Interval, Sudden)], rate: Interval) {
        if sudden.is_empty() {
            return self.stay_for_ever(region);
        }
        for &(own, event) in sudden {
            let share = match sudden.len() {
                1 => Interval::ONE,
                _ => (own / rate).clamp_to_unit(),
            };
            self.emit(self.after(region.clone(), event), Link::scalar(share));
        }
        if self.accrues(region.control.at) {
            self.accrue(region, Link::scalar(Interval::ONE / rate));
        }
    }

    fn is_singular(&mut self, mark: &Mark, degree: usize) -> bool {
        let piece = self.curves.piece(mark.clock, Curve::Density, 0, degree);
        piece.is_some_and(|piece| self.curves.pieces[piece as usize].imbalance.is_some())
    }

    fn sudden_events(&self, region: &Region) -> SmallVec<[(Interval, Sudden); 4]> {
        let graph = self.setting.analysis.graph;
        let memoryless = region
            .marks
            .iter()
            .filter(|mark| mark.kind == Kind::Memoryless);
        let expiries = memoryless
            .filter_map(|&mark| Some((self.setting.rate(mark.clock)?, Sudden::Expiry(mark))));
        let edges = (0..).zip(graph.edges(region.control.at));
        expiries
            .chain(edges.filter_map(|(index, edge)| {
                Some((graph.rate(edge)?.enclosure(), Sudden::Edge(index)))
            }))
            .collect()
    }

    fn after(&self, mut region: Region, event: Sudden) -> Region {
        match event {
            Sudden::Expiry(mark) => self.expire(&mut region, mark),
            Sudden::Edge(index) => region.control.stage = Stage::Taking(index),
        }
        region
    }

    /// Draws the expiry of a running clock, so that a scheduler can see it.
    pub fn draw_expiry(
        &mut self,
        region: &Region,
        mark: Mark,
        budget: &Budget,
    ) -> Result<Step, Halt> {
        let points = region.control.points;
        let degree = self.degree(region);
        let clock = mark.clock;
        if let Kind::Atom(index) = mark.kind {
            let atoms = self.curves.atoms(clock)[index.into()..].to_vec();
            let mut left = Interval::ONE;
            for atom in &atoms {
                let due = mark.instant + (atom.cells - atoms[0].cells) * points;
                self.emit(
                    region.replacing(mark, Kind::Due, due),
                    Link::scalar(left * atom.hazard),
                );
                left = left * atom.passed;
            }
            return Ok(Step::Draw);
        }
        // A policy may tell apart expiries that are too late to matter.
        let horizon = region
            .deadline()
            .filter(|_| self.setting.evaluator.is_none());
        let never = region.replacing(mark, Kind::Never, 0);
        let others = self.ceiling(&never);
        let covers = mark.instant == 0
            && horizon.is_none_or(|end| end >= points)
            && self.is_singular(&mark, degree);
        for after in 0.. {
            let cell = region.span(mark.instant, after).0;
            let rest = (others * self.curves.survival(clock, cell)).hi;
            if horizon == Some(after) {
                let link = self.survival(region, clock, mark.instant, after);
                self.emit(never, link);
                break;
            } else if (rest < self.plan.tail && after >= points)
                || cell >= self.curves.lifetime(clock).max(1) as usize
            {
                self.give_up(rest);
                break;
            } else if after % 64 == 63 {
                budget.reserve(0)?;
            }
            if let Some(piece) = self.curves.piece(clock, Curve::Density, cell, degree) {
                let (next, due, gap) = region.split(after);
                let law = Some(Factor {
                    piece,
                    arc: next.span(next.get(clock, mark.kind).unwrap_or(0), due).1,
                });
                let covering = (covers && cell == 0).then_some(clock.0);
                self.emit(
                    next.replacing(mark, Kind::Due, due),
                    Link {
                        split: Some(gap),
                        law,
                        covering,
                        ..Link::CERTAIN
                    },
                );
            }
        }
        Ok(Step::Draw)
    }
}
