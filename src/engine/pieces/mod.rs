//! Value functions in polynomial pieces: a method of high order for any laws and measures, with cycles and deadlines.
//!
//! The value lies between two polynomials in the gaps on each region of the ring.
//! A clock is known by its age, and a region's value is scaled by the probability
//! that its clocks have lasted so long, so a law enters only when its clock expires or is dropped. Every error of
//! approximation or rounding moves the polynomials apart, and runs in the far tails count as unknown.
//! The argument is in `docs/methods/polynomial-pieces.md`.

mod attribution;
mod basis;
mod clipper;
mod coin;
mod curves;
mod end_components;
mod envelope;
mod explore;
mod flow;
mod follow;
mod grid;
mod hidden;
mod iterate;
mod long_run;
mod loops;
mod objective;
mod operator;
mod pass;
mod payment;
mod plan;
mod policy;
mod region;
mod schedule;
mod setting;
mod steps;
mod system;
#[cfg(test)]
mod tests;
mod witness;

use super::{Engine, LazyAnalysis, Method, Profile, Question, Started};
use crate::model::StaticAnalysis;
use grid::Grid;

pub(crate) struct PiecesEngine;

impl Engine for PiecesEngine {
    fn profile(&self) -> Profile {
        Profile::of(Method::Pieces)
    }

    fn start<'a>(&self, question: Question<'a>, analysis: &'a LazyAnalysis<'a>) -> Started<'a> {
        start(question, analysis.if_small()?)
    }
}

pub(crate) fn start<'a>(question: Question<'a>, analysis: &'a StaticAnalysis<'a>) -> Started<'a> {
    if question.automaton.is_untimed() {
        return Err("the model has no time".into());
    }
    Grid::start(question, analysis)
}
