//! Works out one end: upper bounds on all nodes' values, or on their negatives, from the last node to the root.
//!
//! Every operation is monotone, so bounds on the successors give one on the node. A cycle starts from the trivial
//! bound, and each sweep then gives a better one. So nothing has to be verified afterwards, and any sweep may be the last.

use std::sync::{RwLock, RwLockReadGuard, RwLockWriteGuard};

use rayon::prelude::*;

use super::block::WIDTH;
use super::cells::Lattice;
use super::field::{Ages, Field};
use super::graph::Operation;
use super::increments::Increments;
use super::schedule::{Job, Stage};
use super::setting::Setting;
use super::steps::{Choosing, Scratch, Step};
use crate::budget::{Budget, Exhausted};
use crate::engine::skeleton::Follower;
use crate::engine::stall::Stall;
use crate::numeric::Interval;

/// The most sweeps over a cycle, and the idle ones in a row that end them.
const MOST_SWEEPS: usize = 200;
const PATIENCE: u32 = 30;

/// Who makes the choices.
#[derive(Clone, Copy)]
pub(super) enum Chooser<'a> {
    /// Anyone: the bound holds for every scheduler.
    Any,
    /// A scheduler that picks one option in each cell, so as to make the bound low. For rules, the picks are kept.
    Picker {
        keeps_picks: bool,
    },
    Given(Follower<'a>),
}

/// What a pass holds of one node.
#[derive(Default)]
pub(super) struct Store {
    pub field: Field,
    pub increments: Increments,
    /// By block.
    pub picks: Vec<[u8; WIDTH]>,
}

pub(super) struct Pass<'a> {
    /// It is 1 for the upper end and -1 for the lower.
    pub sign: f64,
    pub chooser: Chooser<'a>,
    /// What may be lost in one cell by ending the sweeps, or by a simpler pick.
    pub tolerance: f64,
    stores: Vec<RwLock<Store>>,
    /// The levels that are done, and the jobs of the next.
    progress: (usize, usize),
}

/// What the jobs of a pass share.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub setting: &'a Setting,
    pub lattice: &'a Lattice,
    pub budget: &'a Budget,
}

/// The jobs between two chances to pause.
const BATCH: usize = 64;

impl<'a> Pass<'a> {
    pub fn new(setting: &Setting, sign: f64, chooser: Chooser<'a>, tolerance: f64) -> Self {
        Self {
            sign,
            chooser,
            tolerance,
            stores: setting
                .graph
                .nodes
                .iter()
                .map(|_| RwLock::default())
                .collect(),
            progress: (0, 0),
        }
    }

    /// The bound that needs no work.
    pub fn trivial(&self) -> f64 {
        self.sign.max(0.0)
    }

    pub fn read(&self, node: usize) -> RwLockReadGuard<'_, Store> {
        self.stores[node]
            .read()
            .unwrap_or_else(|own| own.into_inner())
    }

    pub fn write(&self, node: usize) -> RwLockWriteGuard<'_, Store> {
        self.stores[node]
            .write()
            .unwrap_or_else(|own| own.into_inner())
    }

    pub fn is_done(&self, setting: &Setting) -> bool {
        self.progress.0 == setting.levels.len()
    }

    /// Goes on until it is done or has had this much work, which it gives.
    pub fn advance(&mut self, context: Context, most_work: u64) -> Result<u64, Exhausted> {
        let mut work = 0;
        while work <= most_work && !self.is_done(context.setting) {
            context.budget.reserve(0)?;
            let (number, first) = self.progress;
            let level = &context.setting.levels[number];
            let batch = &level.jobs[first..level.jobs.len().min(first + BATCH)];
            let works = batch.par_iter().map(|job| self.run(context, job));
            work += works.sum::<Result<u64, Exhausted>>()?;
            self.progress.1 += batch.len();
            if self.progress.1 == level.jobs.len() {
                level.spent.iter().for_each(|&node| self.release(node));
                self.progress = (number + 1, 0);
            }
        }
        Ok(work)
    }

    /// The end, once it is done.
    pub fn value(
        &self,
        Context {
            setting, lattice, ..
        }: Context,
    ) -> f64 {
        let (root, store) = (setting.graph.root, self.read(setting.graph.root));
        let block = store
            .field
            .block(&lattice.shapes[root], 0, &Ages::default());
        let at_left = |(degree, own): (usize, &[f64; WIDTH])| {
            Interval::point(if degree % 2 == 0 { own[0] } else { -own[0] })
        };
        let terms = block.into_iter().flatten().enumerate().map(at_left);
        let bound = terms
            .reduce(|sum, term| sum + term)
            .map_or(1.0, |sum| sum.hi);
        (self.sign * bound).clamp(0.0, 1.0)
    }

    fn release(&self, node: usize) {
        let mut store = self.write(node);
        store.field = Field::default();
        store.increments = Increments::default();
    }

    fn run(&self, context: Context, job: &Job) -> Result<u64, Exhausted> {
        let mut scratch = Scratch::default();
        for stage in &job.stages {
            self.solve(context, stage, &mut scratch)?;
        }
        let inner = job.stages.iter().rev().skip(1);
        inner
            .flat_map(|stage| &stage.nodes)
            .for_each(|&node| self.release(node));
        Ok(scratch.work as u64)
    }

    fn solve(
        &self,
        context: Context,
        stage: &Stage,
        scratch: &mut Scratch,
    ) -> Result<(), Exhausted> {
        let step = |&node: &usize| Step::new(self, context, node, stage.is_cyclic);
        let mut steps: Vec<Step> = stage.nodes.iter().map(step).collect();
        let nodes = &context.setting.graph.nodes;
        let is_choice = |&node: &usize| matches!(nodes[node].operation, Operation::Choice(_));
        let keeps_picks = matches!(self.chooser, Chooser::Picker { keeps_picks: true });
        let must_repeat = keeps_picks && stage.nodes.iter().any(is_choice);
        for slab in context.lattice.shapes[stage.nodes[0]].slabs.clone().rev() {
            context.budget.check()?;
            steps.iter_mut().for_each(|step| step.move_to(slab));
            if !stage.is_cyclic {
                steps[0].take(Choosing::Afresh, scratch)?;
                continue;
            }
            self.sweep(context, &mut steps, Choosing::Afresh, scratch)?;
            // Rules cannot count the sweeps, so the bound must hold for the last picks alone.
            if must_repeat {
                self.sweep(context, &mut steps, Choosing::AsBefore, scratch)?;
            }
        }
        Ok(())
    }

    /// Starts from the trivial bound, and goes on until the gains that are still to come seem small.
    fn sweep(
        &self,
        context: Context,
        steps: &mut [Step],
        choosing: Choosing,
        scratch: &mut Scratch,
    ) -> Result<(), Exhausted> {
        steps.iter_mut().for_each(Step::reset);
        let mut stall = Stall::new(0.99, PATIENCE);
        let mut previous = f64::INFINITY;
        for _ in 0..MOST_SWEEPS {
            let mut gain: f64 = 0.0;
            for step in steps.iter_mut() {
                context.budget.check()?;
                gain = gain.max(step.take(choosing, scratch)?);
            }
            let ratio = (gain / previous).min(0.99);
            let is_settled = previous.is_finite() && gain * ratio <= self.tolerance * (1.0 - ratio);
            if gain == 0.0 || is_settled || stall.note(gain) {
                break;
            }
            previous = gain;
        }
        Ok(())
    }
}
