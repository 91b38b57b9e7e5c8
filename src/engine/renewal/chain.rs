//! Measures without a deadline, on the chain that is embedded at the regeneration points.
//!
//! Its states are eliminated one by one in interval arithmetic. As in the method of Grassmann, Taksar and Heyman,
//! the chance to leave a state is the sum of its ways out and never a difference, so rare events keep their digits.

use std::collections::{BTreeMap, BTreeSet};

use super::Stop;
use super::curve::FOR_EVER;
use super::epoch::Epochs;
use super::state::{Outcome, State, members};
use crate::graph::interner::Numbering;
use crate::model::{ClockId, Verdict};
use crate::numeric::Interval;
use crate::property::Measure;

const UNBOUNDED: Interval = Interval::new(0.0, f64::INFINITY);
const INFINITE: Interval = Interval::point(f64::INFINITY);

/// A stay in one state of the chain, with what it is expected to earn and to take.
struct Row {
    targets: BTreeMap<usize, Interval>,
    reward: Interval,
    time: Interval,
}

/// The same, with its ways out as they were found.
struct Sojourn {
    exits: Vec<(Outcome, Interval)>,
    reward: Interval,
    time: Interval,
}

impl Epochs<'_> {
    pub fn value_without_deadline(&mut self) -> Result<Interval, Stop> {
        let (states, mut rows) = self.embedded_chain()?;
        if !self.eliminate(&mut rows)? {
            return Ok(UNBOUNDED);
        }
        let mut reached = Interval::ZERO;
        let mut missed = Interval::ZERO;
        let mut gain = Interval::ZERO;
        for (&end, &probability) in &rows[0].targets {
            if self.setting.analysis.graph.verdict(states[end - 1].at) == Verdict::Goal {
                reached = reached + probability;
            } else {
                missed = missed + probability;
                gain = gain + probability * quotient(rows[end].reward, rows[end].time);
            }
        }
        Ok(match self.setting.question.property.measure {
            Measure::LongRun(_) => gain,
            Measure::UntilGoal(_) if missed.lo > 0.0 => INFINITE,
            Measure::UntilGoal(_) if missed.hi > 0.0 => plus(rows[0].reward, UNBOUNDED),
            Measure::UntilGoal(_) => rows[0].reward,
            _ => reached.meet(Interval::ONE - missed),
        })
    }

    /// The first row is the start, which has no state.
    fn embedded_chain(&mut self) -> Result<(Vec<State>, Vec<Row>), Stop> {
        let first = self.steps.at_the_start()?;
        let exits = first
            .iter()
            .map(|(outcome, share)| (outcome.clone(), share.enclosure()));
        let mut sojourn = Sojourn {
            exits: exits.collect(),
            reward: Interval::ZERO,
            time: Interval::ZERO,
        };
        let mut states = Numbering::default();
        let mut rows = Vec::new();
        loop {
            let mut row = Row {
                targets: BTreeMap::new(),
                reward: sojourn.reward,
                time: sojourn.time,
            };
            for (outcome, probability) in sojourn.exits {
                let target = 1 + states.number(outcome.state) as usize;
                add(&mut row.targets, target, probability);
                row.reward = plus(row.reward, probability * outcome.impulse.enclosure());
            }
            self.calculus
                .meter
                .spend(2000 * (1 + row.targets.len() as u64))?;
            rows.push(row);
            sojourn = match states.values.get(rows.len() - 1) {
                None => return Ok((states.values, rows)),
                Some(&state) if state.fresh == 0 => self.exponential_sojourn(state)?,
                Some(&state) => self.sojourn(state)?,
            };
        }
    }

    /// A state that nothing leaves is seen for one unit of time after another.
    fn exponential_sojourn(&mut self, state: State) -> Result<Sojourn, Stop> {
        let events = self.sudden_events(state)?;
        let total = events.iter().map(|event| event.0).reduce(|a, b| a + b);
        let time = Interval::ONE / total.unwrap_or(Interval::ONE);
        let mut exits = Vec::new();
        for (rate, outcomes) in &events {
            for (outcome, share) in outcomes.iter() {
                exits.push((outcome.clone(), *rate * time * share.enclosure()));
            }
        }
        Ok(Sojourn {
            exits,
            reward: self.setting.rate(state.at) * time,
            time,
        })
    }

    /// An epoch outlasts the horizon only if one of its cohort does, and then by no more than they do together.
    fn sojourn(&mut self, state: State) -> Result<Sojourn, Stop> {
        let epoch = self.epoch(state)?;
        let horizon = self.scale.horizon(0).end;
        let end = self.scale.tick.time(horizon);
        let mut lost = Interval::ZERO;
        let mut time_lost = Interval::ZERO;
        for law in members(state.fresh).map(|clock| self.setting.law(clock)) {
            let tail = law.tail(&end);
            if !tail.is_zero() {
                lost = lost + Interval::new(0.0, tail.enclosure().hi);
                time_lost =
                    time_lost + Interval::new(0.0, law.excess(Interval::around(&end).lo).hi);
            }
        }
        let mut sojourn = Sojourn {
            exits: Vec::new(),
            reward: epoch.impulses.integral(FOR_EVER),
            time: Interval::ZERO,
        };
        let is_cut = |last| lost != Interval::ZERO && last >= horizon;
        for (outcome, times) in &epoch.exits {
            let mut probability = times.integral(FOR_EVER);
            if times.support.is_some_and(|support| is_cut(support.last)) {
                probability = probability + lost;
            }
            sojourn
                .exits
                .push((outcome.clone(), probability.clamp_to_unit()));
        }
        if epoch
            .impulses
            .support
            .is_some_and(|support| is_cut(support.last))
        {
            sojourn.reward = sojourn.reward + UNBOUNDED;
        }
        for (present, curve) in &epoch.occupancy {
            let mut time = curve.integral(horizon) * self.scale.tick.length();
            if let Some(clock) = self.only_clock(state) {
                time = self.setting.law(clock).excess(0.0);
            } else if curve.support.is_some_and(|support| is_cut(support.last)) {
                time = time + time_lost;
            }
            sojourn.time = plus(sojourn.time, time);
            sojourn.reward = plus(sojourn.reward, times(self.setting.rate(present.at), time));
        }
        Ok(sojourn)
    }

    /// The clock whose delay is the whole sojourn, if there is one.
    fn only_clock(&self, state: State) -> Option<ClockId> {
        let graph = self.setting.analysis.graph;
        let has_rates = graph
            .edges(state.at)
            .iter()
            .any(|edge| graph.rate(edge).is_some());
        members(state.running)
            .next()
            .filter(|_| state.running.count_ones() == 1 && !has_rates)
    }

    /// Leaves the start with steps to one state of each closed class, whose row then holds a whole cycle.
    /// Returns whether that worked: it does not if all ways out of a state may be impossible.
    fn eliminate(&mut self, rows: &mut [Row]) -> Result<bool, Stop> {
        let mut sources = vec![BTreeSet::new(); rows.len()];
        for (source, row) in rows.iter().enumerate() {
            for &target in row.targets.keys() {
                sources[target].insert(source);
            }
        }
        for state in (1..rows.len()).rev() {
            rows[state].targets.remove(&state);
            let ways_out = std::mem::take(&mut rows[state].targets);
            let Some(leaving) = ways_out.values().copied().reduce(|a, b| a + b) else {
                continue;
            };
            if leaving.lo <= 0.0 {
                return Ok(false);
            }
            let shares = shares(&ways_out);
            let reward = quotient(rows[state].reward, leaving.clamp_to_unit());
            let time = quotient(rows[state].time, leaving.clamp_to_unit());
            for source in std::mem::take(&mut sources[state]) {
                let row = &mut rows[source];
                let Some(probability) = row.targets.remove(&state) else {
                    continue;
                };
                row.reward = plus(row.reward, times(probability, reward));
                row.time = plus(row.time, times(probability, time));
                for &(target, share) in &shares {
                    add(&mut row.targets, target, probability * share);
                    sources[target].insert(source);
                }
                self.calculus.meter.spend(100 * shares.len() as u64)?;
            }
        }
        Ok(true)
    }
}

fn add(targets: &mut BTreeMap<usize, Interval>, target: usize, probability: Interval) {
    let sum = targets.entry(target).or_insert(Interval::ZERO);
    *sum = (*sum + probability).clamp_to_unit();
}

/// Each one's share of their sum, in a form that reads it only once.
fn shares(ways_out: &BTreeMap<usize, Interval>) -> Vec<(usize, Interval)> {
    let mut later = vec![Interval::ZERO];
    for &probability in ways_out.values().rev() {
        later.push(later[later.len() - 1] + probability);
    }
    let mut earlier = Interval::ZERO;
    let mut shares = Vec::new();
    for ((&target, &own), &later) in ways_out.iter().zip(later.iter().rev().skip(1)) {
        let odds = quotient(earlier + later, own);
        shares.push((
            target,
            quotient(Interval::ONE, Interval::ONE + odds).clamp_to_unit(),
        ));
        earlier = earlier + own;
    }
    shares
}

/// Of amounts that are not negative and may be infinite.
fn plus(first: Interval, second: Interval) -> Interval {
    if first == INFINITE || second == INFINITE {
        INFINITE
    } else {
        first + second
    }
}

/// Likewise. 0 times infinity is 0.
fn times(share: Interval, amount: Interval) -> Interval {
    if amount == INFINITE && share.lo > 0.0 {
        INFINITE
    } else {
        (share * amount).non_negative()
    }
}

/// Likewise. 0 over anything is 0.
fn quotient(amount: Interval, divisor: Interval) -> Interval {
    if amount == Interval::ZERO || divisor == Interval::ONE {
        return amount;
    }
    if amount == INFINITE && divisor.hi.is_finite() {
        return INFINITE;
    }
    let least = (amount.lo / divisor.hi).next_down();
    let most = (amount.hi / divisor.lo).next_up();
    Interval::new(
        least.max(0.0),
        if most.is_nan() { f64::INFINITY } else { most },
    )
}
