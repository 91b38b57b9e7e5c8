//! One case for each term of the bound, in which that term alone keeps it right.

use std::sync::Arc;

use super::super::chain::Chain;
use super::super::distance::distance;
use super::super::generator::Generator;
use super::super::lanes::{Complex, Lanes};
use super::super::law::PhasedLaw;
use super::super::radau::Proposal;
use super::super::replacement::Replacement;
use super::super::starts::starts;
use super::super::transient::{Payoff, Transient};
use super::super::verify::{Verdict, verify};
use super::{renewals, start};
use crate::budget::Budget;
use crate::engine::Subject;
use crate::engine::skeleton::{Skeleton, Style};
use crate::engine::testing::Case;
use crate::model::law::Law;
use crate::numeric::{Interval, ratio};
use crate::scheduler::class::{SchedulerClass, SchedulerSet};

/// This multiple of the exponential law with a rate.
fn exponential(rate: f64, factor: Complex) -> PhasedLaw {
    let mut law = PhasedLaw::with_rates(&[rate.into()]);
    law.phases[0].start = factor * (0.5 * rate).sqrt();
    law
}

fn one_delay(law: PhasedLaw, end: i64) -> Generator {
    Generator::new(
        Arc::new(Chain::of_one_delay(&ratio(end, 1))),
        vec![Arc::new(law)],
        1.0,
    )
}

/// From the exponential law with the rate 1.
fn distance_of(law: PhasedLaw, horizon: i64) -> f64 {
    let aim = (&ratio(horizon, 1), 1e-4);
    let bound = distance(
        &Law::exponential(Interval::ONE),
        &Arc::new(law),
        aim,
        &Budget::unlimited(),
    );
    bound.unwrap().0
}

#[test]
fn a_weight_bounds_the_integral_of_its_phase() {
    let rates = [
        (9.0, 20.0),
        (3.0, -7.0),
        (1.0, 5.0),
        (1.0, 0.0),
        (0.5, -2.0),
    ];
    let law = PhasedLaw::with_rates(&rates.map(|(re, im)| Complex::new(re, im)));
    let mut values: Vec<Complex> = law.phases.iter().map(|own| own.gain.into()).collect();
    let (mut sizes, mut masses, step) = ([0.0; 5], [Complex::ZERO; 5], 1e-4);
    for _ in 0..400_000 {
        let mut earlier = Complex::ZERO;
        for (k, phase) in law.phases.iter().enumerate() {
            let slope = -phase.rate * values[k] - earlier * phase.gain;
            earlier += values[k] * phase.gain;
            sizes[k] += step * values[k].norm();
            masses[k] += step * values[k];
            values[k] += step * slope;
        }
    }
    for ((phase, size), mass) in law.phases.iter().zip(sizes).zip(masses) {
        assert!(
            (size..3.0 * size).contains(&phase.weight),
            "{phase:?} {size}"
        );
        assert!((phase.mass - mass).norm() < 1e-6, "{phase:?} {mass}");
    }
}

#[test]
fn the_distance_counts_the_density_what_is_left_and_imaginary_parts() {
    assert!(distance_of(exponential(1.0, Complex::ONE), 30) < 1e-5);
    // The two densities cross at `ln 2`.
    assert!((0.5..1.5).contains(&distance_of(exponential(2.0, Complex::ONE), 30)));
    let mut too_much = exponential(1.0, Complex::ONE);
    too_much.complete();
    too_much.phases[1].start = 0.1.into();
    assert!((0.1..0.11).contains(&distance_of(too_much.clone(), 1)));
    too_much.phases[1].start = Complex::new(0.0, 0.1);
    assert!(distance_of(too_much, 1) >= 0.1);
    // The imaginary part is all there is at the horizon, and as much again before it.
    let mut turned = exponential(1.0, Complex::new(1.0, 0.1));
    turned.complete();
    assert!(distance_of(turned, 30) >= 0.2);
}

/// Of a step of this length for a delay with the rate 1, whose one phase has these coefficients.
fn verdict(start: f64, coefficients: &[f64], length: f64) -> (Verdict, f64) {
    let generator = one_delay(exponential(1.0, Complex::ONE), 9);
    let own = Lanes::from_fn(|degree| coefficients.get(degree).copied().unwrap_or(0.0).into());
    let mut proposal = Proposal {
        coefficients: vec![Lanes::ZERO, own],
        ..Proposal::default()
    };
    let verdict = verify(
        &generator,
        &[Complex::ZERO, start.into()],
        length,
        &mut proposal,
    );
    (verdict, generator.weights[1])
}

#[test]
fn a_defect_counts_the_residual_the_jump_and_the_rounding() {
    let (constant, weight) = verdict(1.0, &[1.0], 0.25);
    assert!((0.25..0.26).contains(&(constant.residual / weight)));
    let (vanished, _) = verdict(1.0, &[], 0.25);
    assert!((1.0..1.01).contains(&(vanished.residual / weight)));
    // Floats show no residual of this line, though the exponential function is none.
    let (line, _) = verdict(1.0, &[1.0, -0.5e-20], 1e-20);
    assert!(line.rounding >= f64::EPSILON * weight);
}

#[test]
fn long_steps_err_by_no_more_than_their_defects() {
    let mut transient = Transient::new(one_delay(exponential(1.0, Complex::ONE), 20), &[], 1.0);
    let mut expired = Interval::ZERO;
    while transient.advance(&Budget::unlimited()).unwrap().is_some() {
        expired = transient.so_far.amount;
    }
    let error = (expired.middle() + libm::expm1(-20.0)).abs();
    assert!((1e-10..transient.so_far.defect).contains(&error), "{error}");
}

#[test]
fn the_starts_are_bounded_by_renewals_by_their_causes_and_by_the_stays() {
    let bounds = |text: &str| {
        let formula = if text.contains("lost") {
            "P=? [F<=100 lost]"
        } else {
            "R{\"count\"}=? [C<=100]"
        };
        let case = Case::asking(start, text, formula, 1.0);
        let scheduler_set = SchedulerSet::true_view(SchedulerClass::NON_PROPHETIC);
        case.ask(Subject::Class(&scheduler_set), |question, analysis| {
            let (skeleton, clocks) = Skeleton::new(&question, analysis, Style::PLAIN).unwrap();
            starts(&Chain::new(&skeleton).unwrap(), &clocks, 100.0)
        })
    };
    let alone = renewals("erlang(2, 1)");
    assert!((50.75..60.0).contains(&bounds(&alone)[0]));
    // A slow clock is started again by each renewal, and by each of 300 shocks.
    let dropped = alone.replace("restart x", "restart x, y")
        + "clock y ~ rayleigh(1000)\nold -> lost when y\n";
    assert!((50.75..200.0).contains(&bounds(&dropped)[1]));
    let shocked = dropped.replace("a -> new restart", "a -> new restart z,")
        + "clock z ~ exponential(3)\nold -> old when z restart y, z\n";
    assert!(bounds(&shocked)[1] >= 340.0);
}

#[test]
fn each_start_counts_with_its_distance() {
    let case = Case::asking(
        start,
        &renewals("rayleigh(1)"),
        "R{\"count\"}=? [C<=9]",
        1.0,
    );
    let scheduler_set = SchedulerSet::true_view(SchedulerClass::NON_PROPHETIC);
    let [once, often] = case.ask(Subject::Class(&scheduler_set), |question, analysis| {
        let (_, clocks) = Skeleton::new(&question, analysis, Style::PLAIN).unwrap();
        [1.0, 64.0].map(|starts| {
            let mut own = Replacement::new(analysis, &clocks, &[starts], &ratio(9, 1)).unwrap();
            own.refine((1e-3 * starts, 1e-3 * starts), &Budget::unlimited())
                .unwrap();
            own.error()
        })
    });
    assert!(once > 0.0 && often > 63.0 * once, "{once} {often}");
}

#[test]
fn distances_and_defects_count_with_the_largest_value_of_the_phases() {
    let payoff = Payoff {
        amount: Interval::point(5.0),
        defect: 0.1,
    };
    // That is 10 / (1 - 0.2), for both 0.2 and 0.1.
    let bracket = payoff.enclose(0.2, 10.0);
    assert!(bracket.lo <= 1.25 && (8.75..8.76).contains(&bracket.hi));
}
