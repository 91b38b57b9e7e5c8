//! What a non-prophetic scheduler knows of clocks that can expire unnoticed.
//!
//! A clock whose expiry would enable no edge is `Unseen`, or `Overdue` if it is discrete, and is drawn only when a
//! guard next shows it. Knowledge such as "not both have expired" has no such form. There the regions follow
//! the clocks exactly and mark them `Leaked`. A choice that sees a leak is too well informed to be a witness's.

use smallvec::SmallVec;

use super::explore::{Explorer, Link};
use super::region::{GLOBAL, Kind, Mark, Region};
use crate::model::{ClockId, GraphEdge};
use crate::numeric::Interval;

impl<'a> Explorer<'a> {
    fn edges(&self, region: &Region) -> &'a [GraphEdge] {
        self.setting.analysis.graph.edges(region.control.at)
    }

    /// Whether the regions must take care what they show of the clock.
    fn is_private(&self, region: &Region, clock: ClockId) -> bool {
        !self.plan.prophetic
            && clock != GLOBAL
            && self.setting.is_secret(region.control.at, clock)
            && !self.setting.is_deterministic(clock)
    }

    /// Whether the clock's expiry alone enables an edge.
    fn is_watched(&self, region: &Region, clock: ClockId) -> bool {
        self.edges(region).iter().any(|edge| {
            self.awaited(region, edge)
                .map(|mark| mark.clock)
                .eq([clock])
        })
    }

    pub fn may_expire_unnoticed(&self, region: &Region, clock: ClockId) -> bool {
        self.is_private(region, clock)
            && !region.has(clock, Kind::Leaked)
            && !self.is_watched(region, clock)
    }

    /// Whether an edge waits for it and others, any of which may be the last to expire.
    fn is_entangled(&self, region: &Region, clock: ClockId) -> bool {
        let is_open = |mark: Mark| {
            !self.is_watched(region, mark.clock) && !self.setting.is_deterministic(mark.clock)
        };
        let mut guards = self
            .edges(region)
            .iter()
            .map(|edge| self.awaited(region, edge));
        guards.any(|mut awaited| {
            awaited.clone().any(|mark| mark.clock == clock) && awaited.all(is_open)
        })
    }

    /// A guard on one clock shows it. One on several passes a leak on to all that it waits for.
    fn update_leaks(&self, region: &mut Region) {
        let graph = self.setting.analysis.graph;
        let guards = self.edges(region).iter().map(|edge| graph.guard(edge));
        region.marks.retain(|mark| {
            mark.kind != Kind::Leaked || !guards.clone().any(|guard| guard == [mark.clock])
        });
        loop {
            let leaking = guards
                .clone()
                .filter(|guard| guard.iter().any(|&clock| region.has(clock, Kind::Leaked)));
            let is_new = |&&clock: &&ClockId| {
                region.running(clock).is_some()
                    && self.is_private(region, clock)
                    && !region.has(clock, Kind::Leaked)
            };
            let Some(&clock) = leaking.flatten().find(is_new) else {
                return;
            };
            region.put(clock, Kind::Leaked, 0);
        }
    }

    /// Draws the state of one unseen clock, if the enabled edges depend on it. Returns whether it did.
    pub fn notice(&mut self, region: &mut Region) -> bool {
        if region.marks.iter().any(|mark| mark.kind == Kind::Leaked) {
            self.update_leaks(region);
        }
        let mut unseen = region
            .marks
            .iter()
            .filter(|mark| region.hides(mark))
            .copied();
        if unseen.clone().next().is_none() {
            return false;
        }
        let is_stale = |mark: &Mark| {
            mark.kind == Kind::Unseen
                && region.span(mark.instant, 0).0 as i32 >= self.curves.lifetime(mark.clock)
        };
        if let Some(mark) = unseen
            .clone()
            .find(|mark| !self.may_expire_unnoticed(region, mark.clock))
        {
            self.reveal(region, mark, false);
            return true;
        } else if let Some(mark) = unseen.find(is_stale) {
            self.reveal(region, mark, true);
            return true;
        }
        let mut guards = self
            .edges(region)
            .iter()
            .map(|edge| self.awaited(region, edge));
        let joint = guards.find_map(|mut awaited| {
            awaited
                .clone()
                .next()
                .filter(|_| awaited.all(|mark| region.hides(&mark)))
        });
        joint.is_some_and(|mark| self.leak(region, mark))
    }

    /// Returns whether that took a draw.
    fn leak(&mut self, region: &mut Region, mark: Mark) -> bool {
        region.put(mark.clock, Kind::Leaked, 0);
        if region.hides(&mark) {
            self.reveal(region, mark, false);
        }
        region.hides(&mark)
    }

    /// Draws whether a discrete clock has expired on one of the atoms from `first` to before `next`.
    fn reveal_atoms(&mut self, mut region: Region, mark: Mark, first: u16, next: u16) {
        let mut expired = Interval::ZERO;
        let mut running = Interval::ONE;
        for atom in &self.curves.atoms(mark.clock)[first.into()..next.into()] {
            expired = expired + running * atom.hazard;
            running = running * atom.passed;
        }
        region.take(mark.clock, Kind::Overdue(first));
        self.emit(region.clone(), Link::scalar(running));
        self.expire(&mut region, mark);
        self.emit(region, Link::scalar(expired));
    }

    /// If the clock is stale, the runs on which it still runs are given up, so nothing is learnt.
    fn reveal(&mut self, region: &Region, mark: Mark, stale: bool) {
        let clock = mark.clock;
        let start = mark.instant;
        let mut region = region.clone();
        if let (Some(first), Kind::Atom(next)) = (region.overdue(clock), mark.kind) {
            return self.reveal_atoms(region, mark, first, next);
        }
        let seen = region.take(clock, Kind::Seen).unwrap_or(start);
        let before = self.survival(&region, clock, start, seen);
        let still = self.survival(&region, clock, start, 0);
        let running = region.replacing(mark, Kind::Aged, start);
        if stale {
            self.give_up(self.ceiling(&running).hi);
            region.put(clock, Kind::Stale, 0);
        } else if self.setting.rate(clock).is_some() {
            self.emit(region.replacing(mark, Kind::Memoryless, 0), still);
        } else {
            self.emit(running, Link::CERTAIN);
        }
        let (cells, arc) = region.span(start, 0);
        if self.curves.survival(clock, cells + usize::from(arc != 0)) != Interval::ONE {
            // Two terms with one successor, whose weights have a sum that is not negative.
            region.take(clock, Kind::Unseen);
            self.emit(region.clone(), before);
            self.emit(
                region,
                Link {
                    scalar: -still.scalar,
                    ..still
                },
            );
        }
    }

    /// Before time passes, hides the clocks that no edge shows. Returns whether that took a draw.
    pub fn conceal(&mut self, region: &mut Region) -> bool {
        let (leaking, hiding): (SmallVec<[Mark; 4]>, SmallVec<[Mark; 4]>) =
            (region.marks.iter().copied())
                .filter(|mark| mark.kind.may_run() && self.may_expire_unnoticed(region, mark.clock))
                .partition(|mark| self.is_entangled(region, mark.clock));
        if leaking.into_iter().any(|mark| self.leak(region, mark)) {
            return true;
        }
        for mark in hiding
            .into_iter()
            .filter(|mark| !matches!(mark.kind, Kind::Unseen | Kind::Atom(_)))
        {
            *region = region.replacing(mark, Kind::Unseen, mark.instant);
            // For a memoryless clock this also records that the instant is not its restart.
            if mark.kind == Kind::Memoryless || mark.instant < 0 {
                region.put(mark.clock, Kind::Seen, 0);
            }
        }
        for mark in region
            .marks
            .iter_mut()
            .filter(|mark| mark.kind == Kind::Aged && mark.instant == 0)
        {
            if self.setting.rate(mark.clock).is_some() {
                mark.kind = Kind::Memoryless;
            }
        }
        false
    }
}
