//! One value with its own skeleton and mesh, and the attempts at it.

use super::follow::thresholds;
use super::grid::{Cuts, Grid, Hazards, LOWER, UPPER};
use super::pass::{Passes, Proof, Survey};
use super::propose::{Chooser, Tolerance};
use super::refine::{Errors, Size, refine};
use super::setting::Setting;
use super::verify::Strays;
use super::visits::Visits;
use crate::bracket::Direction;
use crate::budget::{Budget, Exhausted};
use crate::engine::Limit;
use crate::engine::skeleton::{Fate, Skeleton, Stages, TIME};
use crate::engine::stall::Stall;
use crate::mdp::solve::Precision;
use crate::property::Measure;

/// Attempts in a row that hardly lower the error, after which the method gives up.
const PATIENCE: u32 = 5;
/// A mesh with more values in all its slabs would take many minutes, or too much memory in one.
const MOST_VALUES: f64 = 2e9;
const MOST_IN_A_SLAB: f64 = 1.5e8;
/// Roughly the nanoseconds for a value of the first mesh, and for all its cells.
const VALUE_WORK: f64 = 400.0;
const SETUP_WORK: u64 = 3_000_000;
/// A survey's share of an attempt's work, and the work from which it counts as large.
const SURVEY_SHARE: f64 = 0.2;
const LARGE_SURVEY: u64 = 200_000_000;
/// The share of the expected width that unfinished iterations may cause.
const ITERATION_SHARE: f64 = 0.005;
/// And that of the least lift, at each end.
const LEAST_LIFT_SHARE: f64 = 0.06;

pub(super) struct Problem {
    pub skeleton: Skeleton,
    pub fate: Fate,
    /// Whose choices are made, unless there are none or a given scheduler makes them.
    pub direction: Option<Direction>,
    /// Those that can be proved.
    pub ends: Vec<usize>,
    stages: Stages,
    pub cuts: Vec<Cuts>,
    /// The cuts for the next attempt, if there is to be one.
    next: Option<Vec<Cuts>>,
    /// The work of the last attempt for each value of its mesh.
    pace: f64,
    /// And for the cells themselves.
    setup: u64,
    last: Option<Experience>,
    stall: Stall,
}

/// What one attempt tells the next.
#[derive(Clone, Copy)]
struct Experience {
    estimate: f64,
    /// The width that was expected, and how many times that the last proofs gave.
    error: f64,
    optimism: f64,
    stays: f64,
    is_proved: bool,
}

impl Experience {
    fn width(&self) -> f64 {
        self.error * self.optimism
    }

    /// `ends` are those that were tried. Lifts settle more easily on a finer mesh.
    fn learn_from(&mut self, proofs: &[Option<Proof>; 2], ends: &[usize]) {
        self.is_proved = ends.iter().all(|&end| proofs[end].is_some());
        let optimism = match proofs {
            [Some(lower), Some(upper)] => (upper.values[0] - lower.values[0]) / self.error,
            _ if self.is_proved => 1.0,
            _ => 2.0 * self.optimism,
        };
        if optimism.is_finite() {
            self.optimism = optimism.clamp(0.2, 30.0);
        }
    }
}

/// What an attempt found.
pub(super) struct Outcome {
    /// By end.
    pub proofs: [Option<Proof>; 2],
    /// By choice, for each option roughly how much is lost by always taking it.
    pub regrets: Vec<Vec<f64>>,
    pub values: u64,
    pub work: u64,
    pub limit: Limit,
}

impl Problem {
    pub fn new(
        setting: &Setting,
        mut skeleton: Skeleton,
        direction: Option<Direction>,
    ) -> Result<Self, String> {
        let mut fate = Fate::Finite;
        match setting.measure() {
            Measure::Probability => skeleton.cut_off_misses(direction == Some(Direction::Min)),
            Measure::UntilGoal(_) => fate = skeleton.cut_off_infinities(direction),
            _ => {}
        }
        skeleton.simplify()?;
        let stages = skeleton.stages();
        let mut ends = match fate {
            Fate::Finite => vec![LOWER, UPPER],
            Fate::AtLeast => vec![LOWER],
            Fate::AtMost => vec![UPPER],
            Fate::Infinite => Vec::new(),
        };
        let mut open = (stages.list.iter()).filter(|own| !own.entries.is_empty() && !own.is_closed);
        let may_linger = direction.is_some()
            && skeleton.horizon.is_none()
            && open.any(|stage| skeleton.has_end_component(&stage.nodes));
        match setting.measure() {
            Measure::LongRun(_) if may_linger => {
                return Err("a scheduler may both stay for ever in a part of the model and leave it for good".into());
            }
            Measure::LongRun(_) => skeleton.forget_transient_rewards(&stages),
            // A run that never ends would collect a lift for ever.
            Measure::Probability if may_linger => ends.retain(|&end| end == LOWER),
            _ => {}
        }
        let problem = Self {
            next: Some(first_cuts(setting, &skeleton)),
            skeleton,
            fate,
            direction,
            ends,
            stages,
            cuts: Vec::new(),
            pace: VALUE_WORK,
            setup: SETUP_WORK,
            last: None,
            stall: Stall::new(0.8, PATIENCE),
        };
        match problem.next_size(setting) {
            Some(size) if is_too_large(&size) => Err(problem.excess(setting, &size)),
            _ => Ok(problem),
        }
    }

    fn excess(&self, setting: &Setting, size: &Size) -> String {
        let largest = self
            .skeleton
            .nodes
            .iter()
            .max_by_key(|node| node.spans.len());
        let axes = largest.into_iter().flat_map(|node| &node.spans);
        let members = axes.filter_map(|span| self.skeleton.axes[span.axis].members.first());
        let clocks = setting.question.automaton.clocks();
        let names = members.map(|own| format!("`{}`", clocks[own.clock.index()].name));
        format!(
            "the ages of the clocks {} matter at once, so even the coarsest mesh would have {:.0e} values",
            names.collect::<Vec<_>>().join(", "),
            size.total
        )
    }

    fn next_size(&self, setting: &Setting) -> Option<Size> {
        let cuts = self.next.as_ref()?;
        Some(Size::new(&self.skeleton, cuts, setting.scheme.side))
    }

    /// `None` if there is no next attempt.
    pub fn next_work(&self, setting: &Setting) -> Option<u64> {
        let size = self.next_size(setting)?;
        Some((size.total * self.pace) as u64 + self.setup)
    }

    /// `known` is the width of the bracket so far: a mesh that cannot beat it is only surveyed.
    pub fn attempt(
        &mut self,
        (setting, hazards): (&Setting, &mut Hazards),
        known: f64,
        picking_end: Option<usize>,
        budget: &Budget,
    ) -> Result<Option<Outcome>, Exhausted> {
        let (Some(size), Some(cuts)) = (self.next_size(setting), self.next.clone()) else {
            return Ok(None);
        };
        self.cuts = cuts;
        budget.reserve((24.0 * size.in_a_slab + size.total) as usize)?;
        let (mesh, laws) = ((&self.skeleton, &self.stages), (&setting.clocks, hazards));
        let grid = Grid::new(mesh, &self.cuts, &setting.scheme, laws, budget)?;
        let strays = Strays::new(&grid, &setting.clocks, setting.measure());
        let best = Chooser::Best(self.direction.unwrap_or(Direction::Max));
        let passes = Passes {
            grid: &grid,
            chooser: setting.follower().map_or(best, Chooser::Given),
            strays: &strays,
            tolerance: self.tolerance(setting),
            is_long_run: setting.is_long_run(),
            budget,
            work: grid.work.into(),
        };
        let mut survey = passes.survey()?;
        let allowed = allowed_width(setting, survey.estimate);
        let doubt = self
            .last
            .map_or(0.1 * survey.estimate.abs(), |last| last.error);
        let visits = Visits::new(
            &grid,
            (&survey.regrets, doubt),
            setting.is_long_run(),
            budget,
        )?;
        let errors = self.errors(&passes, &survey, &visits);
        survey.expected_width = errors.total.max(allowed);
        let [time, ends] =
            [&visits.times, &visits.ends].map(|own| own.iter().flatten().sum::<f64>());
        if time > 0.0 {
            let cost = LEAST_LIFT_SHARE * errors.total;
            survey.least_lifts = [cost / time, cost / ends.max(1.0)];
        }
        let mut experience = Experience {
            estimate: survey.estimate,
            error: errors.total,
            optimism: self.last.map_or(1.0, |last| last.optimism),
            stays: match setting.is_long_run() {
                true => visits.stays / visits.time,
                false => visits.stays.max(1.0),
            },
            is_proved: false,
        };
        let mut proofs = [None, None];
        let is_affordable = |end: &usize| passes.expected_cost(&survey, *end).is_finite();
        let ends: Vec<usize> = self.ends.iter().copied().filter(is_affordable).collect();
        if self.is_worth_proving(&experience, known, allowed, passes.work()) {
            let prove = |end| match ends.contains(&end) {
                true => passes.prove(&survey, end, picking_end == Some(end)),
                false => Ok(None),
            };
            let (lower, upper) = rayon::join(|| prove(LOWER), || prove(UPPER));
            proofs = [lower?, upper?];
            experience.learn_from(&proofs, &ends);
        }
        let work = passes.work() + visits.work;
        let share = if experience.is_proved {
            1.0
        } else {
            SURVEY_SHARE
        };
        self.pace = (work - grid.work) as f64 / share / size.total;
        self.setup = grid.work;
        self.last = Some(experience);
        self.next = None;
        // Otherwise what is left of the width is due to an end that no mesh can prove, or to the class.
        if !experience.is_proved || experience.width() > 0.3 * allowed {
            self.plan(setting, &errors, &size, allowed / experience.optimism, work);
        }
        Ok(Some(Outcome {
            proofs,
            regrets: visits.regrets,
            values: size.total as u64,
            work,
            limit: match errors.removable() < 0.1 * errors.total {
                true => Limit::Rounding,
                false => Limit::Grid,
            },
        }))
    }

    /// On the way to the precision, every other large mesh is enough.
    fn is_worth_proving(&self, new: &Experience, known: f64, allowed: f64, work: u64) -> bool {
        let may_wait = work > LARGE_SURVEY && self.last.is_some_and(|last| last.is_proved);
        let to_beat = known.min(3.0 * new.estimate.abs());
        new.error.min(new.width()) < allowed || !may_wait && new.error < 0.7 * to_beat
    }

    /// Those of the defects and of the strays.
    fn errors(&self, passes: &Passes, survey: &Survey, visits: &Visits) -> Errors {
        let strays = passes.strays;
        let mut errors = Errors::new(passes.grid, survey, visits);
        let costs = self
            .ends
            .iter()
            .map(|&end| passes.expected_cost(survey, end));
        let totals =
            costs.map(|cost| strays.total(cost) + 2.0 * strays.strictness(cost) * visits.time);
        let total: f64 = totals.filter(|total| total.is_finite()).sum();
        errors.total += total;
        for &(axis, cell, mass) in &strays.poles {
            errors.by_cell[axis][cell] += total * mass / strays.mass();
        }
        errors
    }

    fn tolerance(&self, setting: &Setting) -> Tolerance {
        let Some(last) = self.last.filter(|last| last.error.is_finite()) else {
            return Tolerance {
                absolute: 0.0,
                relative: if self.skeleton.horizon.is_some() {
                    1e-4
                } else {
                    1e-6
                },
            };
        };
        let aim = allowed_width(setting, last.estimate) / last.optimism;
        let expected = (0.02 * last.error.min(last.estimate.abs())).max(aim.min(last.error));
        let absolute = ITERATION_SHARE * expected / last.stays;
        let is_scaled = matches!(setting.question.precision, Precision::Relative(_))
            && matches!(setting.measure(), Measure::Probability);
        Tolerance {
            absolute,
            relative: match is_scaled {
                true => (absolute / last.estimate.abs()).clamp(1e-14, 1e-3),
                false => 1e-14,
            },
        }
    }

    fn plan(&mut self, setting: &Setting, errors: &Errors, size: &Size, allowed: f64, work: u64) {
        let has_stalled = self.stall.note(errors.total);
        let growth = if work < 100_000_000 { 5.0 } else { 3.0 };
        let rest = errors.total - errors.removable();
        let aim = (0.5 * allowed - 0.1 * rest).max(0.002 * errors.removable());
        let aim = aim.min(0.6 * errors.removable());
        let mut cuts = self.cuts.clone();
        let has_cut = aim.is_finite() && refine(&mut cuts, errors, size, aim, growth);
        // Even the same mesh gains from a tighter tolerance.
        let is_promising = has_cut || errors.total > allowed;
        if is_promising && !has_stalled {
            self.next = Some(cuts);
        }
        if self
            .next_size(setting)
            .is_some_and(|size| is_too_large(&size))
        {
            self.next = None;
        }
    }
}

fn is_too_large(size: &Size) -> bool {
    size.total > MOST_VALUES || size.in_a_slab > MOST_IN_A_SLAB
}

fn allowed_width(setting: &Setting, estimate: f64) -> f64 {
    let allowed = setting.question.precision.allowed_width(estimate.abs());
    allowed.max(1e-13 * estimate.abs()).max(1e-100)
}

fn first_cuts(setting: &Setting, skeleton: &Skeleton) -> Vec<Cuts> {
    let mut is_used = vec![false; skeleton.axes.len()];
    (skeleton.nodes.iter().flat_map(|node| &node.spans)).for_each(|span| is_used[span.axis] = true);
    let mut all = Vec::new();
    for (number, axis) in skeleton.axes.iter().enumerate() {
        let follower = setting.follower();
        let mut forced = follower.map_or(Vec::new(), |own| {
            thresholds(own.policy, axis, number == TIME)
        });
        if number == TIME && setting.skeleton.slides {
            let earlier = setting.question.earlier_times.iter();
            forced.extend(earlier.map(|time| &axis.length - time));
        }
        let degree = is_used[number].then_some(setting.scheme.side - 1);
        all.push(Cuts::first(axis, &setting.clocks, forced, degree));
    }
    if skeleton.horizon.is_some() {
        all[TIME].grade_towards_end(setting.clocks.shortest_scale());
    }
    all
}
