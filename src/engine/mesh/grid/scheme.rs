//! The nodes of a box, and the maps on the polynomials through them.
//!
//! On each axis the nodes are Radau's and the right end. Collocation at the former damps what changes too fast for
//! the cell, and neighbouring cells share an end. An array of values at the nodes stands for the exact polynomial
//! through them.

use std::f64::consts::PI;

use super::tensor::{Along, Map, Tensor, largest, size};
use crate::engine::skeleton::MOST_AXES;
use crate::numeric::Interval;
use crate::numeric::chebyshev::Series;
use crate::numeric::collocation::{radau_nodes, slope};

pub(in crate::engine::mesh) struct Scheme {
    /// The nodes on an axis: one more than the degree.
    pub side: usize,
    /// From -1 to 1. They count as exact.
    pub nodes: Vec<f64>,
    pub lagrange: Vec<Series>,
    /// From values to Chebyshev coefficients.
    analysis: Enclosed,
    /// From values to slopes.
    pub slopes: Enclosed,
    /// From Chebyshev coefficients to those on the left half, and on the right.
    pub halves: [Enclosed; 2],
    /// From the values at the two ends to those of the line through them.
    pub line: Map,
    /// From the coefficients of degree 0 and 1 to their line's values at the two ends, keeping the others.
    to_corners: Map,
    /// Adds those others to each of the two.
    sum_at_corners: Map,
    /// Of the coefficients of at most degree 1 on each axis, with the last axis running fastest.
    corner_places: Vec<usize>,
    /// Bounds a polynomial whose values at the nodes are at most 1 in size: Lebesgue's constant.
    lebesgue: f64,
    /// By the number of axes and a set of them. See `places`.
    places: Vec<Vec<Vec<u32>>>,
    inner_places: Vec<Vec<Vec<u32>>>,
    /// By the number of axes and a slot.
    face_places: Vec<Vec<Vec<u32>>>,
}

/// A map in floats that stands for an exact one.
pub(in crate::engine::mesh) struct Enclosed {
    pub map: Map,
    /// The sum of the exact entries' sizes.
    pub size: f64,
    /// Bounds the errors of all outputs together for inputs of at most 1, with the rounding of applying the map.
    pub error: f64,
    /// The same for each output alone.
    pub error_of_one: f64,
}

impl Enclosed {
    fn new(side: usize, entry: impl Fn(usize, usize) -> Interval) -> Self {
        let rounding = (side + 4) as f64 * f64::EPSILON;
        let column = |output: usize| (0..side).map(|input| entry(input, output)).collect();
        let columns: Vec<Vec<Interval>> = (0..side).map(column).collect();
        let error = |own: &Interval| own.width() + rounding * own.magnitude();
        let errors = columns.iter().map(|own| own.iter().map(error).sum::<f64>());
        Self {
            map: Map::new(side, side, |input, output| columns[output][input].middle()),
            size: 1.001 * (columns.iter().flatten().map(|own| own.magnitude())).sum::<f64>(),
            error: errors.clone().sum(),
            error_of_one: errors.fold(0.0, f64::max),
        }
    }
}

impl Scheme {
    pub fn new(degree: usize, most_axes: usize) -> Self {
        let side = degree + 1;
        let mut nodes = radau_nodes(degree);
        nodes.push(1.0);
        let lagrange: Vec<_> = (0..side).map(|own| Series::lagrange(&nodes, own)).collect();
        let half = |shift: f64| {
            let line = Series::exactly(&[shift, 0.5]);
            let images: Vec<_> = (0..side).map(|own| Series::basic(own).of(&line)).collect();
            Enclosed::new(side, |input, output| images[input].coefficient(output))
        };
        let tables = |table: fn(usize, usize, usize) -> Vec<u32>| {
            let on = |axes: usize| (0..1 << axes).map(|set| table(side, axes, set)).collect();
            (0..=most_axes).map(on).collect()
        };
        Self {
            side,
            analysis: Enclosed::new(side, |node, degree| lagrange[node].coefficient(degree)),
            slopes: Enclosed::new(side, |input, output| slope(&nodes, input, output)),
            halves: [half(-0.5), half(0.5)],
            line: Map::new(2, side, |end, node| 0.5 + (end as f64 - 0.5) * nodes[node]),
            to_corners: Map::new(side, side, |input, output| match (input, output) {
                (1, 0) => -1.0,
                (0, 1) => 1.0,
                _ => f64::from(input == output),
            }),
            sum_at_corners: Map::new(side, 2, |input, end| f64::from(input == end || input >= 2)),
            corner_places: (0..1 << most_axes)
                .map(|own| corner_place(side, own))
                .collect(),
            lebesgue: lebesgue(&lagrange),
            places: tables(places),
            inner_places: tables(inner_places),
            face_places: (0..=most_axes)
                .map(|axes| face_places(side, axes))
                .collect(),
            lagrange,
            nodes,
        }
    }

    /// Whether the eigenvectors of a cell are so close that solving a box once loses too many digits.
    pub fn is_ill_conditioned(&self) -> bool {
        self.side > 5
    }

    /// The nodes of a box with so many axes.
    pub fn terms(&self, axes: usize) -> usize {
        self.side.pow(axes as u32)
    }

    pub fn along(&self, slot: usize, axes: usize) -> Along {
        Along {
            side: self.side,
            stride: self.terms(axes - 1 - slot),
        }
    }

    /// Bounds a polynomial on so many axes whose values at the nodes are at most 1 in size.
    pub fn overshoot(&self, axes: usize) -> f64 {
        self.lebesgue.powi(axes as i32)
    }

    /// For each node of a box, its place in a box that has only the slots whose bits are in `set`.
    pub fn places(&self, axes: usize, set: usize) -> &[u32] {
        &self.places[axes][set]
    }

    /// The places of the nodes that are not the last on any slot whose bit is in `set`.
    pub fn inner_places(&self, axes: usize, set: usize) -> &[u32] {
        &self.inner_places[axes][set]
    }

    /// The places of the nodes that are the last on this slot and on no other.
    pub fn face_places(&self, axes: usize, slot: usize) -> &[u32] {
        &self.face_places[axes][slot]
    }

    /// Turns values into Chebyshev coefficients, and bounds the sum of their errors.
    pub fn analyse(&self, tensor: &mut Tensor, axes: usize) -> f64 {
        let most = largest(tensor.entries());
        tensor.turn_all(&self.analysis.map, axes);
        let Enclosed { size, error, .. } = self.analysis;
        most * axes as f64 * error * size.powi(axes as i32 - 1)
    }

    /// Encloses the polynomial with these Chebyshev coefficients, which are lost. It is the whole line if one is no
    /// number.
    ///
    /// Each term is a product of polynomials of degree 2 and more on some axes, which are at most 1 in size, with a
    /// multilinear function of the others. The sum of the sizes of those functions is convex along each axis, so with
    /// the multilinear part itself it is extreme in a corner.
    pub fn range(&self, tensor: &mut Tensor, axes: usize) -> Interval {
        let all = size(tensor.entries());
        if !(4.0 * all).is_finite() {
            return Interval::new(f64::NEG_INFINITY, f64::INFINITY);
        }
        tensor.turn_all(&self.to_corners, axes);
        let mut corners = [0.0; 1 << MOST_AXES];
        let entries = tensor.entries_mut();
        for (corner, &place) in corners.iter_mut().zip(&self.corner_places[..1 << axes]) {
            *corner = std::mem::take(&mut entries[place]);
        }
        entries.iter_mut().for_each(|own| *own = own.abs());
        tensor.turn_all(&self.sum_at_corners, axes);
        let mut least = f64::INFINITY;
        let mut most = f64::NEG_INFINITY;
        for (corner, rest) in corners.iter().zip(tensor.entries()) {
            least = least.min(corner - rest);
            most = most.max(corner + rest);
        }
        let rounding = (axes * (self.side + 2) + 4) as f64 * f64::EPSILON * all;
        Interval::new(least - rounding, most + rounding)
    }

    /// Encloses the polynomial with these values, which are lost.
    pub fn enclose(&self, tensor: &mut Tensor, axes: usize) -> Interval {
        let error = self.analyse(tensor, axes);
        self.range(tensor, axes) + Interval::new(-error, error)
    }
}

fn digits(side: usize, axes: usize, node: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..axes).map(move |slot| (slot, node / side.pow((axes - 1 - slot) as u32) % side))
}

fn corner_place(side: usize, corner: usize) -> usize {
    let axes = (0..MOST_AXES).filter(|axis| corner >> axis & 1 == 1);
    axes.map(|axis| side.pow(axis as u32)).sum()
}

fn places(side: usize, axes: usize, set: usize) -> Vec<u32> {
    let place = |node| {
        let kept = digits(side, axes, node).filter(|(slot, _)| set >> slot & 1 == 1);
        kept.fold(0, |place, (_, digit)| place * side + digit) as u32
    };
    (0..side.pow(axes as u32)).map(place).collect()
}

fn inner_places(side: usize, axes: usize, set: usize) -> Vec<u32> {
    let is_inner = |node: &usize| {
        digits(side, axes, *node).all(|(slot, digit)| set >> slot & 1 == 0 || digit + 1 < side)
    };
    let inner = (0..side.pow(axes as u32)).filter(is_inner);
    inner.map(|node| node as u32).collect()
}

fn face_places(side: usize, axes: usize) -> Vec<Vec<u32>> {
    let mut faces = vec![Vec::new(); axes];
    for node in 0..side.pow(axes as u32) {
        let mut last = digits(side, axes, node).filter(|(_, digit)| digit + 1 == side);
        if let (Some((slot, _)), None) = (last.next(), last.next()) {
            faces[slot].push(node as u32);
        }
    }
    faces
}

/// By Ehlich and Zeller, a polynomial of degree 7 exceeds its values at 65 Chebyshev points by less than 2%. The
/// rest of the margin covers the rounding many times over.
fn lebesgue(lagrange: &[Series]) -> f64 {
    let sum = |x: f64| lagrange.iter().map(|own| own.at(x).abs()).sum::<f64>();
    let points = (0..=64).map(|index| libm::cos(PI * f64::from(index) / 64.0));
    1.05 * points.map(sum).fold(0.0, f64::max)
}
