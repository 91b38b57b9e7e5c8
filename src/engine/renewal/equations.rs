//! Markov renewal equations: the measure of the arrivals in each state, by Gaussian elimination on curves.

use std::collections::{BTreeMap, BTreeSet};

use super::Stop;
use super::calculus::Calculus;
use super::curve::{Curve, Horizon, Kind};
use crate::graph::components::strongly_connected;
use crate::numeric::Interval;

/// A state's arrivals are its input, and each state's arrivals delayed by the step from there to it.
#[derive(Default)]
pub(super) struct Equations {
    pub inputs: Vec<Curve>,
    /// By source and target.
    pub steps: Vec<BTreeMap<usize, Curve>>,
}

/// What an eliminated state's arrivals are made of.
struct Pivot {
    state: usize,
    /// From the states that were eliminated later.
    incoming: Vec<(usize, Curve)>,
    returns: Curve,
}

impl Equations {
    pub fn solve(mut self, horizon: Horizon, calculus: &mut Calculus) -> Result<Vec<Curve>, Stop> {
        let count = self.inputs.len();
        let targets = |state: u32| {
            self.steps[state as usize]
                .keys()
                .map(|&target| target as u32)
        };
        let components = strongly_connected(count, 0..count as u32, targets);
        let mut sources = vec![BTreeSet::new(); count];
        for (source, steps) in self.steps.iter().enumerate() {
            for &target in steps.keys() {
                sources[target].insert(source);
            }
        }
        // A component comes before those that it leads to, so only cycles add steps.
        for component in components.iter().rev() {
            let mut members: Vec<usize> = component.iter().map(|&state| state as usize).collect();
            members.sort_unstable_by(|a, b| b.cmp(a));
            let mut pivots = Vec::new();
            let mut leaving = Vec::new();
            for &state in &members {
                let outside = |target: &usize, _: &mut Curve| {
                    components.component_of(*target as u32) != components.component_of(state as u32)
                };
                let steps = self.steps[state].extract_if(.., outside);
                leaving.extend(steps.map(|(target, step)| (state, target, step)));
            }
            for &state in &members {
                pivots.push(self.eliminate(state, &mut sources, horizon, calculus)?);
            }
            for pivot in pivots.into_iter().rev() {
                for (source, step) in &pivot.incoming {
                    self.pass_on(*source, step, pivot.state, horizon, calculus)?;
                }
                let first_arrivals = &self.inputs[pivot.state];
                self.inputs[pivot.state] =
                    calculus.convolution(&pivot.returns, first_arrivals, horizon)?;
            }
            for (source, target, step) in leaving {
                self.pass_on(source, &step, target, horizon, calculus)?;
            }
        }
        Ok(self.inputs)
    }

    fn pass_on(
        &mut self,
        source: usize,
        step: &Curve,
        target: usize,
        horizon: Horizon,
        calculus: &mut Calculus,
    ) -> Result<(), Stop> {
        let arrivals = calculus.convolution(&self.inputs[source], step, horizon)?;
        calculus.add(&mut self.inputs[target], Interval::ONE, &arrivals, horizon)
    }

    /// Leads the state's input and the steps into it straight on to its targets.
    fn eliminate(
        &mut self,
        state: usize,
        sources: &mut [BTreeSet<usize>],
        horizon: Horizon,
        calculus: &mut Calculus,
    ) -> Result<Pivot, Stop> {
        let mut outgoing = std::mem::take(&mut self.steps[state]);
        let returns = match outgoing.remove(&state) {
            Some(round) => calculus.renewals(&round, horizon)?,
            None => Curve::at_once(),
        };
        let step_from = |&source: &usize| Some((source, self.steps[source].remove(&state)?));
        let incoming: Vec<_> = sources[state].iter().filter_map(step_from).collect();
        for (target, step) in outgoing {
            let onward = calculus.convolution(&returns, &step, horizon)?;
            self.pass_on(state, &onward, target, horizon, calculus)?;
            for (source, before) in &incoming {
                let through = calculus.convolution(before, &onward, horizon)?;
                let direct = self.steps[*source].entry(target);
                let direct = direct.or_insert_with(|| Curve::nothing(Kind::Measure));
                calculus.add(direct, Interval::ONE, &through, horizon)?;
                sources[target].insert(*source);
            }
        }
        Ok(Pivot {
            state,
            incoming,
            returns,
        })
    }
}
