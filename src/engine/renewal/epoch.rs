//! Epochs: the time from the start of a cohort of clocks until none of them runs.
//!
//! The clocks that start at one instant form a cohort, whose age is the time in its epoch. Younger cohorts
//! come and go meanwhile, each in an epoch of its own that does not depend on when it begins. So everything
//! is a curve over one variable, as long as epochs nest: a clock may end only when all younger ones do.
//!
//! An epoch is worked out as if the older clocks never expired. So are the arrivals within it, for the members
//! of the cohort that still run. A clock's survival function enters when it is dropped, and its law when it expires.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Stop;
use super::calculus::Calculus;
use super::curve::{Curve, Horizon, Kind};
use super::equations::Equations;
use super::laws::{Delay, Delays, LawName};
use super::piece::Ticks;
use super::setting::{Scale, Setting};
use super::state::{Clocks, Outcome, Outcomes, State, Steps, bit, members};
use crate::graph::interner::Numbering;
use crate::model::ClockId;
use crate::model::law::Law;
use crate::numeric::{Interval, Weight};

/// What happens from a state until its fresh clocks have ended. If it has none, until the next event.
pub(super) struct Epoch {
    /// The measure of the time at which it ends in this way.
    pub exits: FxHashMap<Outcome, Curve>,
    /// The probability of being in a state. It is left out where nothing will read it.
    pub occupancy: BTreeMap<State, Curve>,
    /// The measure of the impulses before the exit.
    pub impulses: Curve,
    /// The times at which an event may have a positive probability, if an older clock could tie with it.
    instants: BTreeSet<Ticks>,
}

/// The entries into one state.
pub(super) struct Visits {
    pub arrivals: Curve,
    pub epoch: Rc<Epoch>,
}

/// A cohort's epoch while it is being worked out.
struct Cohort {
    epoch: Epoch,
    older: Clocks,
    horizon: Horizon,
    /// For each set of members that may be left, the measures of the first arrivals with just those running.
    stages: BTreeMap<Clocks, BTreeMap<State, Curve>>,
}

pub(super) struct Epochs<'a> {
    pub setting: &'a Setting<'a>,
    pub scale: &'a Scale,
    pub calculus: Calculus<'a>,
    pub steps: Steps<'a>,
    delays: Delays<'a>,
    known: FxHashMap<State, Rc<Epoch>>,
}

impl Epoch {
    fn empty() -> Self {
        Self {
            exits: FxHashMap::default(),
            occupancy: BTreeMap::new(),
            impulses: Curve::nothing(Kind::Measure),
            instants: BTreeSet::new(),
        }
    }
}

fn no_measure() -> Curve {
    Curve::nothing(Kind::Measure)
}

fn no_probability() -> Curve {
    Curve::nothing(Kind::Probability)
}

impl<'a> Epochs<'a> {
    pub fn new(setting: &'a Setting<'a>, scale: &'a Scale, calculus: Calculus<'a>) -> Self {
        Self {
            setting,
            scale,
            calculus,
            steps: Steps::new(setting),
            delays: Delays::new(&scale.tick),
            known: FxHashMap::default(),
        }
    }

    /// The clocks with an age that have run since before the state was entered.
    fn older(&self, state: State) -> Clocks {
        state.running & !state.fresh & !self.setting.exponential
    }

    fn wants_occupancy(&self, older: Clocks) -> bool {
        older != 0 || self.setting.rewards.is_some()
    }

    pub fn epoch(&mut self, state: State) -> Result<Rc<Epoch>, Stop> {
        if let Some(epoch) = self.known.get(&state) {
            return Ok(Rc::clone(epoch));
        }
        let mut epoch = if state.fresh == 0 {
            self.until_next_event(state)?
        } else {
            self.until_cohort_ends(state)?
        };
        epoch.exits.retain(|_, curve| !curve.is_nothing());
        let epoch = Rc::new(epoch);
        self.known.insert(state, Rc::clone(&epoch));
        Ok(epoch)
    }

    /// The exponential clocks and the edges with rates, each with its rate and its outcomes.
    pub fn sudden_events(&mut self, state: State) -> Result<Vec<(Interval, Outcomes)>, Stop> {
        let graph = self.setting.analysis.graph;
        let mut events = Vec::new();
        for clock in members(state.running) {
            if let Some(rate) = self.setting.law(clock).rate() {
                events.push((rate, self.steps.after_expiry(state, clock)?));
            }
        }
        for edge in graph
            .edges(state.at)
            .iter()
            .filter(|_| !self.setting.ends_at(state.at))
        {
            if let Some(rate) = graph.rate(edge) {
                events.push((rate.enclosure(), self.steps.after_edge(state, edge)?));
            }
        }
        Ok(events)
    }

    fn until_next_event(&mut self, state: State) -> Result<Epoch, Stop> {
        let horizon = self.scale.horizon(self.older(state));
        let events = self.sudden_events(state)?;
        let mut epoch = Epoch::empty();
        if events.is_empty() {
            epoch.occupancy.insert(state, Curve::certain(horizon));
            return Ok(epoch);
        }
        let total = events
            .iter()
            .fold(Interval::ZERO, |sum, event| sum + event.0);
        let name = LawName::Exponential([total.lo.to_bits(), total.hi.to_bits()]);
        let delay = self
            .delays
            .get(name, &Law::exponential(total), horizon, &mut self.calculus)?;
        epoch.occupancy.insert(state, delay.survival.clone());
        for (rate, outcomes) in &events {
            for (outcome, probability) in outcomes.iter() {
                let share = *rate / total * probability.enclosure();
                let exit = epoch
                    .exits
                    .entry(outcome.clone())
                    .or_insert_with(no_measure);
                self.calculus.add(exit, share, &delay.measure, horizon)?;
            }
        }
        Ok(epoch)
    }

    fn until_cohort_ends(&mut self, state: State) -> Result<Epoch, Stop> {
        let first = BTreeMap::from([(State { fresh: 0, ..state }, Curve::at_once())]);
        let mut cohort = Cohort {
            epoch: Epoch::empty(),
            older: self.older(state),
            horizon: self.scale.horizon(self.older(state)),
            stages: BTreeMap::from([(state.fresh, first)]),
        };
        // A subset is a smaller number, so a stage has all its inputs when its turn comes.
        while let Some((left, inputs)) = cohort.stages.pop_last() {
            self.run_stage(&mut cohort, left, inputs)?;
        }
        Ok(cohort.epoch)
    }

    /// Follows runs from their `inputs` for as long as just these older clocks run.
    pub fn visits(
        &mut self,
        inputs: BTreeMap<State, Curve>,
        older: Clocks,
    ) -> Result<BTreeMap<State, Visits>, Stop> {
        let horizon = self.scale.horizon(older);
        let mut states: Numbering<State> = inputs.keys().copied().collect();
        let mut equations = Equations {
            inputs: inputs.into_values().collect(),
            steps: Vec::new(),
        };
        let mut epochs = Vec::new();
        while let Some(&state) = states.values.get(epochs.len()) {
            let epoch = self.epoch(state)?;
            let mut steps = BTreeMap::new();
            for (outcome, curve) in &epoch.exits {
                if self.older(outcome.state) != older {
                    continue;
                }
                let target = states.number(outcome.state) as usize;
                if target == equations.inputs.len() {
                    equations.inputs.push(no_measure());
                }
                let step = steps.entry(target).or_insert_with(no_measure);
                self.calculus.add(step, Interval::ONE, curve, horizon)?;
            }
            equations.steps.push(steps);
            epochs.push(epoch);
        }
        let arrivals = equations.solve(horizon, &mut self.calculus)?;
        let visits = arrivals.into_iter().zip(epochs);
        let visits = visits.map(|(arrivals, epoch)| Visits { arrivals, epoch });
        let reached = states
            .values
            .into_iter()
            .zip(visits)
            .filter(|(_, visits)| !visits.arrivals.is_nothing());
        Ok(reached.collect())
    }

    /// The measure of all impulses of these visits, but for those on leaving the `older` clocks' stage.
    pub fn impulses(
        &mut self,
        visits: &BTreeMap<State, Visits>,
        older: Clocks,
    ) -> Result<Curve, Stop> {
        let horizon = self.scale.horizon(older);
        let mut total = no_measure();
        for Visits { arrivals, epoch } in visits.values() {
            let mut own = epoch.impulses.clone();
            for (outcome, curve) in &epoch.exits {
                if !outcome.impulse.is_zero() && self.older(outcome.state) == older {
                    self.calculus
                        .add(&mut own, outcome.impulse.enclosure(), curve, horizon)?;
                }
            }
            let paid = self.calculus.convolution(arrivals, &own, horizon)?;
            self.calculus
                .add(&mut total, Interval::ONE, &paid, horizon)?;
        }
        Ok(total)
    }

    /// The part of an epoch in which just the members in `left` run.
    fn run_stage(
        &mut self,
        cohort: &mut Cohort,
        left: Clocks,
        inputs: BTreeMap<State, Curve>,
    ) -> Result<(), Stop> {
        let running = cohort.older | left;
        let horizon = self.scale.horizon(running);
        let visits = self.visits(inputs, running)?;
        self.refuse_ties(cohort, left, &visits)?;
        let mut occupancy = BTreeMap::new();
        for Visits { arrivals, epoch } in visits.values() {
            for (&state, curve) in &epoch.occupancy {
                let part = self.calculus.convolution(arrivals, curve, horizon)?;
                let sum = occupancy.entry(state).or_insert_with(no_probability);
                self.calculus.add(sum, Interval::ONE, &part, horizon)?;
            }
            for (outcome, curve) in &epoch.exits {
                if self.older(outcome.state) != running {
                    let times = self.calculus.convolution(arrivals, curve, horizon)?;
                    self.leave_stage(cohort, left, outcome, &Weight::ONE, times)?;
                }
            }
        }
        for (state, present) in occupancy {
            for clock in members(left) {
                let delay = self.delay(clock, running)?;
                let times = self.calculus.product(&delay.measure, &present, horizon)?;
                if times.is_nothing() {
                    continue;
                }
                for (outcome, probability) in self.steps.after_expiry(state, clock)?.iter() {
                    if self.older(outcome.state) & !running != 0 {
                        return Err(Stop::Refused);
                    }
                    self.leave_stage(
                        cohort,
                        left & !bit(clock),
                        outcome,
                        probability,
                        times.clone(),
                    )?;
                }
            }
            if self.wants_occupancy(cohort.older) {
                let present = self.outlasted(present, left, running)?;
                let sum = cohort
                    .epoch
                    .occupancy
                    .entry(state)
                    .or_insert_with(no_probability);
                self.calculus
                    .add(sum, Interval::ONE, &present, cohort.horizon)?;
            }
        }
        let paid = self.impulses(&visits, running)?;
        let paid = self.outlasted(paid, left, running)?;
        self.calculus.add(
            &mut cohort.epoch.impulses,
            Interval::ONE,
            &paid,
            cohort.horizon,
        )
    }

    /// Books an event at these times, which are yet to be weighted by the survival of the `unexpired` members.
    fn leave_stage(
        &mut self,
        cohort: &mut Cohort,
        unexpired: Clocks,
        outcome: &Outcome,
        probability: &Weight,
        times: Curve,
    ) -> Result<(), Stop> {
        let survivors = self.older(outcome.state);
        let left = survivors & unexpired;
        let running = cohort.older | unexpired;
        let times = self.outlasted(times, unexpired & !left, running)?;
        if times.is_nothing() {
            return Ok(());
        }
        let probability = probability.enclosure();
        if left == 0 {
            let exit = cohort
                .epoch
                .exits
                .entry(outcome.clone())
                .or_insert_with(no_measure);
            return self.calculus.add(exit, probability, &times, cohort.horizon);
        }
        if survivors & cohort.older != cohort.older {
            return Err(Stop::Refused);
        }
        if !outcome.impulse.is_zero() {
            let paid = self.outlasted(times.clone(), left, running)?;
            let amount = probability * outcome.impulse.enclosure();
            self.calculus
                .add(&mut cohort.epoch.impulses, amount, &paid, cohort.horizon)?;
        }
        let inputs = cohort.stages.entry(left).or_default();
        let input = inputs.entry(outcome.state).or_insert_with(no_measure);
        self.calculus
            .add(input, probability, &times, self.scale.horizon(survivors))
    }

    fn delay(&mut self, clock: ClockId, running: Clocks) -> Result<Rc<Delay>, Stop> {
        let name = LawName::Numbered(self.setting.law_numbers[clock.index()]);
        let horizon = self.scale.horizon(running);
        self.delays
            .get(name, self.setting.law(clock), horizon, &mut self.calculus)
    }

    /// The curve, weighted by the probability that none of these members has expired.
    fn outlasted(
        &mut self,
        mut curve: Curve,
        clocks: Clocks,
        running: Clocks,
    ) -> Result<Curve, Stop> {
        for clock in members(clocks) {
            if curve.is_nothing() {
                break;
            }
            let delay = self.delay(clock, running)?;
            curve = self
                .calculus
                .product(&curve, &delay.survival, self.scale.horizon(running))?;
        }
        Ok(curve)
    }

    /// Two events at one instant would have to be taken together, which the equations do not.
    fn refuse_ties(
        &mut self,
        cohort: &mut Cohort,
        left: Clocks,
        visits: &BTreeMap<State, Visits>,
    ) -> Result<(), Stop> {
        let running = cohort.older | left;
        if members(running).all(|clock| self.setting.law(clock).atoms().is_empty()) {
            return Ok(());
        }
        let end = self.scale.horizon(running).end;
        let mut instants = BTreeSet::new();
        for Visits { arrivals, epoch } in visits.values() {
            for (time, _) in &arrivals.atoms {
                instants.extend(epoch.instants.range(..end - time).map(|later| time + later));
                self.calculus
                    .meter
                    .spend(50 * epoch.instants.len() as u64)?;
            }
        }
        for clock in members(left) {
            for &(time, _) in &self.delay(clock, running)?.measure.atoms {
                if !instants.insert(time) {
                    return Err(Stop::Refused);
                }
            }
        }
        cohort.epoch.instants.extend(instants);
        Ok(())
    }
}
