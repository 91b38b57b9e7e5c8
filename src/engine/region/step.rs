//! The semantics of an automaton on regions: what happens next, and what can then be forgotten.

use smallvec::SmallVec;

use super::ring::{Arrival, Drawn, Mark, Position, Region, mark};
use super::tracking::Tracking;
use super::{Blueprint, Chooser, Earning, Phases};
use crate::engine::remainder::Aim;
use crate::mdp::{FAIL, GOAL, StateId, UNKNOWN};
use crate::model::{ClockId, Distribution, GraphEdge, LocationId, Verdict};
use crate::numeric::{Interval, Rational, Weight};

/// Indices into the location's edges.
pub(super) type EdgeSet = SmallVec<[u32; 4]>;

pub(super) enum Step {
    Sink(StateId),
    /// Chance picks the place of the start in the deck.
    PickOrigin,
    Draw(ClockId),
    Place(ClockId),
    /// A scheduler with a history sees the last step, and these enabled edges.
    Report(EdgeSet),
    Wait(Position),
    /// Nothing happens before the deadline, or ever, and the measure counts that time.
    Stay,
    /// The impulse of the last edge is earned.
    Pay,
    Fire(EdgeSet),
}

pub(super) struct Stepper<'a> {
    pub blueprint: Blueprint<'a>,
    pub tracking: Tracking,
    has_zero_delays: bool,
    factor: Weight,
}

impl<'a> Stepper<'a> {
    pub fn new(blueprint: Blueprint<'a>, tracking: Tracking) -> Self {
        let has_zero_delays = blueprint
            .analysis
            .clocks
            .iter()
            .any(|clock| clock.distribution.may_be_zero());
        Self {
            blueprint,
            tracking,
            has_zero_delays,
            factor: blueprint.factor.into(),
        }
    }

    /// The sink of the runs that are too late, or in which nothing more happens.
    pub fn sink_of_the_rest(&self) -> StateId {
        match self.blueprint.aim() {
            Aim::Probability | Aim::UntilGoal => FAIL,
            _ => GOAL,
        }
    }

    /// What a wait earns, if the measure counts it. Among drawn phases all gaps have the same mean. A scheduler may
    /// know more of a deck's gaps, and an adversary of its own, so there the wait may be any part of its last cell.
    pub fn earning_until(&self, region: &Region, until: Position) -> Option<Earning> {
        let rate = self.blueprint.rewards?.rate(region.location);
        let aim = self.blueprint.aim();
        if aim == Aim::Instantaneous || aim != Aim::LongRun && rate.is_zero() {
            return None;
        }
        let part = match self.blueprint.phases {
            _ if until.slot == 0 => Weight::ZERO,
            Phases::Drawn { .. } => Weight::ratio(until.slot.into(), region.slots.into()),
            _ => Weight::Enclosed(Interval::UNIT),
        };
        let cells = &Weight::ratio(until.cell.into(), 1) + &part;
        let duration = &cells / &self.factor;
        Some(Earning {
            reward: rate * &duration,
            duration,
        })
    }

    /// What `Step::Stay` earns. In the long run it is repeated for ever.
    pub fn earning_of_stay(&self, region: &Region) -> Option<Earning> {
        if self.blueprint.aim() == Aim::Cumulative {
            return self.earning_until(region, region.position(mark::DEADLINE)?);
        }
        Some(Earning {
            reward: self.blueprint.rewards?.rate(region.location).clone(),
            duration: Weight::ONE,
        })
    }

    /// `None` if even the start is too late.
    pub fn initial(&self) -> Option<Region> {
        let mut region = Region::initial(self.blueprint.laws.len());
        if let Phases::Dealt { draws, .. } = self.blueprint.phases {
            region.deal(draws);
            region.marks[mark::ORIGIN] = Mark::Pending;
        }
        if let Some(deadline) = self.blueprint.question.deadline {
            let cells: Rational = &deadline.time * self.blueprint.factor;
            // Only placed phases allow a deadline off the grid.
            let slot = u16::from(!cells.is_integer());
            region.slots += slot;
            let position = Position {
                cell: super::grid::whole_cells(&cells),
                slot,
            };
            region.marks[mark::DEADLINE] = Mark::At(position);
            if self.is_too_late(&region, Position::NOW) {
                return None;
            }
        }
        if matches!(self.blueprint.chooser, Chooser::Through(shown) if shown.has_history()) {
            region.arrival = Arrival::Start;
        }
        Some(region)
    }

    /// The sink that a run has reached once it is in this location.
    pub fn sink_at(&self, at: LocationId) -> Option<StateId> {
        let graph = self.blueprint.analysis.graph;
        match graph.verdict(at) {
            Verdict::Goal => Some(GOAL),
            Verdict::Open if graph.is_frontier(at) => Some(UNKNOWN),
            Verdict::Open if !self.tracking.location(at).hopeless => None,
            _ => Some(FAIL),
        }
    }

    /// The next step of a region.
    pub fn next(&self, region: &Region) -> Step {
        let analysis = self.blueprint.analysis;
        let at = region.location;
        if region.impulse != 0 {
            return Step::Pay;
        } else if let Some(sink) = self.sink_at(at) {
            return Step::Sink(sink);
        } else if region.marks[mark::ORIGIN] == Mark::Pending {
            return Step::PickOrigin;
        }
        let mut pending = None;
        for (clock, needs) in analysis.clock_ids().zip(self.tracking.clocks(at)) {
            match region.marks[mark::expiry(clock)] {
                Mark::Unplaced(_) => return Step::Place(clock),
                Mark::Pending
                    if needs.seen_here || self.blueprint.laws[clock.index()].is_drawn_at_once =>
                {
                    pending = pending
                        .filter(|&(_, urgent)| urgent)
                        .or(Some((clock, true)));
                }
                Mark::Pending => pending = pending.or(Some((clock, false))),
                _ => {}
            }
        }
        if let Some((clock, true)) = pending {
            return Step::Draw(clock);
        }
        let mut enabled = EdgeSet::new();
        let mut earliest = None::<Position>;
        for (index, edge) in (0..).zip(analysis.graph.edges(at)) {
            match self.enabling_instant(region, edge) {
                Some(Position::NOW) => enabled.push(index),
                Some(instant) => {
                    earliest = Some(earliest.map_or(instant, |other| other.min(instant)))
                }
                None => {}
            }
        }
        match (pending, earliest) {
            _ if region.arrival != Arrival::Seen => Step::Report(enabled),
            _ if !enabled.is_empty() => Step::Fire(enabled),
            (Some((clock, _)), _) => Step::Draw(clock),
            (None, Some(instant)) if !self.is_too_late(region, instant) => Step::Wait(instant),
            (None, _) if self.sink_of_the_rest() == FAIL => Step::Sink(FAIL),
            (None, _) => Step::Stay,
        }
    }

    /// When the guard holds, unless that is not yet drawn or after the deadline.
    fn enabling_instant(&self, region: &Region, edge: &GraphEdge) -> Option<Position> {
        self.blueprint.analysis.graph.guard(edge).iter().try_fold(
            Position::NOW,
            |latest, &clock| match region.marks[mark::expiry(clock)] {
                Mark::At(expiry) => Some(latest.max(expiry)),
                Mark::Untracked | Mark::LongAgo => Some(latest),
                Mark::TooLate | Mark::Pending | Mark::Unplaced(_) => None,
            },
        )
    }

    fn is_too_late(&self, region: &Region, instant: Position) -> bool {
        let strict = self
            .blueprint
            .question
            .deadline
            .is_some_and(|deadline| deadline.strict);
        region
            .position(mark::DEADLINE)
            .is_some_and(|deadline| instant > deadline || strict && instant == deadline)
    }

    pub fn wait(&self, region: &mut Region, until: Position) {
        let needs = self.tracking.location(region.location);
        if needs.every_step {
            region.arrival = Arrival::Delay;
            if needs.delay {
                region.marks[mark::PREVIOUS] = Mark::At(Position::NOW);
            }
        }
        region.advance(until);
    }

    pub fn take_branch(&self, region: &mut Region, edge: &GraphEdge, index: usize) {
        let graph = self.blueprint.analysis.graph;
        let branches = graph.branches(edge);
        let branch = &branches[index];
        region.location = branch.target;
        if let Some(rewards) = self
            .blueprint
            .rewards
            .filter(|_| self.blueprint.aim() != Aim::Instantaneous)
        {
            region.impulse = rewards.impulse_index(graph.branch_numbers(edge).start + index) as u32;
        }
        for &clock in graph.restarts(branch) {
            region.marks[mark::restart(clock)] = Mark::At(Position::NOW);
            region.marks[mark::expiry(clock)] = Mark::Pending;
            region.drawn[clock.index()] = Drawn::default();
        }
        if self.tracking.location(branch.target).every_step {
            let twins = branches[..index]
                .iter()
                .filter(|other| other.target == branch.target)
                .count();
            region.arrival = Arrival::Edge(edge.label, twins as u32);
        }
    }

    /// Gives a pending clock its expiry, and its rank among the other expiries.
    pub fn set_expiry(&self, region: &mut Region, clock: ClockId, expiry: Position) {
        let needs = self.tracking.clocks(region.location);
        region.marks[mark::expiry(clock)] = Mark::At(expiry);
        region.drawn[clock.index()].length = 2 * expiry.cell + i32::from(expiry.slot != 0);
        if !needs[clock.index()].rank {
            return;
        }
        let mut behind = 0;
        let mut tie = false;
        for other in self
            .blueprint
            .analysis
            .clock_ids()
            .filter(|&other| other != clock)
        {
            // A ranked expiry without a position has passed. An undrawn one has the rank 0.
            let position = region
                .position(mark::expiry(other))
                .filter(|_| needs[other.index()].rank);
            if position.is_none_or(|position| position <= expiry) {
                behind = behind.max(region.drawn[other.index()].rank);
                tie |= position == Some(expiry);
            }
        }
        if !tie {
            region
                .drawn
                .iter_mut()
                .for_each(|drawn| drawn.rank += u16::from(drawn.rank > behind));
        }
        region.drawn[clock.index()].rank = behind + u16::from(!tie);
    }

    /// Ends a report. A phase that the scheduler has seen being used tells it nothing more, so a deck drops it.
    pub fn acknowledge(&self, region: &mut Region) {
        region.arrival = Arrival::Seen;
        let previous = std::mem::replace(&mut region.marks[mark::PREVIOUS], Mark::Untracked);
        if let (Mark::At(previous), Phases::Dealt { .. }) = (previous, self.blueprint.phases) {
            // A hidden expiry could share the phase, and then whether it is dropped would be hidden too.
            let clocks = self
                .blueprint
                .analysis
                .clocks
                .iter()
                .zip(self.tracking.clocks(region.location));
            let may_hide = { clocks }.any(|(clock, needs)| {
                needs.wants_draw() && matches!(clock.distribution, Distribution::Discrete(_))
            });
            if !may_hide && !region.is_marked(previous.slot) {
                region.remove_slot(previous.slot);
            }
        }
    }

    /// Drops all that no guard will read and no scheduler will see, so that equal futures become one state.
    pub fn forget(&self, region: &mut Region) {
        let here = self.tracking.location(region.location);
        let needs = self.tracking.clocks(region.location);
        if !here.origin {
            region.marks[mark::ORIGIN] = Mark::Untracked;
        }
        self.keep_past(region, mark::START, here.start);
        let clocks = || self.blueprint.analysis.clock_ids().zip(needs);
        let ranking_soon = self.awaits_ranking(region, None);
        let mut has_ranks = false;
        for (clock, needs) in clocks() {
            self.keep_past(region, mark::restart(clock), needs.restart);
            let drawn = &mut region.drawn[clock.index()];
            drawn.length = if needs.length { drawn.length } else { 0 };
            drawn.rank = if needs.rank { drawn.rank } else { 0 };
            has_ranks |= needs.rank;
            let expiry = mark::expiry(clock);
            let keep = match region.marks[expiry] {
                Mark::At(at) if !needs.is_seen() && needs.read && self.is_too_late(region, at) => {
                    region.marks[expiry] = Mark::TooLate;
                    true
                }
                Mark::At(at) => {
                    let compared = needs.rank && (needs.compared || ranking_soon);
                    needs.expiry
                        || at > Position::NOW && (needs.read || compared)
                        || at == Position::NOW && compared && self.has_zero_delays
                }
                Mark::TooLate => needs.read,
                Mark::LongAgo => needs.expiry,
                Mark::Untracked | Mark::Pending | Mark::Unplaced(_) => needs.wants_draw(),
            };
            self.keep_past(region, expiry, keep);
        }
        if has_ranks {
            close_gaps(&mut region.drawn);
        }
        self.tidy_ring(region);
    }

    /// Whether a clock other than `except` is about to be ranked.
    pub fn awaits_ranking(&self, region: &Region, except: Option<ClockId>) -> bool {
        let mut clocks = self
            .blueprint
            .analysis
            .clock_ids()
            .zip(self.tracking.clocks(region.location));
        clocks.any(|(clock, needs)| {
            needs.rank
                && Some(clock) != except
                && matches!(
                    region.marks[mark::expiry(clock)],
                    Mark::Pending | Mark::Unplaced(_)
                )
        })
    }

    fn keep_past(&self, region: &mut Region, mark: usize, keep: bool) {
        let horizon = Position {
            cell: -self.tracking.horizons[mark],
            slot: 0,
        };
        match region.marks[mark] {
            _ if !keep => region.marks[mark] = Mark::Untracked,
            Mark::At(position) if position <= horizon => region.marks[mark] = Mark::LongAgo,
            _ => {}
        }
    }

    /// Whether a scheduler will yet count the used phases of the deck.
    pub fn counts_used_phases(&self, region: &Region) -> bool {
        matches!(self.blueprint.chooser, Chooser::Through(_))
            && self.blueprint.analysis.choice_ahead(region.location)
    }

    fn tidy_ring(&self, region: &mut Region) {
        match self.blueprint.phases {
            Phases::Drawn { .. } if region.has_one_phase() => region.slots = 1,
            Phases::Drawn { .. } => {}
            Phases::Placed => region.remove_spent_slots(),
            Phases::Dealt {
                draws,
                redeal: true,
            } if region.has_one_phase() && self.may_redeal(region) => region.deal(draws),
            Phases::Dealt { .. } if self.counts_used_phases(region) => {}
            Phases::Dealt { .. } => region.remove_spent_slots(),
        }
    }

    /// A scheduler that counts phases must know when the deck changes, without learning anything from it.
    fn may_redeal(&self, region: &Region) -> bool {
        let analysis = self.blueprint.analysis;
        let at = region.location;
        let is_known = |clock: ClockId| {
            !self.tracking.clocks(at)[clock.index()].wants_draw()
                || region.marks[mark::expiry(clock)] == Mark::Pending
                || analysis.is_expired(at, clock)
                || matches!(
                    analysis.clocks[clock.index()].distribution,
                    Distribution::Deterministic(_)
                )
        };
        !self.counts_used_phases(region)
            || self.tracking.location(at).every_step && analysis.clock_ids().all(is_known)
    }
}

/// Renumbers the ranks so that none is skipped.
fn close_gaps(drawn: &mut [Drawn]) {
    let mut rank = 1;
    while let Some(next) = drawn
        .iter()
        .map(|drawn| drawn.rank)
        .filter(|&other| other >= rank)
        .min()
    {
        drawn
            .iter_mut()
            .filter(|drawn| drawn.rank == next)
            .for_each(|drawn| drawn.rank = rank);
        rank += 1;
    }
}
