//! Makes a finite MDP of the chain: jumps get probabilities, and periods are unrolled.

mod periods;

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::finite::{FiniteBuilder, Payment};
use crate::budget::{Budget, Exhausted};
use crate::engine::markov::chain::{Chain, Kind, Number, ONE, ZERO};
use crate::engine::markov::period::Periods;
use crate::engine::markov::timetable::{Line, Span, Timetable};
use crate::mdp::{Entry, FAIL, FIRST_STATE, GOAL, RewardedMdp, StateId, UNKNOWN};
use crate::numeric::Weight;
use crate::property::Measure;

const NOTHING: Payment = Payment {
    reward: ZERO,
    duration: ZERO,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Ending {
    Expires,
    Survives,
    Overflows,
}

/// Where a run is in a period: `steps` more will come before the cell ends in this way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Course {
    pub cell: u32,
    pub ending: Ending,
    pub steps: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Spot {
    Outside(StateId),
    /// A race at the start of a cell.
    Draw(StateId, u32),
    Inside(StateId, Course),
    /// In a period whose steps are no longer counted.
    Loose(StateId),
    /// A race that the general clock wins.
    Expiry(StateId),
    /// Leads to each root with the same probability.
    Roots,
}

/// Which part of the chain to unroll, and how.
pub(super) struct Plan<'a> {
    pub chain: &'a Chain,
    pub timetable: &'a Timetable,
    /// What a line allows outside the periods. `None` is any choice.
    pub span_outside: &'a dyn Fn(&Line) -> Option<Span>,
    pub periods: &'a Periods,
    /// Whether runs end where time would begin to pass.
    pub is_frozen: bool,
    /// At least what one step of a period earns, with all that follows in zero time.
    pub step_reward: f64,
}

impl Plan<'_> {
    /// The MDP, and what each of its states but the sinks stands for. The distinct `first` states keep their order. Runs
    /// start in `initial`, or else in any of them.
    pub fn unroll(
        &self,
        first: impl Iterator<Item = StateId>,
        initial: Option<StateId>,
        budget: &Budget,
    ) -> Result<(RewardedMdp, Vec<Spot>), Exhausted> {
        let mut unroller = Unroller {
            plan: self,
            chain: self.chain,
            finite: FiniteBuilder::new(self.chain, self.is_frozen),
            steps: FxHashMap::default(),
            means: FxHashMap::default(),
            spots: Vec::new(),
            outside: vec![FAIL; self.chain.rows.states()],
            ids: FxHashMap::default(),
        };
        let roots: Vec<_> = first.map(|root| unroller.after(root, None)).collect();
        let initial = match initial {
            Some(state) => unroller.after(state, None),
            None => unroller.id(Spot::Roots),
        };
        let mut expanded = 0;
        while let Some(&spot) = unroller.spots.get(expanded) {
            expanded += 1;
            if expanded % 4096 == 0 {
                let bytes = 3 * size_of_val(&*unroller.spots);
                unroller.finite.mdp.reserve(bytes, budget)?;
            }
            unroller.expand(spot, &roots);
        }
        Ok((unroller.finite.finish(initial), unroller.spots))
    }
}

/// What a step pays, and where it leads.
type Step = Rc<(Payment, Vec<Entry>)>;

struct Unroller<'a> {
    plan: &'a Plan<'a>,
    chain: &'a Chain,
    finite: FiniteBuilder,
    /// For each race and cell, one step of the uniformised chain.
    steps: FxHashMap<(StateId, u32), Step>,
    /// By clock. `None` is infinite.
    means: FxHashMap<usize, Option<Number>>,
    spots: Vec<Spot>,
    /// The states for `Spot::Outside`, with `FAIL` for none yet.
    outside: Vec<StateId>,
    ids: FxHashMap<Spot, StateId>,
}

impl Unroller<'_> {
    #[inline]
    fn id(&mut self, spot: Spot) -> StateId {
        let id = match spot {
            Spot::Outside(state) => &mut self.outside[state as usize],
            _ => self.ids.entry(spot).or_insert(FAIL),
        };
        if *id == FAIL {
            *id = FIRST_STATE + self.spots.len() as StateId;
            self.spots.push(spot);
        }
        *id
    }

    /// Our state for one of the chain's, reached on this course.
    #[inline]
    fn after(&mut self, state: StateId, course: Option<Course>) -> StateId {
        match course.filter(|_| self.chain.period(state).is_some()) {
            _ if state == FAIL && self.plan.is_frozen && self.finite.has_rewards() => GOAL,
            _ if state < FIRST_STATE => state,
            None => self.id(Spot::Outside(state)),
            Some(course) if course.steps > 0 || self.chain.is_instant(state) => {
                self.id(Spot::Inside(state, course))
            }
            Some(course) => self.id(match course.ending {
                Ending::Expires => Spot::Expiry(state),
                Ending::Survives => Spot::Draw(state, course.cell + 1),
                Ending::Overflows => Spot::Loose(state),
            }),
        }
    }

    fn expand(&mut self, spot: Spot, roots: &[StateId]) {
        let (chain, timetable) = (self.chain, self.plan.timetable);
        self.finite.mdp.state();
        match spot {
            Spot::Outside(state) if chain.is_instant(state) => {
                for choice in timetable.choices(&chain.rows, state, self.plan.span_outside) {
                    self.add_instant(state, choice, None);
                }
            }
            Spot::Outside(state) => self.add_wait(state),
            Spot::Draw(state, cell) => self.add_draw(state, cell),
            Spot::Inside(state, course) if chain.is_instant(state) => {
                let age = (&self.cell(state, course.cell).start).into();
                for choice in
                    timetable.choices(&chain.rows, state, |line| Some(line.just_above(&age)))
                {
                    self.add_instant(state, choice, Some(course));
                }
            }
            Spot::Inside(state, course) => self.add_step(state, course),
            Spot::Loose(state) if chain.is_instant(state) => {
                for choice in timetable.ever_allowed(&chain.rows, state) {
                    self.add_loose(choice, ONE);
                }
            }
            Spot::Loose(state) => {
                let exit_rate = self.exit_rate(state);
                if exit_rate != ZERO {
                    self.add_loose(chain.jumps(state), exit_rate);
                }
                self.add_instant(state, chain.expiry(state), None);
            }
            Spot::Expiry(state) => self.add_instant(state, chain.expiry(state), None),
            Spot::Roots => {
                let share = Weight::ratio(1, roots.len() as i64);
                let share = self.finite.arithmetic.number(&share);
                self.finite.choice(false, NOTHING);
                roots
                    .iter()
                    .for_each(|&root| self.finite.entry(root, share));
            }
        }
    }

    fn add_instant(&mut self, state: StateId, choice: u32, course: Option<Course>) {
        let is_step = self.chain.traits.untimed;
        let duration = if is_step { ONE } else { ZERO };
        let payment = self.payment(state, duration, self.chain.impulse(choice));
        self.finite.choice(is_step, payment);
        self.add_entries(choice, ONE, |this, target| this.after(target, course));
    }

    /// The choice of a state outside the periods in which time passes.
    fn add_wait(&mut self, state: StateId) {
        let chain = self.chain;
        let choice = chain.jumps(state);
        match chain.kind(state) {
            _ if self.plan.is_frozen && self.finite.has_rewards() => {
                let is_read =
                    matches!(chain.measure, Measure::Instantaneous(_)) && chain.traits.frozen;
                let reward = if is_read {
                    chain.reward_rate(state)
                } else {
                    ZERO
                };
                self.finite.choice(
                    true,
                    Payment {
                        reward,
                        duration: ONE,
                    },
                );
                self.finite.entry(GOAL, ONE);
            }
            Kind::Start => match chain.rows.entries(choice)[0].target {
                UNKNOWN => self.add_instant(state, choice, None),
                race => self.add_draw(race, 0),
            },
            Kind::Lone(clock) => self.add_lone(state, clock.index()),
            _ if !chain.rows.entries(choice).is_empty() => {
                let exit_rate = self.exit_rate(state);
                let payment = self.payment_at_rate(state, exit_rate);
                self.finite.choice(true, payment);
                self.add_entries(choice, exit_rate, |this, target| this.after(target, None));
            }
            _ if self.finite.has_durations() => {
                let payment = self.payment(state, ONE, ZERO);
                self.finite.choice(true, payment);
                let own = self.id(Spot::Outside(state));
                self.finite.entry(own, ONE);
            }
            _ => {}
        }
    }

    fn add_lone(&mut self, state: StateId, clock: usize) {
        let (chain, arithmetic) = (self.chain, &mut self.finite.arithmetic);
        let mean = || {
            chain.timings[clock]
                .mean()
                .map(|mean| arithmetic.number(&mean))
        };
        let mean = *self.means.entry(clock).or_insert_with(mean);
        // Without choices, a state is worth an infinite reward.
        if mean.is_some() || chain.reward_rate(state) == ZERO {
            let choice = chain.expiry(state);
            let payment = self.payment(state, mean.unwrap_or(ONE), chain.impulse(choice));
            self.finite.choice(true, payment);
            self.add_entries(choice, ONE, |this, target| this.after(target, None));
        }
    }

    /// The weights of the chain's choice sum to `total`.
    #[inline]
    fn add_entries(
        &mut self,
        choice: u32,
        total: Number,
        ours: impl Fn(&mut Self, StateId) -> StateId,
    ) {
        let entries = self.chain.rows.entries(choice);
        for entry in entries {
            let probability = match entries.len() {
                1 => ONE,
                _ => self.finite.arithmetic.quotient(entry.weight, total),
            };
            let target = ours(self, entry.target);
            self.finite.entry(target, probability);
        }
    }

    fn exit_rate(&mut self, state: StateId) -> Number {
        let entries = self.chain.rows.entries(self.chain.jumps(state)).iter();
        entries.fold(ZERO, |sum, entry| {
            self.finite.arithmetic.sum(sum, entry.weight)
        })
    }

    #[inline]
    fn payment(&mut self, state: StateId, duration: Number, impulse: Number) -> Payment {
        let arithmetic = &mut self.finite.arithmetic;
        let accrued = arithmetic.product(self.chain.reward_rate(state), duration);
        Payment {
            reward: arithmetic.sum(accrued, impulse),
            duration,
        }
    }

    /// For a stay in a waiting state that ends at this rate.
    fn payment_at_rate(&mut self, state: StateId, rate: Number) -> Payment {
        if !self.finite.has_rewards() {
            return NOTHING;
        }
        let impulses = self.chain.impulse(self.chain.jumps(state));
        let impulse = self.finite.arithmetic.quotient(impulses, rate);
        let duration = self.finite.arithmetic.quotient(ONE, rate);
        self.payment(state, duration, impulse)
    }
}
