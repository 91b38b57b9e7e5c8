//! Weights by number, with each sum, product and quotient worked out once.
//!
//! A chain of millions of transitions has few distinct rates, so this takes exact fractions out of the inner loops.

use rustc_hash::FxHashMap;

use crate::graph::interner::Numbering;
use crate::mdp::WeightId;
use crate::numeric::Weight;

/// A weight in one `Arithmetic`. The chain's rows name theirs in the way of an MDP's.
pub(crate) type Number = WeightId;

pub(crate) const ONE: Number = WeightId::ONE;
pub(crate) const ZERO: Number = WeightId(1);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Operation {
    Sum,
    Product,
    Quotient,
}

#[derive(Clone)]
pub(crate) struct Arithmetic {
    weights: Numbering<Weight>,
    results: FxHashMap<(Operation, Number, Number), Number>,
}

impl Arithmetic {
    pub fn new() -> Self {
        Self {
            weights: Numbering::from_iter([Weight::ONE, Weight::ZERO]),
            results: FxHashMap::default(),
        }
    }

    pub fn number(&mut self, weight: &Weight) -> Number {
        WeightId(self.weights.number(weight.clone()))
    }

    /// By `Number`.
    pub fn values(&self) -> &[Weight] {
        &self.weights.values
    }

    pub fn value(&self, number: Number) -> &Weight {
        &self.weights.values[number.index()]
    }

    #[inline]
    pub fn sum(&mut self, a: Number, b: Number) -> Number {
        match (a, b) {
            (ZERO, other) | (other, ZERO) => other,
            _ => self.apply(Operation::Sum, a, b),
        }
    }

    #[inline]
    pub fn product(&mut self, a: Number, b: Number) -> Number {
        match (a, b) {
            (ONE, other) | (other, ONE) => other,
            (ZERO, _) | (_, ZERO) => ZERO,
            _ => self.apply(Operation::Product, a, b),
        }
    }

    #[inline]
    pub fn quotient(&mut self, a: Number, b: Number) -> Number {
        if b == ONE || a == ZERO {
            a
        } else {
            self.apply(Operation::Quotient, a, b)
        }
    }

    fn apply(&mut self, operation: Operation, a: Number, b: Number) -> Number {
        if let Some(&result) = self.results.get(&(operation, a, b)) {
            return result;
        }
        let (x, y) = (self.value(a), self.value(b));
        let value = match operation {
            Operation::Sum => x + y,
            Operation::Product => x * y,
            Operation::Quotient => x / y,
        };
        let result = self.number(&value);
        self.results.insert((operation, a, b), result);
        result
    }
}
