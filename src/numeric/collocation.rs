//! What collocation methods are made of.

use std::f64::consts::PI;

use nalgebra::{Complex, DMatrix};

use super::Interval;

/// Radau's `count` nodes on `[-1, 1]` in ascending order. The first is -1, and the last is below 1.
pub(crate) fn radau_nodes(count: usize) -> Vec<f64> {
    let inner = (1..count).map(|index| radau_node(count, index));
    [-1.0].into_iter().chain(inner).collect()
}

/// By Newton's method on the sum of two Legendre polynomials.
fn radau_node(degree: usize, index: usize) -> f64 {
    let mut x = -libm::cos(2.0 * PI * index as f64 / (2 * degree - 1) as f64);
    for _ in 0..8 {
        let mut lower = 1.0;
        let mut upper = x;
        for n in (1..degree).map(|n| n as f64) {
            let next = ((2.0 * n + 1.0) * x * upper - n * lower) / (n + 1.0);
            lower = std::mem::replace(&mut upper, next);
        }
        x -= (1.0 - x) / degree as f64 * (lower + upper) / (lower - upper);
    }
    x
}

/// The slope of the Lagrange polynomial of the node `own`, at the node `at`.
pub(crate) fn slope(nodes: &[f64], own: usize, at: usize) -> Interval {
    let gap = |a: usize, b: usize| Interval::point(nodes[a]) - Interval::point(nodes[b]);
    let others = (0..nodes.len()).filter(|&other| other != own && other != at);
    if own == at {
        others.fold(Interval::ZERO, |sum, other| {
            sum + Interval::ONE / gap(own, other)
        })
    } else {
        others.fold(Interval::ONE / gap(own, at), |product, other| {
            product * gap(at, other) / gap(own, other)
        })
    }
}

/// Roughly the eigenvalues and eigenvectors, by substitution in Schur's form.
pub(crate) fn diagonalised(
    matrix: DMatrix<Complex<f64>>,
) -> (Vec<Complex<f64>>, DMatrix<Complex<f64>>) {
    let count = matrix.nrows();
    let mut vectors = DMatrix::identity(count, count);
    let schur = matrix.clone().try_schur(f64::EPSILON, 1000);
    let (basis, triangle) = schur.map_or((vectors.clone(), matrix), |schur| schur.unpack());
    for column in 0..count {
        for row in (0..column).rev() {
            let later = row + 1..=column;
            let sum: Complex<f64> = later
                .map(|k| triangle[(row, k)] * vectors[(k, column)])
                .sum();
            vectors[(row, column)] = sum / (triangle[(column, column)] - triangle[(row, row)]);
        }
    }
    (triangle.diagonal().as_slice().into(), basis * vectors)
}
