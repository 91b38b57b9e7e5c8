//! The equations of one cell of one axis, diagonalised. They only propose values.
//!
//! The equations of a box are the Kronecker sum of those of its cells, so the fast diagonalisation method solves
//! them with one small map along each axis.

use nalgebra::{Complex, DMatrix};

use super::scheme::Scheme;
use super::tensor::{Map, Row, WIDEST};
use crate::numeric::collocation::diagonalised;

/// What fixes the value at the right end of a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::engine::mesh) enum Closure {
    /// The next cell has it.
    Neighbour,
    /// It is drawn towards what follows the span. Were it set, no lift could change the residual in a corner.
    Penalty,
    /// The same, but only weakly, so that a lift can act there even in a thin box. Where two spans end together,
    /// that would keep the lifts from settling.
    WeakPenalty,
    /// The position stands still.
    Frozen,
}

#[derive(Clone, Debug)]
pub(in crate::engine::mesh) struct Collocation {
    pub closure: Closure,
    /// Into the basis of eigenvectors and back, each with a real and an imaginary part.
    pub forward: [Map; 2],
    pub backward: [Map; 2],
    pub eigenvalues: [Row; 2],
    /// From the values at all nodes to the left-hand sides.
    pub operator: Map,
    /// What the value at the right end, or what follows the span, adds to the right-hand sides.
    pub inflow: Row,
}

impl Collocation {
    /// For the slope less `rates` times the value.
    pub(super) fn new(scheme: &Scheme, length: f64, rates: &Row, closure: Closure) -> Self {
        let last = scheme.side - 1;
        let slope = |row: usize, column: usize| 2.0 * scheme.slopes.map.rows[column][row];
        let count = last + usize::from(closure != Closure::Neighbour);
        let mut matrix = DMatrix::from_fn(count, count, |row, column| -slope(row, column));
        let mut inflow = [0.0; WIDEST];
        match closure {
            Closure::Neighbour => (0..last).for_each(|row| inflow[row] = slope(row, last) / length),
            Closure::Penalty | Closure::WeakPenalty => {
                let strength = if closure == Closure::Penalty {
                    8.0
                } else {
                    0.7
                };
                let penalty = strength * (scheme.side * scheme.side) as f64;
                matrix[(last, last)] += penalty;
                inflow[last] = penalty / length;
            }
            Closure::Frozen => matrix.row_mut(last).fill(0.0),
        }
        (0..count).for_each(|row| matrix[(row, row)] += length * rates[row]);
        let operator = Map::new(scheme.side, scheme.side, |column, row| {
            match matrix.get((row, column)) {
                Some(entry) => entry / length,
                None => -inflow[row],
            }
        });
        let (values, vectors) = diagonalised(matrix.map(Complex::from));
        // Should anything fail, the values are poor and their residual says so.
        let inverse = vectors.clone().try_inverse();
        let mut eigenvalues = [[0.0; WIDEST]; 2];
        for (index, value) in values.iter().enumerate() {
            eigenvalues[0][index] = value.re / length;
            eigenvalues[1][index] = value.im / length;
        }
        Self {
            closure,
            forward: parts(inverse.as_ref().unwrap_or(&vectors)),
            backward: parts(&vectors),
            eigenvalues,
            operator,
            inflow,
        }
    }
}

fn parts(matrix: &DMatrix<Complex<f64>>) -> [Map; 2] {
    let count = matrix.nrows();
    [
        Map::new(count, count, |input, output| matrix[(output, input)].re),
        Map::new(count, count, |input, output| matrix[(output, input)].im),
    ]
}
