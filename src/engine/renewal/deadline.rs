//! Measures under a deadline, from the arrivals at the regeneration points. One pass serves all earlier times.

use std::collections::BTreeMap;

use super::Stop;
use super::curve::{Curve, Kind};
use super::epoch::{Epochs, Visits};
use super::piece::Ticks;
use super::state::State;
use crate::model::Verdict;
use crate::numeric::Interval;
use crate::property::Measure;

impl Epochs<'_> {
    /// The values where only what happens before each of these ticks counts.
    pub fn values_before(&mut self, ends: &[Ticks]) -> Result<Vec<Interval>, Stop> {
        let horizon = self.scale.horizon(0);
        let mut inputs = BTreeMap::new();
        let mut paid = Curve::nothing(Kind::Measure);
        for (outcome, probability) in self.steps.at_the_start()?.iter() {
            let input = inputs
                .entry(outcome.state)
                .or_insert_with(|| Curve::nothing(Kind::Measure));
            self.calculus
                .add(input, probability.enclosure(), &Curve::at_once(), horizon)?;
            if !outcome.impulse.is_zero() {
                let amount = (probability * &outcome.impulse).enclosure();
                self.calculus
                    .add(&mut paid, amount, &Curve::at_once(), horizon)?;
            }
        }
        let visits = self.visits(inputs, 0)?;
        let ends = ends.iter().copied();
        Ok(match self.setting.question.property.measure {
            Measure::Instantaneous(_) => {
                let (highest, share) = self.rate(&visits)?;
                ends.map(|end| highest * share.at(end - 1)).collect()
            }
            Measure::Cumulative(_) => {
                let (highest, share) = self.rate(&visits)?;
                let later = self.impulses(&visits, 0)?;
                self.calculus
                    .add(&mut paid, Interval::ONE, &later, horizon)?;
                // An end may lie one tick after its time.
                let accrued = |end| share.integral(end) - Interval::UNIT;
                let per_tick = highest * self.scale.tick.length();
                ends.map(|end| paid.integral(end) + per_tick * accrued(end).non_negative())
                    .collect()
            }
            _ => ends.map(|end| self.reached(&visits, end)).collect(),
        })
    }

    fn reached(&self, visits: &BTreeMap<State, Visits>, end: Ticks) -> Interval {
        let graph = self.setting.analysis.graph;
        let goals = visits
            .iter()
            .filter(|(state, _)| graph.verdict(state.at) == Verdict::Goal);
        let masses = goals.map(|(_, visits)| visits.arrivals.integral(end));
        masses
            .fold(Interval::ZERO, |sum, mass| sum + mass)
            .clamp_to_unit()
    }

    /// The highest rate, and the share of it that is expected at each instant.
    fn rate(&mut self, visits: &BTreeMap<State, Visits>) -> Result<(Interval, Curve), Stop> {
        let setting = self.setting;
        let horizon = self.scale.horizon(0);
        let states = visits
            .values()
            .flat_map(|visits| visits.epoch.occupancy.keys());
        let highest = Interval::point(
            states
                .map(|state| setting.rate(state.at).hi)
                .fold(0.0, f64::max),
        );
        let mut total = Curve::nothing(Kind::Probability);
        for Visits { arrivals, epoch } in visits.values() {
            let mut terms = Vec::new();
            for (state, curve) in &epoch.occupancy {
                if setting.rate(state.at) != Interval::ZERO {
                    terms.push((setting.rate(state.at) / highest, curve));
                }
            }
            let own = self
                .calculus
                .combination(Kind::Probability, &terms, horizon)?;
            let part = self.calculus.convolution(arrivals, &own, horizon)?;
            self.calculus
                .add(&mut total, Interval::ONE, &part, horizon)?;
        }
        Ok((highest, total))
    }
}
