//! Adds simulated ends to brackets that the certain methods leave wide.

use std::time::{Duration, Instant};

use super::analysis::{Analysis, Scope};
use super::{Bounds, Status};
use crate::bracket::{Bracket, Direction};
use crate::engine::Limit;
use crate::error::Result;
use crate::mdp::solve::Precision;
use crate::portfolio::{Finding, Objective};
use crate::property::{Deadline, Model};
use crate::simulation::bracketing::{self, Request, SimulatedBracket};
use crate::simulation::{STEP_LIMIT, Simulator, Stream};

/// The certain methods go first, for this share of a time limit, or else for this long.
const HEAD_START_SHARE: f64 = 0.15;
const HEAD_START: Duration = Duration::from_secs(10);

/// Runs cannot narrow a bracket that is below both of these shares: of its range, and of its value.
const FINEST_SHARE_OF_RANGE: f64 = 1e-3;
const FINEST_SHARE_OF_VALUE: f64 = 0.02;

/// The leave to take ends from simulation.
#[derive(Clone, Copy)]
pub(crate) struct Simulation {
    /// The probability with which the whole result holds.
    pub confidence: f64,
    /// The number of results that share the risk.
    pub parts: usize,
    pub seed: u64,
    /// Whether the certain methods are left out.
    pub is_alone: bool,
    /// Stands in for that of the certain methods.
    pub precision: Option<Precision>,
}

/// Whether brackets, one for each direction that was asked for, need no more work although they are wide.
pub(super) type IsEnough<'a> = &'a dyn Fn(&[Bracket]) -> bool;

impl Analysis {
    pub(super) fn with_simulated_ends(
        &self,
        model: &Model,
        scope: Scope,
        simulation: Simulation,
        is_enough: IsEnough,
    ) -> Result<Vec<Bounds>> {
        if let Some(obstacle) = bracketing::obstacle(&model.property) {
            if simulation.is_alone {
                return Err(obstacle);
            }
            let mut all = self.certain(model, scope)?;
            let wide = all.iter_mut().filter(|bounds| bounds.status().is_stopped());
            wide.for_each(|bounds| bounds.found.effort.warnings.push(obstacle.clone()));
            return Ok(all);
        }
        let mut all = match simulation.is_alone {
            true => scope
                .classes()
                .into_iter()
                .map(|class| self.unknown(model, class))
                .collect(),
            false => self.head_start(model, scope, is_enough)?,
        };
        let open: Vec<_> = (0..all.len())
            .filter(|&part| wants_runs(&all[part]) && !is_enough(&all[part].brackets()))
            .collect();
        let parts = simulation.parts * open.len();
        for (done, &part) in open.iter().enumerate() {
            let deadline = match scope {
                Scope::Times(_, times) => Some(Deadline {
                    time: times[part].clone(),
                    strict: false,
                }),
                _ => None,
            };
            let share = self.with_share_of_time(1.0 / (open.len() - done) as f64);
            share.simulate(
                &mut all[part],
                deadline.as_ref(),
                Simulation {
                    parts,
                    ..simulation
                },
                is_enough,
            )?;
        }
        if all
            .iter()
            .flat_map(Bounds::findings)
            .any(|(_, finding)| !finding.simulated_ends.is_empty())
        {
            all.iter_mut()
                .for_each(|bounds| bounds.confidence = Some(simulation.confidence));
        }
        Ok(all)
    }

    /// The certain brackets after a short time, or after all of it where runs could not improve on them.
    fn head_start(&self, model: &Model, scope: Scope, is_enough: IsEnough) -> Result<Vec<Bounds>> {
        let mut brief = self.clone();
        let time = self
            .settings
            .budget
            .time_left()
            .map_or(HEAD_START, |left| left.mul_f64(HEAD_START_SHARE));
        brief.settings.budget = self.settings.budget.shortened(time);
        brief.settings.early_warning = None;
        let all = brief.certain(model, scope)?;
        let was_cut_short = all
            .iter()
            .any(|bounds| bounds.status() == Status::OutOfTime && !is_enough(&bounds.brackets()));
        if was_cut_short && !all.iter().any(wants_runs) {
            self.certain(model, scope)
        } else {
            Ok(all)
        }
    }

    fn simulate(
        &self,
        bounds: &mut Bounds,
        deadline: Option<&Deadline>,
        simulation: Simulation,
        is_enough: IsEnough,
    ) -> Result<()> {
        let start = Instant::now();
        let Self { settings, .. } = self;
        let model = bounds.model.clone();
        let mut of_answer = model.property.clone();
        of_answer.is_complement = false;
        let objective = Objective {
            property: &of_answer,
            precision: simulation.precision.unwrap_or(settings.precision),
        };
        let known: Vec<_> = bounds
            .findings()
            .map(|(direction, finding)| (direction, finding.bracket.clone()))
            .collect();
        let request = Request {
            scheduler_set: &bounds.scheduler_set(),
            known: &known,
            // A comparison is worked on until it is decided.
            precision: if of_answer.threshold.is_some() {
                Precision::Exact
            } else {
                objective.precision
            },
            is_enough: &|brackets| {
                is_enough(brackets) || objective.joint_verdict(brackets).is_some()
            },
            risk: (1.0 - simulation.confidence) / simulation.parts as f64,
            stream: Stream(simulation.seed),
            progress: settings.progress.as_ref(),
            budget: &settings.budget,
        };
        let simulator = Simulator::new(&model, deadline, STEP_LIMIT, &settings.budget)?;
        let (results, exhausted) = bracketing::brackets(&simulator, &request)?;
        for ((direction, _), result) in known.iter().zip(results) {
            bounds.runs += result.runs;
            let finding = if *direction == Direction::Max {
                &mut bounds.found.max
            } else {
                &mut bounds.found.min
            };
            finding
                .iter_mut()
                .for_each(|finding| narrow(finding, &result, settings.wants_witness));
        }
        let brackets = bounds.brackets();
        let found = &mut bounds.found;
        found.verdict = objective.joint_verdict(&brackets);
        found.status = objective.status(&brackets, exhausted, false);
        found.effort.time += start.elapsed();
        found.effort.warnings.retain(|warning| {
            warning
                .way_out()
                .is_none_or(|advice| !advice.contains("--confidence"))
        });
        Ok(())
    }
}

fn wants_runs(bounds: &Bounds) -> bool {
    let range = Bracket::unknown(&bounds.model.property).upper();
    let is_wide = |bracket: &Bracket| {
        bracket.width()
            > (FINEST_SHARE_OF_RANGE * range).min(FINEST_SHARE_OF_VALUE * bracket.upper())
    };
    bounds.status().is_stopped()
        && bounds.status() != Status::Interrupted
        && bounds.brackets().iter().any(is_wide)
}

fn narrow(finding: &mut Finding, result: &SimulatedBracket, wants_witness: bool) {
    let ends = [Direction::Min, Direction::Max].into_iter();
    finding.simulated_ends = ends
        .filter(|&end| result.bracket.best(end) != finding.bracket.best(end))
        .collect();
    finding.bracket = result.bracket.clone();
    finding.limit = Some(if result.is_limited_by_gap {
        Limit::Hindsight
    } else {
        Limit::Runs
    });
    if finding.simulated_ends.len() == 2 {
        finding.methods.clear();
    }
    if wants_witness && result.witness.is_some() {
        finding.witness = result.witness.clone();
    }
}
