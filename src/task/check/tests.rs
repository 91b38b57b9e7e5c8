use rand::{RngExt, SeedableRng};

use super::claim::claims_of;
use super::*;
use crate::numeric::ratio;
use crate::parse::random_model::RandomModel;
use crate::parse::testing::read;
use crate::parse::text::source_from;
use crate::simulation::{Generator, Stream};
use crate::task::results;

fn claims(rows: &str) -> Vec<Claim> {
    let source = source_from(
        "results.csv",
        &format!("class,factor,min,max,error,runs\n{rows}"),
    )
    .unwrap();
    let results = results::read(&source, Quantity::Probability).unwrap();
    claims_of(&results.rows, Quantity::Probability, 0.999, 1000)
}

fn settings() -> Settings {
    Settings {
        require_within: None,
        width: None,
        analysis: Analysis::default(),
    }
}

#[test]
fn a_verdict_holds_wherever_the_optima_lie() {
    use Verdict::*;
    let percent = |value| ratio(value, 100);
    let max = Bracket::new(percent(70), percent(80));
    let min = Bracket::new(percent(20), percent(30));
    let cases = [
        (0.82, None, Contradiction),
        (0.81, None, Undecided),
        (0.72, None, Undecided),
        (0.71, None, Consistent),
        (0.29, None, Consistent),
        (0.28, None, Undecided),
        (0.19, None, Undecided),
        (0.18, None, Contradiction),
        (0.63, Some(5), TooWeak),
        (0.64, Some(5), Undecided),
        (0.64, Some(15), Consistent),
        (0.18, Some(5), Contradiction),
    ];
    for (estimate, within, expected) in cases {
        // The brackets are symmetric, so the minimum's verdicts mirror the maximum's.
        for row in [
            format!("ml:l,,,{estimate},0.01,"),
            format!("ml:l,,{:.2},,0.01,", 1.0 - estimate),
        ] {
            let ruling =
                Ruling::on_estimate(&claims(&row)[0], &max, &min, within.map(percent).as_ref());
            assert_eq!(ruling.verdict, expected, "{row}: {}", ruling.reason);
        }
    }
    let crossed = claims("ml:l,,0.6,0.4,0.01,");
    assert!(
        crossed
            .iter()
            .all(|claim| Ruling::on_estimate(claim, &max, &min, None).verdict == Contradiction)
    );

    let witness = |estimate| {
        Ruling::on_witness(&claims(&format!("ml:l,,,{estimate},0.01,"))[0], &max).verdict
    };
    assert_eq!(
        [0.68, 0.69, 0.81, 0.82].map(witness),
        [Contradiction, Consistent, Consistent, Contradiction]
    );
}

/// A sampler of its own for M1 and the class `ml:l,v`, with two places for a bug.
fn foreign_sampler(peeks_at_expiry: bool, rate_of_y: f64) -> String {
    const RUNS: u32 = 5000;
    let mut generator = Generator::seed_from_u64(1);
    let estimates = (0..50).map(|id| {
        let wins = (0..RUNS).filter(|_| {
            let x = generator.random::<f64>();
            let y = generator.random::<f64>() / rate_of_y;
            let seen = if peeks_at_expiry { (2.0 * x) as u64 } else { 0 };
            Stream(id).child(seen).0.is_multiple_of(2) == (x < y)
        });
        wins.count() as f64 / f64::from(RUNS)
    });
    let (min, max) = estimates.fold((1f64, 0f64), |(min, max), estimate| {
        (min.min(estimate), max.max(estimate))
    });
    format!("ml:l,v,2,{min},{max},,{RUNS}")
}

#[test]
fn samplers_with_a_planted_bug_are_caught() {
    let model = read(include_str!("../../../models/paper/m1.sa"));
    let verdict = |peeks, rate| {
        check(&model, &claims(&foreign_sampler(peeks, rate)), &settings())
            .unwrap()
            .verdict()
    };
    assert_eq!(verdict(false, 1.0), Verdict::Consistent);
    assert_eq!(verdict(true, 1.0), Verdict::Contradiction);
    assert_eq!(verdict(false, 1.2), Verdict::Contradiction);
}

#[test]
fn the_simulator_and_the_brackets_agree_on_random_automata() {
    let sampler = sampling::Settings {
        schedulers: 30,
        confidence: 1.0 - 1e-5,
        accuracy: sampling::Accuracy::Runs(20_000),
        ..Default::default()
    };
    let settings = Settings {
        width: Some(0.02),
        ..settings()
    };
    let mut witnesses = 0;
    for (seed, class) in (0..36).zip(SchedulerClass::all().cycle()) {
        let family = RandomModel {
            clocks: 2,
            locations: 2,
            choices: 1 + seed as usize / 18,
            ties: seed % 5 == 0,
            ..RandomModel::default()
        };
        let checked = check_ourselves(
            &family.model(seed),
            class,
            &ratio(1, 1),
            &sampler,
            &settings,
        )
        .unwrap();
        assert_eq!(
            checked.count(Verdict::Contradiction),
            0,
            "{}\n{checked:#?}",
            family.text(seed)
        );
        witnesses += checked
            .rulings
            .iter()
            .filter(|ruling| ruling.claim.origin == Origin::Witness)
            .count();
    }
    assert!(witnesses >= 50, "{witnesses}");
}

#[test]
fn an_interval_without_information_decides_nothing() {
    let half = Bracket::point(ratio(1, 2));
    let claim = &claims("ml:l,,,0,1,")[0];
    for ruling in [
        Ruling::on_estimate(claim, &half, &half, Some(&ratio(0, 1))),
        Ruling::on_witness(claim, &half),
    ] {
        assert_eq!(
            (ruling.verdict, &*ruling.reason),
            (
                Verdict::Undecided,
                "the sampler's interval is too wide to tell"
            )
        );
    }
}

#[test]
fn what_rounding_could_explain_is_undecided() {
    use Verdict::*;
    let max = Bracket::point(ratio(31, 32));
    let min = Bracket::point(ratio(1, 32));
    for (estimates, expected) in [
        ("0.03,0.97", Undecided),
        ("0.0300,0.9700", Contradiction),
        ("0.02,0.98", Contradiction),
        ("0.031,0.969", Consistent),
    ] {
        for claim in claims(&format!("ml:l,,{estimates},,1000000")) {
            assert_eq!(
                Ruling::on_estimate(&claim, &max, &min, None).verdict,
                expected,
                "{estimates}"
            );
        }
    }
}
