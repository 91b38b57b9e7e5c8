//! The attempts for one chain: outer ends from its optimum, and inner ends from the schedulers that its advice suggests.

use std::sync::Arc;

use super::bound::{Bound, Fineness, Order};
use super::chain::Chain;
use super::deadline::{self, Times};
use super::progress::{LastAttempt, Progress};
use super::timetable::Timetable;
use super::unbounded::{self, Cache};
use super::witness::Candidate;
use crate::bracket::{Bracket, Direction};
use crate::budget::{Budget, Exhausted};
use crate::engine::{Attempt, EarlierEnds, InnerEnd, Limit, OuterEnd, Question, Subject};
use crate::mdp::solve::Unknown;
use crate::numeric::{Extended, Interval};
use crate::scheduler::class::{SchedulerClass, SchedulerSet, View};

/// The search among a class's options may always do this much work.
const SEARCH_WORK: u64 = 200_000_000;

/// One attempt in the making. What it has found stays in `attempt` and `earlier` if the budget ends it.
pub(super) struct Round<'a> {
    pub question: Question<'a>,
    pub chain: &'a Chain,
    pub times: &'a Times,
    pub budget: &'a Budget,
    pub cache: &'a mut Cache,
    pub attempt: Attempt,
    pub earlier: Vec<EarlierEnds>,
}

/// The other end of a bound, which a timetable guarantees.
struct Guarantee {
    value: Extended,
    earlier: Vec<(usize, Interval)>,
    coarseness: f64,
}

impl Round<'_> {
    /// Brackets the value where there is nothing to optimise: that of the given scheduler, or of all schedulers.
    pub fn evaluate(&mut self, progress: &mut Progress, known: &Bracket) -> Result<(), Exhausted> {
        let chain = self.chain;
        let fineness = progress.fineness(&self.question, chain, known);
        let mut upper = self.bound(&chain.timetable, Direction::Max, Unknown::Goal, fineness)?;
        self.add_outer(Direction::Max, &upper.best, &upper.earlier);
        let lower = match upper.attained.take().filter(|_| !chain.traits.choices) {
            Some(value) => Guarantee::with(value, &upper),
            None => self.guarantee(&chain.timetable, Direction::Max, fineness)?,
        };
        self.add_outer(Direction::Min, &lower.value, &lower.earlier);
        if let Subject::Class(scheduler_set) = self.question.subject {
            let higher = Guarantee::with(upper.best.clone(), &upper);
            for (direction, end) in [(Direction::Max, &lower), (Direction::Min, &higher)] {
                self.add_inner(direction, end, scheduler_set, &Timetable::default(), None);
            }
        }
        upper.coarseness = upper.coarseness.max(lower.coarseness);
        self.advance(progress, fineness, &upper, &lower.value);
        if progress.idle > 0 || upper.finest {
            if chain.traits.unknown {
                self.attempt.limit = self.cause_of_unknown();
            } else if chain.traits.choices {
                self.attempt.limit = Limit::Information;
            }
        }
        Ok(())
    }

    pub fn optimise(
        &mut self,
        direction: Direction,
        scheduler_set: &SchedulerSet,
        progress: &mut Progress,
        known: &Bracket,
    ) -> Result<(), Exhausted> {
        let (chain, free) = (self.chain, Timetable::default());
        let fineness = progress.fineness(&self.question, chain, known);
        let mut plan = self.bound(&free, direction, Unknown::favouring(direction), fineness)?;
        self.add_outer(direction, &plan.best, &plan.earlier);
        let outer = plan.best.clone();
        if chain.traits.unknown {
            // The hopeful optimum heads for what is unknown, where a witness gains nothing.
            plan = self.bound(
                &free,
                direction,
                Unknown::favouring(direction.opposite()),
                fineness,
            )?;
        }
        // A fixed scheduler needs no finer cut than its own.
        let as_it_is = Fineness {
            coarseness: f64::INFINITY,
            ..fineness
        };
        let informed = match plan.attained.take() {
            Some(_) if self.may_claim_infinity(&plan) => Guarantee::with(Extended::Infinite, &plan),
            Some(value) => Guarantee::with(value, &plan),
            None => self.guarantee(&plan.advice, direction, as_it_is)?,
        };
        self.advance(progress, fineness, &plan, &informed.value);
        let may_differ = chain.traits.variants || !plan.advice.is_constant();
        let candidate = may_differ
            .then(|| Candidate::new(chain, self.question.graph, scheduler_set, &plan.advice));
        let mut loss = 0.0;
        match candidate {
            Some(mut candidate) if !candidate.follows_advice || candidate.stops_time() => {
                let work = u64::from(progress.done) * SEARCH_WORK.max(4 * self.attempt.work);
                let found = self.search(&mut candidate, direction, as_it_is, work)?;
                loss = distance(&found.value, &informed.value);
                self.add_inner(
                    direction,
                    &found,
                    scheduler_set,
                    &plan.advice,
                    Some(candidate),
                );
            }
            candidate => {
                self.add_inner(direction, &informed, scheduler_set, &plan.advice, candidate)
            }
        }
        let has_deadline = self.times.deadline.is_some();
        let sees_more = !self
            .strongest()
            .at_least_as_strong(scheduler_set, has_deadline);
        if distance(&outer, &plan.best) > progress.gap.max(loss) {
            self.attempt.limit = self.cause_of_unknown();
        } else if sees_more || loss > progress.gap {
            self.attempt.limit = Limit::Information;
        }
        Ok(())
    }

    /// Rewards in a zero-time loop make the supremum infinite for any class that can steer it, but no witness gets there.
    fn may_claim_infinity(&self, plan: &Bound) -> bool {
        plan.is_unbounded && !self.question.wants_witness && !self.chain.traits.variants
    }

    fn cause_of_unknown(&self) -> Limit {
        if self.chain.traits.truncated {
            Limit::Draws
        } else if self.question.graph.is_complete() {
            Limit::Information
        } else {
            Limit::Locations
        }
    }

    /// Tries one change at a time while there is work left, and leaves the candidate at the best one.
    fn search(
        &mut self,
        candidate: &mut Candidate,
        direction: Direction,
        fineness: Fineness,
        work: u64,
    ) -> Result<Guarantee, Exhausted> {
        let end = self.attempt.work + work;
        let mut best = self.worth(candidate, direction, fineness)?;
        for (group, option) in candidate.variations() {
            if self.attempt.work >= end {
                break;
            }
            let before = candidate.pick(group, option);
            match self.worth(candidate, direction, fineness) {
                Ok(found) if direction.prefers(&found.value, &best.value) => best = found,
                Ok(_) => _ = candidate.pick(group, before),
                Err(_) => {
                    candidate.pick(group, before);
                    break;
                }
            }
        }
        Ok(best)
    }

    fn worth(
        &mut self,
        candidate: &Candidate,
        aim: Direction,
        fineness: Fineness,
    ) -> Result<Guarantee, Exhausted> {
        if candidate.stops_time() {
            let worst = Bracket::unknown(self.question.property).worst(aim).clone();
            return Ok(Guarantee::from(Bound::new(worst, 0)));
        }
        self.guarantee(&candidate.timetable(), aim, fineness)
    }

    fn guarantee(
        &mut self,
        timetable: &Timetable,
        aim: Direction,
        fineness: Fineness,
    ) -> Result<Guarantee, Exhausted> {
        let direction = aim.opposite();
        let bound = self.bound(
            timetable,
            direction,
            Unknown::favouring(direction),
            fineness,
        )?;
        Ok(bound.into())
    }

    fn add_outer(&mut self, direction: Direction, value: &Extended, earlier: &[(usize, Interval)]) {
        let end = OuterEnd {
            direction,
            value: value.clone(),
            scheduler_set: self.strongest(),
        };
        // A given scheduler that reads the time is another one once its start is cut off.
        for &(index, value) in earlier
            .iter()
            .filter(|_| self.chain.timetable.is_constant())
        {
            let value = Bracket::non_negative(value).best(direction).clone();
            self.earlier.push(EarlierEnds {
                index,
                inner: Vec::new(),
                outer: vec![OuterEnd {
                    value,
                    ..end.clone()
                }],
            });
        }
        self.attempt.outer.push(end);
    }

    /// Without a candidate, the advice is constant and each location has one state.
    fn add_inner(
        &mut self,
        direction: Direction,
        guarantee: &Guarantee,
        asked: &SchedulerSet,
        advice: &Timetable,
        candidate: Option<Candidate>,
    ) {
        let (chain, wanted) = (self.chain, self.question.wants_witness);
        let candidate = candidate
            .or_else(|| wanted.then(|| Candidate::new(chain, self.question.graph, asked, advice)));
        if candidate.as_ref().is_some_and(Candidate::stops_time) {
            return;
        }
        let scheduler = candidate.map(|candidate| candidate.scheduler());
        let mut scheduler_set = match &scheduler {
            Some(scheduler) => scheduler.scheduler_set.clone(),
            None => SchedulerSet::true_view(SchedulerClass::LOCATION_ONLY),
        };
        // Among the unknown states these decisions may close a zero-time cycle. Leaving it by chance could raise the
        // value by any amount, so it takes a history to act differently there.
        let traits = chain.traits;
        if direction == Direction::Min && traits.unknown && traits.choices && !traits.untimed {
            scheduler_set.class.history = true;
            scheduler_set.view = asked.view.clone();
        }
        let end = InnerEnd {
            direction,
            value: guarantee.value.clone(),
            scheduler_set,
            witness: None,
        };
        // With its start cut off, a timetable no longer keeps to a grid.
        for &(index, value) in guarantee
            .earlier
            .iter()
            .filter(|_| end.scheduler_set.view == View::True)
        {
            let value = Bracket::non_negative(value).worst(direction).clone();
            self.earlier.push(EarlierEnds {
                index,
                inner: vec![InnerEnd {
                    value,
                    ..end.clone()
                }],
                outer: Vec::new(),
            });
        }
        let witness = scheduler.filter(|_| wanted).map(Arc::new);
        self.attempt.inner.push(InnerEnd { witness, ..end });
    }

    /// The strongest set of schedulers that the chain's optimum bounds.
    fn strongest(&self) -> SchedulerSet {
        match self.question.subject {
            Subject::One(policy) => policy.scheduler_set().clone(),
            Subject::Class(_) => SchedulerSet::true_view(self.chain.strongest_class()),
        }
    }

    fn bound(
        &mut self,
        timetable: &Timetable,
        direction: Direction,
        unknown: Unknown,
        fineness: Fineness,
    ) -> Result<Bound, Exhausted> {
        let order = &Order {
            timetable,
            direction,
            unknown,
            fineness,
        };
        let (chain, has_deadline) = (self.chain, self.times.deadline.is_some());
        let follows_time = has_deadline || chain.traits.timers || !timetable.is_constant();
        let bound = if follows_time && !chain.traits.periods && !chain.traits.frozen {
            deadline::bound(chain, self.times, order, self.cache, self.budget)?
        } else {
            unbounded::bound(chain, order, self.cache, self.budget)?
        };
        self.attempt.states = self.attempt.states.max(bound.states);
        self.attempt.work += bound.work;
        Ok(bound)
    }

    fn advance(
        &mut self,
        progress: &mut Progress,
        fineness: Fineness,
        bound: &Bound,
        other: &Extended,
    ) {
        let last = LastAttempt {
            fineness,
            bound,
            other,
            has_periods: self.chain.traits.periods,
            work: self.attempt.work,
        };
        self.attempt.limit = progress.advance(&self.question, last);
    }
}

impl Guarantee {
    /// For a bound that has both ends.
    fn with(value: Extended, bound: &Bound) -> Self {
        Self {
            value,
            earlier: bound.earlier.clone(),
            coarseness: 0.0,
        }
    }
}

impl From<Bound> for Guarantee {
    fn from(bound: Bound) -> Self {
        Self {
            value: bound.best,
            earlier: bound.earlier,
            coarseness: bound.coarseness,
        }
    }
}

fn distance(a: &Extended, b: &Extended) -> f64 {
    a.distance(b).approximate()
}
