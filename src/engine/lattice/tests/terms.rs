//! One case for each error that moves a polynomial outward, in which that error alone keeps it a bound.

use super::super::block::{LARGEST, Lanes, WIDTH, ZEROS, store};
use super::super::cells::Lattice;
use super::super::choosing::{ALL, above_all};
use super::super::kernel::{Kernel, Table};
use super::super::pass::{Chooser, Context, Pass};
use super::super::setting::{DEGREE, Setting};
use super::super::survival::Survival;
use super::start;
use crate::budget::Budget;
use crate::engine::Subject;
use crate::engine::testing::{Case, race};
use crate::model::law::Law;
use crate::numeric::chebyshev::Series;
use crate::numeric::{Interval, Rational, approximate, ratio};
use crate::parse::testing::read;
use crate::scheduler::class::{SchedulerClass, SchedulerSet};

fn points() -> impl Iterator<Item = f64> {
    (0..=40).map(|step| f64::from(step) / 20.0 - 1.0)
}

/// Of the first cell's polynomial in one variable.
fn value(coefficients: &[Lanes], x: f64) -> f64 {
    Series::exactly(&Vec::from_iter(coefficients.iter().map(|own| own[0]))).at(x)
}

/// Asserts that a table holds a value, and gives its error there.
#[track_caller]
fn assert_within(table: &Table, age: usize, x: f64, exact: f64) -> f64 {
    let coefficients: Vec<f64> = table.coefficients.iter().map(|row| row[age]).collect();
    let misfit = (Series::exactly(&coefficients).at(x) - exact).abs();
    assert!(
        misfit <= table.errors[age] + 2e-5,
        "{age} {x} {misfit} {}",
        table.errors[age]
    );
    table.errors[age]
}

#[test]
fn the_tables_hold_the_survival_function_and_its_integrals() {
    let laws = [
        "uniform(0.37, 1.21)",
        "weibull(0.6, 1)",
        "histogram(1/2: 0..0.1, 1/2: 0.15..0.9)",
        "deterministic(0.5)",
    ];
    for name in laws {
        let law = Law::new(&read(&race(name, name)).automaton.clocks()[0].distribution);
        // So large a tolerance and a tail make the pieces themselves err.
        let (budget, cell) = (Budget::unlimited(), 0.25);
        let mut survival = Survival::cut_off(&law, None, 0.05);
        survival.fit(&law, (None, 1e-2), &budget).unwrap();
        let kernel = Kernel::new(&survival, cell, 30, (DEGREE, 0.0), &budget).unwrap();
        let exact = |age: f64| law.survival(Interval::point(cell * age)).middle();
        let mut worst: f64 = 0.0;
        for (age, x) in (0..30).flat_map(|age| points().map(move |x| (age, x))) {
            let middle = age as f64 - 0.5 * x;
            if age as f64 + x >= 0.0 {
                worst = worst.max(assert_within(
                    &kernel.present,
                    age,
                    x,
                    exact(age as f64 + x),
                ));
            }
            if (1..6).contains(&age) {
                assert_within(&kernel.later[0], age, x, exact(middle - 0.5));
                let nodes = (0..400).map(|node| (f64::from(node) + 0.5) / 200.0 - 1.0);
                let integral: f64 = nodes
                    .map(|u| 4.0 * u * exact(middle + 0.5 * u) / 200.0)
                    .sum();
                assert_within(&kernel.later[2], age, x, integral);
            }
        }
        assert!(worst <= 1.1, "{name} {worst}");
    }
}

#[test]
fn a_stored_polynomial_lies_above_the_one_that_was_cut_back() {
    let longer = [0.3, 0.1, 0.05, -0.04, 0.02].map(|own| [own; WIDTH]);
    let mut kept = [ZEROS; 3];
    store(&mut kept, &mut longer.clone(), (1e-3, 1.0), WIDTH);
    assert!(points().all(|x| value(&kept, x) >= value(&longer, x) + 0.999e-3));
    for wild in [f64::NAN, LARGEST] {
        store(
            &mut kept,
            &mut [ZEROS, [wild; WIDTH], [1.0; WIDTH]],
            (0.0, 1.0),
            WIDTH,
        );
        assert_eq!(kept, [[1.0; WIDTH], ZEROS, ZEROS]);
    }
}

#[test]
fn the_bound_of_a_choice_lies_above_options_that_cross() {
    let options = [[0.5, 0.2, 0.0], [0.45, -0.1, 0.05], [0.4, 0.0, -0.2]];
    let options = options.map(|own| own.map(|coefficient| [coefficient; WIDTH]));
    let mut bound = [ZEROS; 3];
    above_all(&mut bound, &options.each_ref().map(|own| &own[..]), &ALL);
    for x in points() {
        assert!(
            options
                .iter()
                .all(|own| value(&bound, x) >= value(own, x) - 1e-15)
        );
    }
    assert!(bound[0][0] < 0.8);
}

/// The two ends on cells of this length, with tails of about this probability.
fn bracket(case: &Case, cell: &Rational, tail: f64) -> Interval {
    let (scheduler_set, budget) = (
        SchedulerSet::true_view(SchedulerClass::NON_PROPHETIC),
        Budget::unlimited(),
    );
    case.ask(Subject::Class(&scheduler_set), |question, analysis| {
        let mut setting = Setting::new(&question, analysis).unwrap();
        let horizon = setting.horizon().map(approximate);
        for clock in setting.used.clone() {
            let (law, survival) = (
                setting.clocks.law(clock),
                &mut setting.survivals[clock.index()],
            );
            *survival = Survival::cut_off(law, horizon, tail);
            survival.fit(law, (horizon, 1e-9), &budget).unwrap();
        }
        let mut lattice = Lattice::new(&setting, cell.clone());
        lattice.make_kernels(&setting, &budget).unwrap();
        let context = Context {
            setting: &setting,
            lattice: &lattice,
            budget: &budget,
        };
        let [lower, upper] = [-1.0, 1.0].map(|sign| {
            let mut pass = Pass::new(&setting, sign, Chooser::Any, 1e-9);
            pass.advance(context, u64::MAX).unwrap();
            pass.value(context)
        });
        Interval::new(lower, upper)
    })
}

#[test]
fn coarse_cells_hold_the_value_wherever_a_corner_lies_in_them() {
    // A short first delay puts the runs on nearly one point of a cell. From there `y` must expire or outlast `z`.
    let text = |first: f64, end: &str| {
        format!(
            "clock x ~ uniform({first}, {first} + 0.001)\nclock y ~ uniform(0.43, 1.43)\nclock z ~ uniform(0, 0.002)\n\
             initial a\ngoal win\na -> b restart x, y\nb -> lose when y\n{end}"
        )
    };
    let survival = |age: f64| (1.43 - age).clamp(0.0, 1.0);
    for first in (1..40).map(|step| f64::from(step) / 40.0) {
        let cases = [
            ("b -> win when x\n", survival(first + 0.0005)),
            (
                "b -> c when x\nc -> win when y\n",
                survival(first + 0.0005) - survival(1.0),
            ),
            (
                "b -> c when x restart z\nc -> win when z\nc -> lose when y\n",
                survival(first + 0.0015),
            ),
        ];
        for (end, exact) in cases {
            let case = Case::new(start, &text(first, end), 0.1).within(ratio(1, 1));
            for cell in [ratio(1, 3), ratio(1, 8)] {
                let found = bracket(&case, &cell, 1e-9);
                assert!(
                    found.lo - 1e-9 <= exact && exact <= found.hi + 1e-9,
                    "{first} {end} {cell} {found:?} {exact}"
                );
            }
        }
    }
}

#[test]
fn a_tail_that_is_cut_off_widens_the_bracket() {
    // Only the runs in the tail win.
    let case = Case::new(start, &race("uniform(5, 6)", "exponential(1)"), 0.1);
    let (found, exact) = (
        bracket(&case, &ratio(1, 10), 0.01),
        libm::exp(-5.0) - libm::exp(-6.0),
    );
    assert!(found.contains(exact) && found.width() < 0.1, "{found:?}");
}
