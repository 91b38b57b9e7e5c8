//! Where the cells of an axis end. Any cuts give a sound bracket, as long as the axis's marks and the laws'
//! breakpoints are among them.

use num_traits::Zero;

use super::hazard::near_hazard;
use crate::engine::skeleton::{Axis, Clocks, Member, Nature};
use crate::model::law::Law;
use crate::numeric::decimal::short_decimal;
use crate::numeric::{Interval, Rational, approximate};

/// In the first mesh, a hazard rate may be off by this much over the time that a run stays in the cell.
const FIRST_MISFIT: f64 = 0.01;
/// And a cell with a pole may have this probability.
const FIRST_LEAK: f64 = 1e-6;
/// The first cells of time grow by this factor from the horizon backwards.
const TIME_GROWTH: f64 = 4.0;
/// Of cuts that are not forced.
const MOST_FIRST_CUTS: usize = 400;

#[derive(Clone, Debug)]
pub(in crate::engine::mesh) struct Cuts {
    /// Ascending from 0 to the axis's length.
    pub points: Vec<Rational>,
    /// Where the value may change fast on one side, so that cells shrink geometrically towards them.
    anchors: Vec<f64>,
}

impl Cuts {
    /// `thresholds` are further positions at which cells should end. An axis that no node has needs no `degree`.
    pub fn first(
        axis: &Axis,
        clocks: &Clocks,
        thresholds: Vec<Rational>,
        degree: Option<usize>,
    ) -> Self {
        let mut cuts = Self {
            points: vec![Rational::zero(), axis.length.clone()],
            anchors: Vec::new(),
        };
        cuts.add(axis.marks.iter().cloned().chain(thresholds));
        for Member { clock, head } in &axis.members {
            let breakpoints = clocks.law(*clock).breakpoints();
            let positions = breakpoints.iter().map(|age| age - head);
            match clocks.nature(*clock) {
                Nature::Smooth { tail, median } => {
                    cuts.add(positions.clone().chain([tail - head]));
                    cuts.anchors.extend(positions.map(|own| approximate(&own)));
                    cuts.add_near(median - approximate(head));
                }
                Nature::Linear { .. } => cuts.add(positions),
                _ => {}
            }
        }
        if let Some(degree) = degree {
            (axis.members.iter()).for_each(|member| cuts.follow_hazard(member, clocks, degree));
        }
        cuts
    }

    /// For the time, in a model whose fastest clock has this scale.
    pub fn grade_towards_end(&mut self, scale: f64) {
        let end = self.points.last().map_or(0.0, approximate);
        let mut gap = (2.0 * scale).max(1e-9 * end);
        if gap < 0.1 * end {
            self.anchors.push(end);
        }
        while gap < 0.6 * end {
            self.add([short_decimal(end - gap, gap)]);
            gap *= TIME_GROWTH;
        }
    }

    pub fn cells(&self) -> usize {
        self.points.len() - 1
    }

    /// The number of the cell that begins at this cut.
    pub fn index_of(&self, point: &Rational) -> usize {
        self.points.partition_point(|own| own < point)
    }

    pub fn length(&self, cell: usize) -> Rational {
        &self.points[cell + 1] - &self.points[cell]
    }

    pub fn add(&mut self, points: impl IntoIterator<Item = Rational>) {
        for point in points {
            match self.points.binary_search(&point) {
                Err(index) if 0 < index && index < self.points.len() => {
                    self.points.insert(index, point);
                }
                _ => {}
            }
        }
    }

    /// Unless a cut is near already.
    fn add_near(&mut self, position: f64) {
        let is_near = |own: &Rational| (approximate(own) - position).abs() < 0.3 * position;
        if position > 0.0 && position.is_finite() && !self.points.iter().any(is_near) {
            self.add([short_decimal(position, position)]);
        }
    }

    fn follow_hazard(&mut self, member: &Member, clocks: &Clocks, degree: usize) {
        let Some(tail) = clocks.tail(member.clock) else {
            return;
        };
        let most = self.points.len() + MOST_FIRST_CUTS;
        let mut cell = self.index_of(&-&member.head);
        while cell < self.cells() && &self.points[cell] + &member.head < *tail {
            let [from, to] = [cell, cell + 1].map(|end| &self.points[end] + &member.head);
            let is_fine = is_smooth_enough(clocks.law(member.clock), &from, &to, degree);
            match self.middle(&self.points[cell], &self.points[cell + 1]) {
                Some(middle) if !is_fine && self.points.len() < most => self.add([middle]),
                _ => cell += 1,
            }
        }
    }

    /// Whether a cell has an anchor at one of its ends.
    pub fn is_anchored(&self, from: &Rational, to: &Rational) -> bool {
        self.anchors.contains(&approximate(from)) || self.anchors.contains(&approximate(to))
    }

    /// Where to cut a cell in two, unless floats could no longer tell the parts apart.
    pub fn middle(&self, from: &Rational, to: &Rational) -> Option<Rational> {
        let (start, end) = (approximate(from), approximate(to));
        let mut middle = 0.5 * (start + end);
        let mut least_share = 0.4;
        for &anchor in &self.anchors {
            let (near, far) = match anchor <= start {
                true => (start - anchor, end - anchor),
                false => (end - anchor, start - anchor),
            };
            if (start < anchor && anchor < end) || near / far >= least_share {
                continue;
            }
            least_share = near / far;
            let share = if near == 0.0 { 0.2 } else { least_share.sqrt() };
            middle = anchor + share * far;
        }
        let room = (middle - start).min(end - middle);
        let middle =
            (room > 1e-13 * middle && room > 1e-200).then(|| short_decimal(middle, room))?;
        (*from < middle && middle < *to).then_some(middle)
    }
}

fn is_smooth_enough(law: &Law, from: &Rational, to: &Rational, degree: usize) -> bool {
    let has_pole = |age: &Rational| !law.density(Interval::around(age)).hi.is_finite();
    if has_pole(from) {
        return law.mass(from, to).enclosure().hi <= FIRST_LEAK;
    }
    let (from, to) = (approximate(from), approximate(to));
    let series = near_hazard(law, from, to, degree + 3);
    let beyond: f64 = (series.0[degree..].iter().map(|own| own.magnitude())).sum();
    let least_rate = series.at(-1.0).min(series.at(1.0)).max(0.0);
    beyond <= FIRST_MISFIT * least_rate.max(1.0 / (to - from))
}
