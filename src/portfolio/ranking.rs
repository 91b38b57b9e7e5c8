//! Whose turn it is.
//!
//! Each worker has a handicap. The turn goes to the one whose work, with that of its next turn, is least
//! once it is multiplied by the handicap. So the favourite gets most of the time, and one that would finish
//! at once never waits for long. Work is counted, not timed, so a question takes the same steps on every machine.

use super::best::{BestBounds, Origin, Scope};
use super::job::Extreme;
use super::sharing::Portfolio;
use super::worker::{Phase, Worker};
use crate::bracket::{Bracket, Direction};
use crate::engine::Convergence;
use crate::numeric::Extended;
use crate::scheduler::class::SchedulerSet;

/// The handicap of a worker that is behind an end, or has shown as little as the favourite so far.
const RIVAL: u64 = 4;
/// That of the other engines of high order for a class that was asked for.
const OUTSIDER: u64 = 8;
/// That of an engine of low order, and of all workers for other classes together.
const REST: u64 = 12;
/// The work in nanoseconds for which a worker for a class that was asked for has no handicap.
const TRIAL: u64 = 15_000_000;
/// What starting an engine is taken to cost in nanoseconds: once, and for each location and clock.
const START_WORK: u64 = 2_000_000;
const START_WORK_PER_PAIR: u64 = 100;

/// A worker's turn.
pub(super) struct Turn {
    pub worker: usize,
    /// The directions in which it can help.
    pub directions: Vec<Direction>,
    pub is_behind_an_end: bool,
    /// Whether it shares the account of the workers for other classes.
    pub is_minor: bool,
}

impl Portfolio<'_> {
    /// The turns of all workers that can help, the most urgent first.
    pub fn turns(&self, best: &BestBounds) -> Vec<Turn> {
        let mut open = self.stage.job.unsettled(best);
        open.retain(|extreme| !extreme.bracket.meets(self.precision));
        let ends = open
            .iter()
            .flat_map(|extreme| best.ends(extreme.target, extreme.direction));
        let leaders: Vec<Origin> = ends.map(|entry| entry.origin).collect();
        let mut turns = Vec::new();
        for scheduler_set in self.scheduler_sets {
            let mut team = self.active_workers(scheduler_set).peekable();
            if team.peek().is_none() {
                continue;
            }
            let directions = self.helpful_directions(scheduler_set, &open, best);
            if directions.is_empty() {
                continue;
            }
            let favourite = self.favourite(scheduler_set, &directions);
            for (index, worker) in team {
                let handicap = handicap(worker, favourite, &leaders);
                let turn = Turn {
                    worker: index,
                    directions: directions.clone(),
                    is_behind_an_end: leaders.contains(&worker.origin),
                    is_minor: handicap == REST && !worker.is_asked,
                };
                turns.push((self.rank(worker, handicap), turn));
            }
        }
        turns.sort_by_key(|(rank, turn)| (*rank, turn.worker));
        turns.into_iter().map(|(_, turn)| turn).collect()
    }

    fn active_workers(
        &self,
        scheduler_set: &SchedulerSet,
    ) -> impl Iterator<Item = (usize, &Worker<'_>)> {
        let is_active = move |(_, worker): &(usize, &Worker)| {
            worker.scheduler_set == scheduler_set && !matches!(worker.phase, Phase::Done)
        };
        self.workers.iter().enumerate().filter(is_active)
    }

    /// The directions in which the value of this class could still narrow an open bracket.
    fn helpful_directions(
        &self,
        scheduler_set: &SchedulerSet,
        open: &[Extreme],
        best: &BestBounds,
    ) -> Vec<Direction> {
        let job = self.stage.job;
        let helps = |&direction: &Direction| {
            let own = best.bracket(scheduler_set, direction);
            let mut wanted = open.iter().filter(|extreme| extreme.direction == direction);
            !own.meets(self.precision)
                && wanted.any(|extreme| may_lend(best, scheduler_set, &own, extreme))
        };
        let mut directions: Vec<_> = job.directions.iter().copied().filter(helps).collect();
        // Where nothing is chosen, the bracket of one extreme is that of the other.
        if best.scope == Scope::OneValue && job.policy.is_none() {
            directions.truncate(1);
        }
        directions
    }

    /// Of the workers for a class that was asked for, the one that promises to finish first.
    fn favourite(
        &self,
        scheduler_set: &SchedulerSet,
        directions: &[Direction],
    ) -> Option<&Worker<'_>> {
        let team = self.active_workers(scheduler_set).map(|(_, worker)| worker);
        let started = team.filter(|worker| worker.is_asked && worker.convergence.is_some());
        let prospects = started.map(|worker| (worker.prospect(directions, self.precision), worker));
        prospects
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, worker)| worker)
    }

    /// The lowest goes next. The workers for other classes share one account, in which those that have had least go first.
    fn rank(&self, worker: &Worker, handicap: u64) -> (u64, u64) {
        let is_new = worker.convergence.is_none();
        if worker.work == 0
            && handicap == 1
            && (is_new || worker.convergence == Some(Convergence::Direct))
        {
            return (0, 0);
        }
        let next = match worker.work {
            0 => self.first_work(worker, is_new),
            _ => worker.next_work(),
        };
        let own = worker.work.saturating_add(next);
        let trial = TRIAL / self.stage.job.targets.len() as u64;
        let account = match (worker.is_asked, handicap) {
            (true, _) if own <= trial && worker.convergence.is_some() => return (own, own),
            (false, REST) => self.minor_work.saturating_add(next),
            _ => own,
        };
        (account.saturating_mul(handicap), own)
    }

    /// An engine is taken to need as much for one class as it did for another.
    fn first_work(&self, worker: &Worker, is_new: bool) -> u64 {
        let pairs = self.stage.graph.len() * self.stage.model.automaton.clocks().len();
        let start = if is_new {
            START_WORK + START_WORK_PER_PAIR * pairs as u64
        } else {
            0
        };
        let is_alike = |other: &&Worker| other.origin.engine == worker.origin.engine;
        let others = self.workers.iter().filter(is_alike);
        let elsewhere = others.filter_map(Worker::first_work).min();
        start.max(worker.next_work()).max(elsewhere.unwrap_or(0))
    }
}

/// `leaders` are behind the ends of the open brackets.
fn handicap(worker: &Worker, favourite: Option<&Worker>, leaders: &[Origin]) -> u64 {
    let is_leader = leaders.contains(&worker.origin);
    if !worker.is_asked {
        return if is_leader { RIVAL } else { REST };
    }
    let Some(favourite) = favourite.filter(|favourite| favourite.origin != worker.origin) else {
        return 1;
    };
    let is_direct = favourite.convergence == Some(Convergence::Direct);
    match worker.convergence {
        // An engine has to start before it can say what it promises.
        None if is_direct => REST,
        None => 1,
        _ if is_leader => RIVAL,
        Some(Convergence::Slow) => REST,
        Some(_) if leaders.contains(&favourite.origin) => OUTSIDER,
        Some(_) => RIVAL,
    }
}

/// Whether the true value of one class could still narrow the bracket of a target by more than a sliver.
fn may_lend(best: &BestBounds, lender: &SchedulerSet, own: &Bracket, wanted: &Extreme) -> bool {
    let Extreme {
        target,
        direction,
        bracket,
    } = wanted;
    let sliver = bracket.width() / 64.0;
    let beats = |a: &Extended, b| direction.prefers(a, b) && a.distance(b).approximate() >= sliver;
    let lends_outer = best.is_bounded_by(target, lender)
        && beats(bracket.best(*direction), own.worst(*direction));
    let lends_inner =
        target.contains(lender) && beats(own.best(*direction), bracket.worst(*direction));
    lends_outer || lends_inner
}
