//! Builds the MDP of a blueprint, breadth first. Steps with one outcome are taken at once and get no state.

use rustc_hash::FxHashMap;

use super::draw::WeightCache;
use super::graph::{Cut, FIRST_REGION, RegionGraph, Role};
use super::policy::PolicyEvaluator;
use super::ring::{Position, Region};
use super::step::{Step, Stepper};
use super::tracking::Tracking;
use super::{Blueprint, Chooser, Earning, Payoff, Phases};
use crate::budget::{Budget, Exhausted, Halt};
use crate::graph::interner::Interner;

use crate::mdp::{MdpBuilder, StateId, UNKNOWN, WeightId};
use crate::model::ClockId;

/// State and entry numbers have 32 bits.
const MOST_TRANSITIONS: usize = 1 << 31;

/// Fails on a zero-time cycle with no way out, and on a given scheduler that lacks a rule.
pub(crate) fn explore(blueprint: Blueprint, budget: &Budget) -> Result<RegionGraph, Halt> {
    let evaluator = match blueprint.chooser {
        Chooser::Given(policy) => Some(PolicyEvaluator::new(policy, &blueprint)),
        _ => None,
    };
    let tracking = Tracking::new(&blueprint, |at| match (blueprint.chooser, &evaluator) {
        (Chooser::Through(shown), _) => shown.needs(at),
        (_, Some(evaluator)) => evaluator.needs(at),
        _ => Vec::new(),
    });
    let clocks = blueprint.laws.len();
    let mut explorer = Explorer {
        stepper: Stepper::new(blueprint, tracking),
        builder: MdpBuilder::new(),
        weights: WeightCache::default(),
        remainders: FxHashMap::default(),
        evaluator,
        regions: Interner::default(),
        observations: Interner::default(),
        roles: vec![Role::Settled; FIRST_REGION as usize],
        earnings: Vec::new(),
        scratch: Some(Region::initial(clocks)),
        key: Vec::new(),
        entries: Vec::new(),
        takes_time: false,
        is_undecided: false,
        work: 0,
        budget,
        exhausted: None,
    };
    for _ in Cut::ALL {
        explorer.builder.state();
        explorer.add(UNKNOWN, WeightId::ONE);
        explorer.close_choice();
    }
    let too_late = explorer.stepper.sink_of_the_rest();
    let initial = explorer
        .stepper
        .initial()
        .map_or(too_late, |start| explorer.state_after(&start, |_, _| {}));
    let mut region = Region::initial(clocks);
    let mut is_cut_short = false;
    while explorer.roles.len() - (FIRST_REGION as usize) < explorer.regions.len() {
        let id = explorer.builder.state() - FIRST_REGION;
        region.unpack(explorer.regions.key(id));
        explorer.takes_time = false;
        let is_too_large = explorer.work > blueprint.work_limit
            || explorer.builder.transitions() > MOST_TRANSITIONS;
        is_cut_short |= is_too_large;
        let role = if is_too_large {
            explorer.cut(Cut::States)
        } else {
            explorer.expand(&region)?
        };
        explorer.roles.push(role);
        explorer.count_work();
        explorer.exhausted.map_or(Ok(()), Err)?;
    }
    let Explorer {
        builder,
        regions,
        roles,
        observations,
        earnings,
        is_undecided,
        work,
        ..
    } = explorer;
    let analysis = blueprint.analysis;
    let mdp = builder.finish(initial);
    let choices = (FIRST_REGION..mdp.states() as StateId).flat_map(|state| mdp.choices(state));
    let mut targets = choices
        .flat_map(|choice| mdp.entries(choice))
        .map(|entry| entry.target)
        .chain([initial]);
    let has_cuts = targets.any(|target| (UNKNOWN..FIRST_REGION).contains(&target));

    let may_loop_in_zero_time = analysis
        .graph
        .ids()
        .any(|at| analysis.may_loop_in_zero_time(at));
    let graph = RegionGraph {
        mdp,
        payoff: Payoff {
            earnings,
            ..blueprint.payoff.clone()
        },
        roles,
        observations,
        is_undecided,
        has_cuts,
        may_loop_in_zero_time,
        is_cut_short,
        work,
    };
    // Only with drawn phases does every path have a positive probability.
    if matches!(blueprint.phases, Phases::Drawn { .. })
        && may_loop_in_zero_time
        && let Some(cycle) = crate::mdp::solve::timelock(&graph.mdp, budget)?
    {
        let locations = cycle.into_iter().map(|state| {
            region.unpack(regions.key(state - FIRST_REGION));
            region.location
        });
        return Err(blueprint
            .question
            .timelock_error(locations.collect())
            .into());
    }
    Ok(graph)
}

pub(super) struct Explorer<'a> {
    pub stepper: Stepper<'a>,
    pub builder: MdpBuilder,
    pub weights: WeightCache,
    /// By clock and last cell, the weights of the later cells and of what the polynomial pieces miss.
    pub remainders: FxHashMap<(ClockId, i32), (Option<WeightId>, Option<WeightId>)>,
    pub evaluator: Option<PolicyEvaluator<'a>>,
    regions: Interner<u8>,
    pub observations: Interner<u8>,
    roles: Vec<Role>,
    earnings: Vec<(StateId, Earning)>,
    scratch: Option<Region>,
    pub key: Vec<u8>,
    /// The open choice. It takes time if any of its outcomes does, for then time diverges when it is repeated.
    entries: Vec<(StateId, WeightId)>,
    pub takes_time: bool,
    pub is_undecided: bool,
    work: u64,
    budget: &'a Budget,
    exhausted: Option<Exhausted>,
}

impl<'a> Explorer<'a> {
    pub fn add(&mut self, target: StateId, weight: WeightId) {
        self.entries.push((target, weight));
    }

    pub fn add_changed(
        &mut self,
        region: &Region,
        weight: WeightId,
        change: impl FnOnce(&Stepper<'a>, &mut Region),
    ) {
        let target = self.state_after(region, change);
        self.add(target, weight);
    }

    /// For the state that is being expanded.
    pub fn earn(&mut self, earning: Option<Earning>) {
        let state = self.state();
        self.earnings
            .extend(earning.map(|earning| (state, earning)));
    }

    /// The one that is being expanded.
    pub fn state(&self) -> StateId {
        self.roles.len() as StateId
    }

    pub fn close_choice(&mut self) {
        self.builder.choice(std::mem::take(&mut self.takes_time));
        self.entries
            .drain(..)
            .for_each(|(target, weight)| self.builder.entry(target, weight));
    }

    /// The state that a changed copy of the region comes to rest in.
    pub fn state_after(
        &mut self,
        region: &Region,
        change: impl FnOnce(&Stepper<'a>, &mut Region),
    ) -> StateId {
        self.count_work();
        if self.exhausted.is_some() {
            return UNKNOWN;
        }
        let mut next = self.scratch.take().unwrap_or_else(|| region.clone());
        next.assign(region);
        change(&self.stepper, &mut next);
        let state = self.settle(&mut next).unwrap_or_else(|| {
            next.pack(&mut self.key);
            FIRST_REGION + self.regions.intern(&self.key)
        });
        self.scratch = Some(next);
        state
    }

    /// Takes steps while they have one outcome, and returns the sink if they end in one.
    fn settle(&mut self, region: &mut Region) -> Option<StateId> {
        let stepper = &self.stepper;
        let analysis = self.stepper.blueprint.analysis;
        loop {
            if let Some(sink) = stepper
                .sink_at(region.location)
                .filter(|_| region.impulse == 0)
            {
                return Some(sink);
            }
            stepper.forget(region);
            match stepper.next(region) {
                Step::Sink(sink) => return Some(sink),
                Step::Wait(until) if stepper.earning_until(region, until).is_none() => {
                    stepper.wait(region, until);
                    self.takes_time = true;
                }
                Step::Draw(clock) => match stepper.blueprint.laws[clock.index()].atoms.as_slice() {
                    [only] if only.is_on_grid => stepper.set_expiry(
                        region,
                        clock,
                        Position {
                            cell: only.cell,
                            slot: 0,
                        },
                    ),
                    _ => return None,
                },
                Step::Fire(enabled) if enabled.len() == 1 => {
                    let at = region.location;
                    let edge = &analysis.graph.edges(region.location)[enabled[0] as usize];
                    // Every cycle has an edge to a location that is no later, and a zero-time one must show whole.
                    let goes_on = |target| target > at || stepper.sink_at(target).is_some();
                    match analysis.graph.branches(edge) {
                        [only] if goes_on(only.target) && !analysis.may_loop_in_zero_time(at) => {
                            stepper.take_branch(region, edge, 0)
                        }
                        _ => return None,
                    }
                }
                _ => return None,
            }
        }
    }

    fn count_work(&mut self) {
        self.work += 1;
        if self.work.is_multiple_of(1 << 13) && self.exhausted.is_none() {
            // The tables may double, and solving needs about as much again.
            self.exhausted = self
                .builder
                .reserve(self.regions.bytes() + self.builder.bytes(), self.budget)
                .err();
        }
    }
}
