//! Explores the states of the chain, breadth first.

use smallvec::SmallVec;

use super::decide::{Decider, Decisions};
use super::states::{Index, Key, States};
use super::{
    Arithmetic, Beliefs, Chain, Kind, Liveness, Number, ONE, Status, Timing, Traits, ZERO,
    clock_with, enabled,
};
use crate::budget::{Budget, Halt};
use crate::engine::markov::timetable::Timetable;
use crate::engine::{Question, Subject};
use crate::error::Result;
use crate::mdp::{Entry, FAIL, FIRST_STATE, GOAL, Rows, StateId, UNKNOWN};
use crate::model::{ClockId, GraphEdge, LocationId, StaticAnalysis, Verdict};
use crate::numeric::{Extended, Weight};
use crate::property::{Measure, Rewards};
use crate::scheduler::{Decision, Event};

/// Counts states and transitions.
const SIZE_BETWEEN_POLLS: usize = 1 << 15;
/// Half of what the indices can count.
const MOST_TRANSITIONS: usize = 1 << 31;

pub(in crate::engine::markov) struct Setting<'a> {
    pub question: Question<'a>,
    pub analysis: Option<&'a StaticAnalysis<'a>>,
    pub timings: Vec<Timing>,
    /// Whether to keep `Beliefs`.
    pub remembers: bool,
    /// Further states are unknown.
    pub state_limit: usize,
}

impl Chain {
    pub(in crate::engine::markov) fn build(
        setting: Setting,
        budget: &Budget,
    ) -> Result<Self, Halt> {
        let question = setting.question;
        let mut builder = Builder::new(setting, budget)?;
        let start = Key {
            location: LocationId::INITIAL,
            memory: 0,
            statuses: builder.liveness.packing.all_idle(),
        };
        let is_too_late = builder.traits.frozen && question.deadline.is_some_and(|end| end.strict);
        let initial = match question.property.measure {
            Measure::Probability if is_too_late => FAIL,
            Measure::Cumulative(_) if is_too_late => GOAL,
            _ => builder.state(&start),
        };
        builder.explore(budget)?;
        let ceiling = question.property.ceiling.clone();
        Ok(Self {
            traits: Traits {
                variants: builder.index.has_variants(),
                ..builder.traits
            },
            rows: builder.rows,
            initial,
            arithmetic: builder.arithmetic,
            timetable: builder.timetable,
            timings: builder.setting.timings,
            beliefs: builder.beliefs.filter(|beliefs| !beliefs.ambiguous),
            measure: question.property.measure.clone(),
            ceiling: ceiling.map_or(Extended::Infinite, Extended::Finite),
            states: builder.states,
            packing: builder.liveness.packing,
            rewards: builder.rewards,
            reward_numbers: builder.reward_numbers,
            impulses: builder.impulses,
        })
    }
}

pub(super) struct Builder<'a> {
    pub setting: Setting<'a>,
    pub liveness: Liveness,
    pub traits: Traits,
    pub rows: Rows,
    pub graph_numbers: Vec<Number>,
    /// For each clock, the rates of its first phase and of all later ones.
    pub phase_rates: Vec<[Number; 2]>,
    decider: Option<Decider<'a>>,
    beliefs: Option<Beliefs>,
    arithmetic: Arithmetic,
    rewards: Option<Rewards>,
    reward_numbers: Vec<Number>,
    pays_impulses: bool,
    impulses: Vec<Number>,
    states: States,
    index: Index,
    timetable: Timetable,
}

impl<'a> Builder<'a> {
    fn new(setting: Setting<'a>, budget: &Budget) -> Result<Self, Halt> {
        let Question {
            automaton,
            graph,
            property,
            ..
        } = setting.question;
        let liveness = Liveness::new(&setting.timings, graph, setting.analysis, budget)?;
        let rewards = Rewards::of(property, automaton, graph, budget)?;
        let mut arithmetic = Arithmetic::new();
        let mut numbers = |weights: &[Weight]| -> Vec<Number> {
            weights
                .iter()
                .map(|weight| arithmetic.number(weight))
                .collect()
        };
        let graph_numbers = numbers(graph.weights());
        let reward_numbers = numbers(rewards.as_ref().map_or(&[], Rewards::weights));
        let first_and_last = |timing: &Timing| {
            let rates = numbers(timing.rates());
            [rates.first(), rates.last()].map(|rate| rate.copied().unwrap_or(ZERO))
        };
        let phase_rates = setting.timings.iter().map(first_and_last).collect();
        let mut rows = Rows::new();
        for _ in 0..FIRST_STATE {
            rows.open_state();
        }
        let deadline = setting.question.deadline;
        Ok(Self {
            traits: Traits {
                frozen: deadline.is_some_and(|deadline| num_traits::Zero::is_zero(&deadline.time)),
                untimed: automaton.is_untimed(),
                ..Traits::default()
            },
            rows,
            graph_numbers,
            phase_rates,
            decider: match setting.question.subject {
                Subject::One(policy) => Some(Decider::new(policy, &setting)),
                Subject::Class(_) => None,
            },
            beliefs: setting.remembers.then(Beliefs::default),
            arithmetic,
            pays_impulses: rewards.as_ref().is_some_and(Rewards::has_impulses)
                && !matches!(property.measure, Measure::Instantaneous(_)),
            rewards,
            reward_numbers,
            impulses: Vec::new(),
            states: States::new(liveness.packing.words),
            index: Index::new(graph.len()),
            timetable: Timetable::default(),
            liveness,
            setting,
        })
    }

    fn explore(&mut self, budget: &Budget) -> Result<(), Halt> {
        let mut next_poll = SIZE_BETWEEN_POLLS;
        while self.states.kinds.len() < self.states.len() {
            // With many clocks, one state leads to many others that are large.
            let size = self.rows.transitions() + self.states.bytes() / 64;
            if self.rows.transitions() > MOST_TRANSITIONS {
                return Err(crate::budget::Exhausted::Memory.into());
            } else if size >= next_poll {
                next_poll = size + SIZE_BETWEEN_POLLS;
                budget.reserve(self.rows.bytes() + self.states.bytes())?;
            } else if self.decider.is_some() {
                budget.check()?;
            }
            let state = self.rows.open_state();
            let kind = self.expand(state)?;
            self.states.kinds.push(kind);
        }
        self.rows.shrink_to_fit();
        Ok(())
    }

    #[inline]
    fn state(&mut self, key: &Key) -> StateId {
        if let Some(state) = self.index.find(key, &self.states) {
            return state;
        }
        let graph = self.setting.question.graph;
        match graph.verdict(key.location) {
            Verdict::Goal => return GOAL,
            Verdict::Failed => return FAIL,
            Verdict::Open => {}
        }
        if graph.is_frontier(key.location) || self.states.len() >= self.setting.state_limit {
            self.traits.truncated |= !graph.is_frontier(key.location);
            self.traits.unknown = true;
            return UNKNOWN;
        }
        self.index.add(key, &mut self.states)
    }

    fn expand(&mut self, state: StateId) -> Result<Kind> {
        let key = self.states.key(state);
        let statuses = self.liveness.packing.unpack(&key.statuses);
        let edges: SmallVec<[_; 8]> =
            enabled(self.setting.question.graph, key.location, &statuses).collect();
        if let Some(clock) = clock_with(&statuses, Status::PENDING) {
            self.draw(&key, clock);
        } else if edges.is_empty() {
            return Ok(self.wait(&key, &statuses));
        } else if let Some(decider) = self.decider.as_ref().filter(|_| edges.len() > 1) {
            let decisions = decider.decide(key.memory, key.location, &statuses, &edges)?;
            if decisions.choices.len() > 1 {
                self.note_choice(&statuses);
            }
            self.obey(state, &key, &edges, decisions);
        } else {
            if edges.len() > 1 {
                self.note_choice(&statuses);
            }
            for edge in edges {
                self.rows.open_choice(self.traits.untimed);
                self.follow(&key, edge, ONE);
            }
        }
        Ok(Kind::Instant(clock_with(&statuses, Status::AGED)))
    }

    fn note_choice(&mut self, statuses: &[Status]) {
        self.traits.choices = true;
        for (status, timing) in statuses.iter().zip(&self.setting.timings) {
            if status.hides_expiry() {
                self.traits.choices_before_expiries = true;
                self.traits.choices_in_phases |= timing.has_hidden_phases();
            }
        }
    }

    /// Makes a choice of each decision that the given scheduler may take.
    fn obey(&mut self, state: StateId, key: &Key, edges: &[&GraphEdge], decisions: Decisions) {
        if decisions.choices.len() > 1 {
            self.timetable.set(state, decisions.line);
        }
        for decision in decisions.choices {
            self.rows.open_choice(self.traits.untimed);
            match decision {
                Some(Decision::Edge(edge)) => self.follow(key, edges[edge], ONE),
                Some(Decision::Mixed(shares)) => {
                    for (share, edge) in shares.into_iter().filter(|(share, _)| !share.is_zero()) {
                        let share = self.arithmetic.number(&share);
                        self.follow(key, edges[edge], share);
                    }
                }
                None => self.give_up(),
            }
        }
    }

    pub fn give_up(&mut self) {
        self.traits.unknown = true;
        self.rows.push(Entry::certain(UNKNOWN));
    }

    fn draw(&mut self, key: &Key, clock: ClockId) {
        let (probability, outcomes) = match &self.setting.timings[clock.index()] {
            Timing::Mixture { first, .. } => {
                (first.clone(), [Status::in_phase(0), Status::in_phase(1)])
            }
            Timing::General { zero, .. } => (zero.clone(), [self.expired(), Status::FRESH]),
            _ => unreachable!("such a clock starts in one way only"),
        };
        self.rows.open_choice(false);
        let rest = &Weight::ONE - &probability;
        for (status, probability) in outcomes.into_iter().zip([probability, rest]) {
            let probability = self.arithmetic.number(&probability);
            self.enter(&self.changed(key, clock, status), probability);
        }
    }

    /// Adds an entry to the open choice.
    #[inline]
    pub fn enter(&mut self, key: &Key, weight: Number) {
        let target = self.state(key);
        self.rows.push(Entry { target, weight });
    }

    pub fn expired(&self) -> Status {
        if self.beliefs.is_some() {
            Status::UNNOTICED
        } else {
            Status::IDLE
        }
    }

    #[inline]
    pub fn changed(&self, key: &Key, clock: ClockId, status: Status) -> Key {
        let mut key = key.clone();
        self.liveness.packing.set(&mut key.statuses, clock, status);
        key
    }

    /// Lets the given scheduler remember the step that has led to `key`.
    #[inline]
    pub fn observe(&mut self, key: &mut Key, event: Event) {
        if let Some(decider) = &mut self.decider {
            let statuses = self.liveness.packing.unpack(&key.statuses);
            key.memory = decider.observe(key.memory, event, key.location, &statuses);
        }
    }

    /// Adds the entries for the branches of an edge.
    pub fn follow(&mut self, key: &Key, edge: &GraphEdge, weight: Number) {
        let graph = self.setting.question.graph;
        for (number, branch) in graph.numbered_branches(edge) {
            let mut target = key.clone();
            target.location = branch.target;
            let packing = &self.liveness.packing;
            for &clock in graph.guard(edge) {
                packing.set(&mut target.statuses, clock, Status::IDLE);
            }
            for &clock in graph.restarts(branch) {
                packing.set(&mut target.statuses, clock, self.restarted(clock));
            }
            for (word, live) in target
                .statuses
                .iter_mut()
                .zip(self.liveness.mask(branch.target))
            {
                *word &= live;
            }
            if let Some(beliefs) = &mut self.beliefs
                && !graph.edges(branch.target).is_empty()
            {
                let [from, to] = [key, &target].map(|key| packing.unpack(&key.statuses));
                beliefs.step(&from, edge.label, branch.target, &to);
            }
            self.observe(&mut target, Event::Edge(edge.label));
            let probability = self.graph_numbers[graph.probability_index(branch)];
            let weight = self.arithmetic.product(weight, probability);
            self.enter(&target, weight);
            if self.pays_impulses {
                self.pay(number, weight);
            }
        }
    }

    /// Adds a branch's impulse to the open choice's.
    fn pay(&mut self, branch: usize, weight: Number) {
        let index = self
            .rewards
            .as_ref()
            .map_or(0, |all| all.impulse_index(branch));
        let paid = self.arithmetic.product(weight, self.reward_numbers[index]);
        if paid != ZERO {
            let choice = self.rows.all_choices().len() - 1;
            self.impulses.resize(choice + 1, ZERO);
            self.impulses[choice] = self.arithmetic.sum(self.impulses[choice], paid);
        }
    }

    fn restarted(&self, clock: ClockId) -> Status {
        match &self.setting.timings[clock.index()] {
            Timing::Instant => self.expired(),
            Timing::Timer(_) => Status::TICKING,
            Timing::Stages { .. } => Status::in_phase(0),
            Timing::General { zero, .. } if zero.is_zero() => Status::FRESH,
            Timing::General { .. } | Timing::Mixture { .. } => Status::PENDING,
        }
    }
}
