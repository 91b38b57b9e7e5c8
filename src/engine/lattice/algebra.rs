//! Products and integrals of polynomials on a cell, worked out once as tables.
//!
//! The variables run from -1 to 1: `x` for the time, and one for the start of each clock. A basis consists of the
//! products of Chebyshev's polynomials up to a total degree, none of which exceeds 1 in size.

use std::collections::BTreeMap;

use crate::numeric::Interval;
use crate::numeric::chebyshev::Series;

/// Of one node.
pub(super) const MOST_CLOCKS: usize = 3;
/// The variables are the time, the starts, and a later time that integrals run over.
pub(super) const NOW: usize = 0;
const LATER: usize = MOST_CLOCKS + 1;

/// By variable.
pub(super) type Degrees = [usize; LATER + 1];

/// By rising total degree, so that one of a lower degree is the beginning of it.
pub(super) fn basis(clocks: usize, degree: usize) -> Vec<Degrees> {
    let mut all = vec![Degrees::default()];
    for variable in 0..=clocks {
        let raised = |mut degrees: Degrees| {
            let room = degree - degrees.iter().sum::<usize>();
            (0..=room).map(move |own| {
                degrees[variable] = own;
                degrees
            })
        };
        all = all.into_iter().flat_map(raised).collect();
    }
    all.sort_by_key(|degrees| (degrees.iter().sum::<usize>(), *degrees));
    all
}

/// What the product of a coefficient of another node and one of a kernel adds to a node's coefficients.
#[derive(Debug)]
pub(super) struct Term {
    pub input: usize,
    pub kernel: usize,
    pub outputs: Vec<(usize, f64)>,
}

#[derive(Debug, Default)]
pub(super) struct Terms {
    pub list: Vec<Term>,
    /// Bounds the error of the result if the sizes of both factors' coefficients add up to 1.
    pub rounding: f64,
}

/// How a node reads another through a clock's survival function.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Signature {
    /// The number of the reader's clocks.
    pub clocks: usize,
    /// The reader's variable for the start of that clock, and for those of the other node. It is `NOW` for a new one.
    pub own: usize,
    pub others: Vec<usize>,
}

/// The tables for one signature.
#[derive(Debug)]
pub(super) struct Formulas {
    /// `S(x) J(x)`.
    pub product: Terms,
    /// The same and the integral of `S dJ` over the rest of the cell.
    pub present: Terms,
    /// From a sum over later cells, by the polynomial in the other starts and the degree in the clock's own.
    pub later: Terms,
}

impl Formulas {
    pub fn new(signature: &Signature, degree: usize) -> Self {
        let inputs = basis(signature.others.len(), degree);
        let starts = |degrees: &Degrees| {
            let factors = signature.others.iter().zip(&degrees[1..]);
            factors.fold(Polynomial::one(), |product, (&variable, &own)| {
                product.times(&Polynomial::chebyshev(own, &[(variable, 1.0)]))
            })
        };
        let survival =
            |order, time| Polynomial::chebyshev(order, &[(time, 0.5), (signature.own, -0.5)]);
        let product = |degrees: &Degrees, order| {
            let in_time = Polynomial::chebyshev(degrees[NOW], &[(NOW, 1.0)]);
            survival(order, NOW).times(&in_time)
        };
        let integral = |degrees: &Degrees, order| {
            let slope = Polynomial::chebyshev(degrees[NOW], &[(LATER, 1.0)]).slope();
            survival(order, LATER).times(&slope).integral()
        };
        let outputs = basis(signature.clocks, 2 * degree);
        let table = |inputs: &[Degrees], factor: &dyn Fn(&Degrees, usize) -> Polynomial| {
            let mut terms = Terms::default();
            for (input, degrees) in inputs.iter().enumerate() {
                for kernel in 0..=degree {
                    let polynomial = factor(degrees, kernel).times(&starts(degrees));
                    terms.push(
                        (input, kernel),
                        polynomial,
                        &outputs,
                        inputs.len() * (degree + 1),
                    );
                }
            }
            terms
        };
        let timeless: Vec<Degrees> = inputs.iter().copied().filter(|own| own[NOW] == 0).collect();
        Self {
            product: table(&inputs, &product),
            present: table(&inputs, &|own, order| {
                product(own, order).plus(integral(own, order))
            }),
            later: table(&timeless, &|_, order| {
                Polynomial::chebyshev(order, &[(signature.own, 1.0)])
            }),
        }
    }
}

impl Terms {
    /// The result passes through a sum of at most `count` terms.
    fn push(
        &mut self,
        (input, kernel): (usize, usize),
        polynomial: Polynomial,
        basis: &[Degrees],
        count: usize,
    ) {
        let mut outputs = Vec::new();
        let mut error = 0.0;
        for (degrees, coefficient) in polynomial.in_chebyshev().0 {
            let place = basis.iter().position(|own| *own == degrees);
            match place.filter(|_| !coefficient.contains(0.0)) {
                Some(place) => {
                    outputs.push((place, coefficient.middle()));
                    let operations = (2 * (MOST_CLOCKS + 1) * count + basis.len()) as f64;
                    error +=
                        coefficient.width() + operations * f64::EPSILON * coefficient.magnitude();
                }
                None => error += coefficient.magnitude(),
            }
        }
        self.rounding = self.rounding.max(error);
        self.list.push(Term {
            input,
            kernel,
            outputs,
        });
    }
}

/// The coefficients of the products of powers.
#[derive(Clone, Default)]
struct Polynomial(BTreeMap<Degrees, Interval>);

impl Polynomial {
    fn one() -> Self {
        Self([(Degrees::default(), Interval::ONE)].into())
    }

    fn add(&mut self, degrees: Degrees, coefficient: Interval) {
        let sum = self.0.entry(degrees).or_default();
        *sum = *sum + coefficient;
    }

    fn plus(mut self, other: Self) -> Self {
        other
            .0
            .into_iter()
            .for_each(|(degrees, own)| self.add(degrees, own));
        self
    }

    fn times(&self, other: &Self) -> Self {
        let mut product = Self::default();
        for (first, &a) in &self.0 {
            for (second, &b) in &other.0 {
                product.add(std::array::from_fn(|own| first[own] + second[own]), a * b);
            }
        }
        product
    }

    /// Of a weighted sum of variables.
    fn chebyshev(degree: usize, argument: &[(usize, f64)]) -> Self {
        let mut line = Self::default();
        for &(variable, weight) in argument {
            let degrees = std::array::from_fn(|own| usize::from(own == variable));
            line.add(degrees, Interval::point(weight));
        }
        let powers = Series::basic(degree).powers().into_iter().rev();
        powers.fold(Self::default(), |sum, power| {
            let mut sum = sum.times(&line);
            sum.add(Degrees::default(), power);
            sum
        })
    }

    /// In the later time.
    fn slope(self) -> Self {
        let mut slope = Self::default();
        for (mut degrees, own) in self.0.into_iter().filter(|own| own.0[LATER] > 0) {
            let factor = Interval::whole(degrees[LATER]);
            degrees[LATER] -= 1;
            slope.add(degrees, own * factor);
        }
        slope
    }

    /// Over the later time, from now to the end of the cell.
    fn integral(self) -> Self {
        let mut integral = Self::default();
        for (mut degrees, own) in self.0 {
            let degree = std::mem::take(&mut degrees[LATER]) + 1;
            let coefficient = own / Interval::whole(degree);
            integral.add(degrees, coefficient);
            degrees[NOW] += degree;
            integral.add(degrees, -coefficient);
        }
        integral
    }

    /// The coefficients of the products of Chebyshev's polynomials.
    fn in_chebyshev(mut self) -> Self {
        for variable in 0..LATER {
            let mut converted = Self::default();
            for (mut degrees, own) in self.0 {
                let factors = std::iter::repeat_n(Series::basic(1), degrees[variable]);
                let power = factors.fold(Series::basic(0), |power, line| power.times(&line));
                for (degree, share) in power.0.into_iter().enumerate() {
                    degrees[variable] = degree;
                    converted.add(degrees, own * share);
                }
            }
            converted.0.retain(|_, own| *own != Interval::ZERO);
            self = converted;
        }
        self
    }
}
