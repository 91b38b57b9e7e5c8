//! Holding a sampler's estimates against the brackets.

mod claim;
mod question;
mod ruling;
mod task;
#[cfg(test)]
mod tests;

use std::time::Duration;

pub(crate) use claim::{Claim, Origin};
pub(crate) use ruling::Ruling;
pub use ruling::Verdict;
pub use task::{Check, Checked};

use super::analysis::{Analysis, Scope};
use super::simulated::{IsEnough, Simulation};
use super::{Bounds, Status, words};
use crate::bracket::{Bracket, Direction};
use crate::error::{Error, Result};
use crate::mdp::solve::Precision;
use crate::numeric::Rational;
use crate::portfolio::Finding;
use crate::property::{Measure, Model};
use crate::scheduler::Policy;
use crate::scheduler::class::{SchedulerClass, SchedulerSet, View};
use crate::simulation::{bracketing, sampling};
use crate::task::results::Quantity;

/// Brackets are this much narrower than the estimates' intervals at first, and than that if need be.
const NARROWER: f64 = 30.0;

/// The range for the first width, as a share of the values in question. An estimate may have no error at all.
const WIDTHS: (f64, f64) = (1e-9, 1e-3);

const TIME_FOR_FRACTIONS: Duration = Duration::from_secs(5);

#[derive(Clone)]
struct Settings {
    /// How far short of the optimum an estimate may fall, beyond its error.
    require_within: Option<Rational>,
    /// The width of the brackets. `None` derives it from the estimates' errors.
    width: Option<f64>,
    /// Its directions, view and precision are overridden.
    analysis: Analysis,
}

/// Rules on each claim. Claims on one class and view share their brackets, and the groups share the time.
fn check(model: &Model, claims: &[Claim], settings: &Settings) -> Result<Checked> {
    let mut groups: Vec<(&SchedulerSet, Vec<usize>)> = Vec::new();
    for (index, claim) in claims.iter().enumerate() {
        match groups
            .iter_mut()
            .find(|(scheduler_set, _)| **scheduler_set == claim.scheduler_set)
        {
            Some((_, members)) => members.push(index),
            None => groups.push((&claim.scheduler_set, vec![index])),
        }
    }
    let mut checked = Checked {
        model: model.clone(),
        rulings: Vec::new(),
        warnings: Vec::new(),
        confidence: None,
    };
    let mut rulings = Vec::new();
    for (done, (scheduler_set, members)) in groups.iter().enumerate() {
        let mut settings = settings.with_share_of_time(1.0 / (groups.len() - done) as f64);
        // A group may need a second, finer attempt.
        settings.analysis = settings.analysis.among(2 * groups.len());
        let group: Vec<_> = members.iter().map(|&index| &claims[index]).collect();
        rulings.extend(members.iter().zip(rule_on_group(
            scheduler_set,
            &group,
            &settings,
            &mut checked,
        )?));
    }
    rulings.sort_by_key(|&(index, _)| index);
    checked.rulings = rulings.into_iter().map(|(_, ruling)| ruling).collect();
    Ok(checked)
}

/// Adds the warnings and the confidence of the brackets to `checked`.
fn rule_on_group(
    scheduler_set: &SchedulerSet,
    claims: &[&Claim],
    settings: &Settings,
    checked: &mut Checked,
) -> Result<Vec<Ruling>> {
    let rule = |brackets: &[Bracket]| -> Vec<_> {
        let rule = |claim: &&Claim| {
            Ruling::on_estimate(
                claim,
                &brackets[0],
                &brackets[1],
                settings.require_within.as_ref(),
            )
        };
        claims.iter().map(rule).collect()
    };
    let is_open =
        |ruling: &Ruling| ruling.verdict == Verdict::Undecided && !ruling.claim.is_vague();
    let mut attempt = |width| -> Result<(Vec<Ruling>, Status)> {
        let is_decided = |brackets: &[Bracket]| !rule(brackets).iter().any(is_open);
        let bounds = settings.bound(
            &checked.model,
            scheduler_set,
            width,
            Wanted::Until(&is_decided),
        )?;
        checked.warnings.extend_from_slice(bounds.warnings());
        checked.confidence = checked.confidence.or(bounds.confidence());
        Ok((rule(&bounds.brackets()), bounds.status()))
    };
    let width = settings.width_for(claims.iter().copied());
    let (mut rulings, status) = attempt(width)?;
    if settings.width.is_none() && status == Status::Converged && rulings.iter().any(is_open) {
        let (finer, _) = attempt(width / NARROWER)?;
        rulings
            .iter_mut()
            .zip(finer)
            .filter(|(ruling, _)| is_open(ruling))
            .for_each(|(ruling, finer)| *ruling = finer);
    }
    Ok(rulings)
}

/// What a check needs of brackets.
#[derive(Clone, Copy)]
enum Wanted<'a> {
    /// Certain ends, with their witnesses.
    Witnesses,
    /// Simulated ends too, until this holds.
    Until(IsEnough<'a>),
}

/// Holds our own simulator against our own brackets: what it samples at this factor against the grid optima,
/// and the witnesses of the true view against the ends that they are meant to reach.
fn check_ourselves(
    model: &Model,
    class: SchedulerClass,
    factor: &Rational,
    sampler: &sampling::Settings,
    settings: &Settings,
) -> Result<Checked> {
    // The search has half of the risk, and each of the two witnesses a quarter.
    let with_shares = |risk: f64, time: f64| sampling::Settings {
        confidence: 1.0 - (1.0 - sampler.confidence) * risk,
        budget: sampler.budget.share_of_time(time),
        directions: Direction::BOTH.into(),
        ..sampler.clone()
    };
    let quantity = quantity_of(model);
    let sampled = sampling::sample(model, class, factor, &with_shares(0.5, 0.25))?;
    let grid = SchedulerSet {
        class,
        view: View::Grid(factor.clone()),
    };
    let claims: Vec<_> = (sampled.winners())
        .map(|(direction, winner)| {
            Claim::simulated(
                Origin::Sampled(winner.id),
                &grid,
                direction,
                winner.value,
                quantity,
            )
        })
        .collect();
    let mut checked = check(model, &claims, &settings.with_share_of_time(0.4))?;

    let width = settings.width_for(&claims);
    let true_view = SchedulerSet::true_view(class);
    let bounds =
        settings
            .with_share_of_time(0.7)
            .bound(model, &true_view, width, Wanted::Witnesses)?;
    for (direction, finding) in bounds.findings() {
        let Some(witness) = &finding.witness else {
            if sampled.tried.is_some() {
                checked.warnings.push(Error::new(format!(
                    "the {} has no witness to simulate",
                    words::extreme(direction)
                )));
            }
            continue;
        };
        let policy = Policy::from_rules(witness, &*model.automaton)?;
        let simulated = sampling::simulate(model, &policy, None, &with_shares(0.25, 0.5))?;
        let claim = simulated.winner(direction).map(|winner| {
            Claim::simulated(
                Origin::Witness,
                &true_view,
                direction,
                winner.value,
                quantity,
            )
        });
        checked
            .rulings
            .extend(claim.map(|claim| Ruling::on_witness(&claim, &finding.bracket)));
    }
    checked.warnings.extend_from_slice(bounds.warnings());
    Ok(checked)
}

impl Settings {
    fn with_share_of_time(&self, share: f64) -> Self {
        Self {
            analysis: self.analysis.with_share_of_time(share),
            ..self.clone()
        }
    }

    /// The width of brackets that are to judge these claims.
    fn width_for<'a>(&self, claims: impl IntoIterator<Item = &'a Claim>) -> f64 {
        let derived = |claim: &Claim| {
            let width = Some(claim.width()).filter(|&width| width > 0.0);
            let scale = claim.scale();
            (width.unwrap_or(scale) / NARROWER).clamp(WIDTHS.0 * scale, WIDTHS.1 * scale)
        };
        let narrowest = claims.into_iter().map(derived).reduce(f64::min);
        self.width.or(narrowest).unwrap_or(WIDTHS.1)
    }

    fn bound(
        &self,
        model: &Model,
        scheduler_set: &SchedulerSet,
        width: f64,
        wanted: Wanted,
    ) -> Result<Bounds> {
        let mut analysis = self.analysis.clone();
        analysis.ignores_threshold = true;
        analysis.settings.directions = Direction::BOTH.into();
        analysis.settings.view = scheduler_set.view.clone();
        analysis.settings.factor = None;
        analysis.settings.precision = Precision::Absolute(width);
        analysis.settings.wants_witness = matches!(wanted, Wanted::Witnesses);
        let simulation = analysis
            .simulation
            .take()
            .filter(|_| bracketing::obstacle(&model.property).is_none());
        let bounds = match (wanted, simulation) {
            (Wanted::Until(is_enough), Some(simulation)) => {
                // Runs are too dear for brackets so much narrower than the estimates' intervals.
                let precision = Some(Precision::Absolute(
                    self.width.unwrap_or(width * NARROWER / 4.0),
                ));
                let analysis = Analysis {
                    simulation: Some(Simulation {
                        precision,
                        ..simulation
                    }),
                    ..analysis.clone()
                };
                analysis
                    .brackets_until(model, Scope::Class(scheduler_set.class), is_enough)?
                    .remove(0)
            }
            _ => analysis.bound(model, scheduler_set.class)?,
        };
        if bounds.status() == Status::Exact
            || !bounds.findings().all(|(_, finding)| is_a_fraction(finding))
        {
            return Ok(bounds);
        }
        // The fraction reads better, and decides an interval that ends on it.
        analysis.settings.precision = Precision::Exact;
        analysis.settings.budget = analysis.settings.budget.shortened(TIME_FOR_FRACTIONS);
        let exact = analysis.bound(model, scheduler_set.class)?;
        Ok(if exact.status() == Status::Exact {
            exact
        } else {
            bounds
        })
    }
}

fn quantity_of(model: &Model) -> Quantity {
    match model.property.measure {
        Measure::Probability => Quantity::Probability,
        _ => Quantity::Expectation,
    }
}

/// Whether only rounding keeps the ends apart.
fn is_a_fraction(finding: &Finding) -> bool {
    let mut methods = finding.methods.iter();
    finding.bracket.width() < 1e-12 && methods.all(|method| method.can_be_exact())
}
