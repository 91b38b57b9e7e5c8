//! The passes over a mesh, from the horizon backwards.
//!
//! A *survey* proposes values and measures their defects. A *proof* of one end proposes them again with lifts that
//! outweigh those defects, and verifies the result. The lifts thus reach the start weighted by where runs really go.

use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;

use super::grid::tensor::{Tensor, largest};
use super::grid::{Fields, Grid, LOWER, UPPER};
use super::lifts::AllLifts;
use super::propose::{Chooser, Slab, Tolerance};
use super::verify::{Defect, Leftover, Pick, Strays};
use crate::budget::{Budget, Exhausted};
use crate::engine::skeleton::{Kind, Stage};
use crate::numeric::Interval;

/// How often a stage is solved with ever higher lifts, without a time and with one, and how often a proof starts over.
const MOST_ROUNDS: i32 = 5;
const ROUNDS_IN_A_SLAB: i32 = 2;
const MOST_TRIES: usize = 5;
/// A lift is raised by this many times what it lacked: in the first round, and for another try, which costs more.
const RAISE: f64 = 1.5;
const RAISE_FOR_A_TRY: f64 = 2.5;
/// A proof is good enough if the defects that are left cost this share of the expected width.
const LEFTOVER_SHARE: f64 = 0.06;

/// What all passes over one mesh share.
pub(super) struct Passes<'a> {
    pub grid: &'a Grid<'a>,
    pub chooser: Chooser<'a>,
    pub strays: &'a Strays,
    pub tolerance: Tolerance,
    pub is_long_run: bool,
    pub budget: &'a Budget,
    /// Roughly in nanoseconds.
    pub work: AtomicU64,
}

/// The plain proposal.
pub(super) struct Survey {
    pub estimate: f64,
    /// By node, for the boxes of all slabs.
    pub defects: Vec<Vec<Defect>>,
    /// By choice, for the boxes of all slabs and then by option: roughly how much worse it is than the best.
    pub regrets: Vec<Vec<f32>>,
    pub extent: Extent,
    /// The least lifts, inside and at the ends of spans. Ones that cost little spare a proof rounds for tiny defects.
    pub least_lifts: [f64; 2],
    /// The width that the proofs should have, or may.
    pub expected_width: f64,
    /// By stage and slab, the values from which a proof starts.
    starts: Vec<Vec<Vec<f64>>>,
}

/// Bounds on the size of all fields with their slack, and of all gains.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Extent {
    pub size: f64,
    pub gain: f64,
}

impl Extent {
    fn include(&mut self, other: Self) {
        self.size = self.size.max(other.size);
        self.gain = self.gain.max(other.gain);
    }
}

/// One end, verified.
pub(super) struct Proof {
    /// For runs that start at the beginning of each slab. Only the first counts unless the horizon slides.
    pub values: Vec<f64>,
    /// By node, if they were asked for.
    pub picks: Vec<Vec<Pick>>,
}

/// What a pass found in one stage and slab.
#[derive(Default)]
struct Findings {
    defects: Vec<(usize, Vec<Defect>)>,
    regrets: Vec<(usize, Vec<f32>)>,
    picks: Vec<(usize, Vec<Pick>)>,
    start: Vec<f64>,
    extent: Extent,
    leftover: Leftover,
}

/// What a proof of one end works with.
struct Goal<'a> {
    end: usize,
    survey: &'a Survey,
    lifts: AllLifts,
    strictness: f64,
    wants_picks: bool,
}

impl Goal<'_> {
    /// `defects` are those of a mode's boxes in one slab, or in all.
    fn raise(
        &self,
        (grid, node): (&Grid, usize),
        slab: Option<usize>,
        defects: &[Defect],
        factor: f64,
    ) {
        if !defects.iter().all(|defect| defect.holds(self.end)) {
            (self.lifts.of(node)).raise((grid, node), slab, defects, |defect| {
                factor * defect[self.end]
            });
        }
    }
}

impl Passes<'_> {
    pub fn work(&self) -> u64 {
        self.work.load(Ordering::Relaxed)
    }

    pub fn slab<'a>(&'a self, fields: &'a Fields, number: usize) -> Slab<'a> {
        Slab {
            grid: self.grid,
            fields,
            number,
            chooser: self.chooser,
            lifts: None,
            gain: 0.0,
            tolerance: self.tolerance,
            budget: self.budget,
            work: &self.work,
        }
    }

    /// Does a job for each stage that has states in the slab, after those that it reads.
    fn for_stages(
        &self,
        slab: Slab,
        job: impl Fn(Slab, usize) -> Result<Findings, Exhausted> + Sync,
    ) -> Result<Vec<(usize, Findings)>, Exhausted> {
        let stages = self.grid.stages;
        let is_active = |stage: &usize| {
            let first = stages.list[*stage].nodes[0];
            self.grid.layouts[first].slabs.contains(&slab.number)
        };
        let numbered = |&stage: &usize| Ok((stage, job(slab, stage)?));
        let mut all = Vec::new();
        for level in &stages.levels {
            let active: Vec<usize> = level.iter().copied().filter(is_active).collect();
            let sizes = active.iter().map(|&own| slab.size(&stages.list[own].nodes));
            let found: Result<Vec<_>, Exhausted> = match Slab::is_worth_sharing(sizes) {
                true => active.par_iter().map(numbered).collect(),
                false => active.iter().map(numbered).collect(),
            };
            all.extend(found?);
        }
        Ok(all)
    }

    fn has_gain(&self, stage: &Stage) -> bool {
        self.is_long_run && stage.is_closed
    }

    pub fn survey(&self) -> Result<Survey, Exhausted> {
        let (grid, fields) = (self.grid, Fields::new(self.grid));
        let mut survey = Survey {
            estimate: 0.0,
            defects: vec![Vec::new(); grid.layouts.len()],
            regrets: vec![Vec::new(); grid.layouts.len()],
            extent: Extent::default(),
            least_lifts: [0.0; 2],
            expected_width: 0.0,
            starts: vec![Vec::new(); grid.stages.list.len()],
        };
        for number in (0..=grid.slabs()).rev() {
            let job = |slab: Slab, stage: usize| self.survey_stage(slab, &grid.stages.list[stage]);
            for (stage, found) in self.for_stages(self.slab(&fields, number), job)? {
                for (node, defects) in found.defects {
                    survey.defects[node].extend(defects.into_iter().rev());
                }
                for (node, regrets) in found.regrets {
                    survey.regrets[node].extend(regrets.into_iter().rev());
                }
                if !found.start.is_empty() {
                    let starts = &mut survey.starts[stage];
                    starts.resize(starts.len().max(number + 1), Vec::new());
                    starts[number] = found.start;
                }
                survey.extent.include(found.extent);
            }
        }
        survey.defects.iter_mut().for_each(|own| own.reverse());
        survey.regrets.iter_mut().for_each(|own| own.reverse());
        survey.estimate = fields.read(grid.skeleton.root).values[0];
        Ok(survey)
    }

    fn survey_stage(&self, mut slab: Slab, stage: &Stage) -> Result<Findings, Exhausted> {
        slab.begin(stage);
        slab.solve(stage, self.has_gain(stage))?;
        // A proof's iteration will stop elsewhere, which its lifts must allow for.
        for &entry in &stage.entries {
            let field = &mut *slab.fields.write(entry);
            let boxes = field.values.chunks_exact(self.grid.layouts[entry].terms);
            for (slack, values) in field.slack.iter_mut().zip(boxes) {
                *slack = [2.0 * self.tolerance.of(values); 2];
            }
        }
        let mut found = verify(&slab, stage, &[LOWER, UPPER], 0.0, false)?;
        for &node in &stage.nodes {
            if self.grid.skeleton.nodes[node].choice().is_some() {
                found.regrets.push((node, regrets(&slab, node)));
            }
        }
        if !stage.entries.is_empty() {
            found.start = slab.gather(stage);
        }
        self.finish(&slab, stage, &mut found);
        Ok(found)
    }

    /// A run that enters a closed stage has its gain for a long-run value.
    fn finish(&self, slab: &Slab, stage: &Stage, found: &mut Findings) {
        for &node in &stage.nodes {
            let field = slab.fields.read(node);
            let overshoot = self.grid.scheme.overshoot(self.grid.layouts[node].axes());
            let size = overshoot * largest(&field.values) + largest(field.slack.as_flattened());
            found.extent.include(Extent {
                size,
                gain: slab.gain.abs(),
            });
        }
        if self.has_gain(stage) {
            found.extent.size = found.extent.size.max(2.0 * slab.gain.abs());
            for &node in &stage.nodes {
                slab.fill(node, slab.gain);
                slab.bound_slack_of_constant(node, slab.gain);
            }
        }
    }

    /// What the strays cost an end in each stay, with room for a proof's fields to be larger than the survey's.
    pub fn expected_cost(&self, survey: &Survey, end: usize) -> f64 {
        let Extent { size, gain } = survey.extent;
        self.strays.cost(end, 4.0 * size, 4.0 * gain)
    }

    /// The best of a few tries. `None` if the lifts did not settle, and there is no horizon to limit what that costs.
    pub fn prove(
        &self,
        survey: &Survey,
        end: usize,
        wants_picks: bool,
    ) -> Result<Option<Proof>, Exhausted> {
        let mut cost = self.expected_cost(survey, end);
        let strictness = self.strays.strictness(cost);
        let mut goal = Goal {
            end,
            survey,
            lifts: AllLifts::new(
                self.grid,
                &survey.defects,
                end,
                [
                    survey.least_lifts[0] + 1.5 * strictness,
                    survey.least_lifts[1],
                ],
            ),
            strictness,
            wants_picks,
        };
        let sign = goal.lifts.sign();
        let mut best: Option<Proof> = None;
        for _ in 0..MOST_TRIES {
            if !cost.is_finite() {
                break;
            }
            let (mut proof, extent, leftover) = self.try_to_prove(&goal)?;
            cost = self.strays.cost(end, extent.size, extent.gain);
            if self.strays.strictness(cost) > goal.strictness {
                goal.strictness = self.strays.strictness(4.0 * cost);
                continue;
            }
            let total = Interval::point(sign * self.strays.total(cost));
            for value in &mut proof.values {
                *value = outermost(Interval::point(*value) + total, end);
            }
            let to_beat = best
                .as_ref()
                .map_or(f64::INFINITY, |best| sign * best.values[0]);
            if sign * proof.values[0] < to_beat {
                best = Some(proof);
            }
            if leftover <= LEFTOVER_SHARE * survey.expected_width {
                break;
            }
        }
        Ok(best)
    }

    /// Also gives what the defects that are left have cost. The lifts are raised for the next try.
    fn try_to_prove(&self, goal: &Goal) -> Result<(Proof, Extent, f64), Exhausted> {
        let (grid, fields) = (self.grid, Fields::new(self.grid));
        let mut proof = Proof {
            values: vec![f64::NAN; grid.slabs() + 1],
            picks: vec![Vec::new(); grid.layouts.len()],
        };
        let mut defects = vec![Vec::new(); grid.layouts.len()];
        let (mut extent, mut paid) = (Extent::default(), Interval::ZERO);
        for number in (0..=grid.slabs()).rev() {
            let slab = Slab {
                lifts: Some(&goal.lifts),
                tolerance: self.tolerance.times(0.5),
                ..self.slab(&fields, number)
            };
            let job = |slab: Slab, stage: usize| self.prove_stage(slab, stage, goal);
            let mut leftover = Leftover::default();
            for (_, found) in self.for_stages(slab, job)? {
                for (node, picks) in found.picks {
                    proof.picks[node].extend(picks);
                }
                for (node, own) in found.defects {
                    defects[node].extend(own.into_iter().rev());
                }
                extent.include(found.extent);
                leftover.include(found.leftover);
            }
            paid = paid + Interval::point(leftover.cost(grid, number));
            let root = fields.read(grid.skeleton.root);
            let slack = Interval::point(root.slack[0][goal.end]) + paid;
            let slack = if goal.end == UPPER { slack } else { -slack };
            proof.values[number] = outermost(Interval::point(root.values[0]) + slack, goal.end);
        }
        for (node, defects) in defects.iter_mut().enumerate() {
            defects.reverse();
            goal.raise((grid, node), None, defects, RAISE_FOR_A_TRY);
        }
        Ok((proof, extent, paid.hi))
    }

    fn prove_stage(
        &self,
        mut slab: Slab,
        number: usize,
        goal: &Goal,
    ) -> Result<Findings, Exhausted> {
        let (stage, end) = (&self.grid.stages.list[number], goal.end);
        slab.begin(stage);
        slab.start_from(stage, &goal.survey.starts[number]);
        let mut found = Findings::default();
        let rounds = if self.grid.skeleton.horizon.is_some() {
            ROUNDS_IN_A_SLAB
        } else {
            MOST_ROUNDS
        };
        for round in 0..rounds {
            slab.solve(stage, self.has_gain(stage))?;
            found = verify(&slab, stage, &[end], goal.strictness, goal.wants_picks)?;
            for (node, defects) in &found.defects {
                found.leftover.include(Leftover::new(
                    (self.grid, *node),
                    slab.number,
                    defects,
                    end,
                ));
            }
            if found.leftover.is_nothing() || round + 1 == rounds {
                break;
            }
            for (node, defects) in std::mem::take(&mut found.defects) {
                let factor = RAISE * 1.2f64.powi(round);
                goal.raise((self.grid, node), Some(slab.number), &defects, factor);
            }
        }
        self.finish(&slab, stage, &mut found);
        Ok(found)
    }
}

fn outermost(interval: Interval, end: usize) -> f64 {
    if end == UPPER {
        interval.hi
    } else {
        interval.lo
    }
}

/// Brings the vanishing nodes up to date with the modes, bounds their slack, and then the modes' defects.
fn verify(
    slab: &Slab,
    stage: &Stage,
    ends: &[usize],
    strictness: f64,
    wants_picks: bool,
) -> Result<Findings, Exhausted> {
    let nodes = &slab.grid.skeleton.nodes;
    let mut found = Findings::default();
    let is_between = |node: &usize| match nodes[*node].kind {
        Kind::Mode(_) => false,
        Kind::Enter(_) => stage.entries.is_empty(),
        _ => true,
    };
    for batch in &stage.batches {
        let between: Vec<usize> = batch.iter().copied().filter(is_between).collect();
        found.picks.extend(slab.for_each(&between, |node| {
            if !stage.entries.is_empty() {
                slab.propose(node)?;
            }
            let mut picks = Vec::new();
            slab.bound_slack(node, ends, wants_picks.then_some(&mut picks))?;
            Ok((node, picks))
        })?);
    }
    let is_mode = |node: &usize| nodes[*node].mode().is_some();
    let modes: Vec<usize> = stage.nodes.iter().copied().filter(is_mode).collect();
    found.defects = slab.for_each(&modes, |node| Ok((node, slab.defects(node, strictness)?)))?;
    Ok(found)
}

/// By box and option, the mean distance between the option's value and the choice's at the nodes.
fn regrets(slab: &Slab, node: usize) -> Vec<f32> {
    let layout = &slab.grid.layouts[node];
    let options = &layout.links[..layout.links.len() - 1];
    let (field, read) = (slab.fields.read(node), slab.fields.of_links(options));
    let mut fetched = Tensor::default();
    let mut regrets = Vec::new();
    for (number, values) in field.values.chunks_exact(layout.terms).enumerate() {
        let at = layout.at(slab.number, number);
        let scale = slab.grid.weight(node, &at).max(f64::MIN_POSITIVE);
        for (link, theirs) in options.iter().zip(&read) {
            (slab.grid).fetch((node, &at), link, theirs, None, &mut fetched);
            let distances = values
                .iter()
                .zip(fetched.entries())
                .map(|(a, b)| (a - b).abs());
            regrets.push((distances.sum::<f64>() / values.len() as f64 / scale) as f32);
        }
    }
    regrets
}
