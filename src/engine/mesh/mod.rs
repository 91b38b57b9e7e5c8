//! The method of supplementary variables on a mesh for each clock: every measure, for any laws on any time scales.
//!
//! The value is a function of the running clocks' ages and of the time. `propose` finds a continuous piecewise
//! polynomial for it in plain floats, pushed up or down by `lifts`, and `verify` proves that it is a super- or a
//! subsolution. The argument is in `docs/methods/mesh.md`.

mod ends;
mod follow;
mod grid;
mod lifts;
mod pass;
mod problem;
mod propose;
mod refine;
mod region;
mod setting;
#[cfg(test)]
mod tests;
mod verify;
mod visits;
mod witness;

use super::{
    Attempt, Convergence, EarlierEnds, Engine, LazyAnalysis, Limit, Method, Profile, Question,
    Refinement, Started,
};
use crate::bracket::{Bracket, Direction};
use crate::budget::{Budget, Halt};
use crate::model::StaticAnalysis;
use crate::scheduler::class::SchedulerSet;
use ends::Side;
use grid::Hazards;
use setting::Setting;

pub(crate) struct MeshEngine;

impl Engine for MeshEngine {
    fn profile(&self) -> Profile {
        Profile::of(Method::Mesh)
    }

    fn start<'a>(&self, question: Question<'a>, analysis: &'a LazyAnalysis<'a>) -> Started<'a> {
        start(question, analysis.if_small()?)
    }
}

pub(crate) fn start<'a>(question: Question<'a>, analysis: &'a StaticAnalysis<'a>) -> Started<'a> {
    let setting = Setting::new(question, analysis)?;
    let directions = match setting.skeleton.has_choices() && setting.follower().is_none() {
        true => Direction::BOTH.map(Some).into(),
        false => vec![None],
    };
    let sides = directions.into_iter().map(|own| Side::new(&setting, own));
    Ok(Box::new(Mesh {
        sides: sides.collect::<Result<_, _>>()?,
        setting,
        hazards: Hazards::default(),
        earlier: Vec::new(),
    }))
}

struct Mesh<'a> {
    setting: Setting<'a>,
    /// One for each direction, or one for both if nothing is left to choose.
    sides: Vec<Side>,
    hazards: Hazards,
    earlier: Vec<EarlierEnds>,
}

impl Refinement for Mesh<'_> {
    fn convergence(&self) -> Convergence {
        Convergence::Fast
    }

    fn covers(&self, other: &SchedulerSet) -> bool {
        self.setting.question.scheduler_set().contains(other)
    }

    fn next_work(&self) -> u64 {
        let open = self.sides.iter().filter(|side| side.is_open);
        open.filter_map(|side| side.next_work(&self.setting)).sum()
    }

    fn refine(
        &mut self,
        open: &[(Direction, Bracket)],
        budget: &Budget,
    ) -> Result<Option<Attempt>, Halt> {
        let mut attempt = Attempt::new(0, Limit::Grid);
        self.earlier.clear();
        let mut has_tried = false;
        for side in &mut self.sides {
            let tools = (&self.setting, &mut self.hazards);
            has_tried |= side.attempt(tools, open, (&mut attempt, &mut self.earlier), budget)?;
        }
        Ok(has_tried.then_some(attempt))
    }

    fn earlier_ends(&mut self) -> Vec<EarlierEnds> {
        std::mem::take(&mut self.earlier)
    }
}
