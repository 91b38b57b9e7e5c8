use rand::{RngExt, SeedableRng};

use super::sequence::{LowerSequence, Scores};
use super::*;
use crate::numeric::ratio;
use crate::parse::testing::{asking, policy, read};
use crate::portfolio::{self, Settings};
use crate::property::Model;
use crate::simulation::hindsight::Search;
use crate::simulation::learning::Learner;
use crate::simulation::testing::on_threads;
use crate::simulation::{Generator, STEP_LIMIT};

const M3: &str = include_str!("../../../models/paper/m3.sa");
const M4: &str = include_str!("../../../models/paper/m4.sa");

/// A bet on a race that has begun. Without a view of the future, 3/4 is the most and 1/4 the least.
const BET: &str = "clock x ~ uniform(0, 1)\nclock y ~ uniform(0, 2)\ninitial a\ngoal win\na -> b restart x, y
    b -> on_x\nb -> on_y\non_x -> win when x\non_x -> lose when y\non_y -> win when y\non_y -> lose when x";

fn scheduler_set(class: &str) -> SchedulerSet {
    SchedulerSet::true_view(class.parse().unwrap())
}

fn simulator(model: &Model) -> Simulator<'_> {
    Simulator::new(model, None, STEP_LIMIT, &Budget::unlimited()).unwrap()
}

/// The bracket once it is this narrow, or after this many turns as if the time had run out.
fn bracket(
    model: &Model,
    scheduler_set: &SchedulerSet,
    (direction, width): (Direction, f64),
    (risk, seed): (f64, u64),
    turns: u32,
) -> SimulatedBracket {
    let taken = std::cell::Cell::new(0);
    let request = Request {
        scheduler_set,
        known: &[(direction, Bracket::unknown(&model.property))],
        precision: Precision::Exact,
        is_enough: &|brackets| {
            taken.replace(taken.get() + 1) >= turns || brackets[0].width() < width
        },
        risk,
        stream: Stream(seed),
        progress: None,
        budget: &Budget::unlimited(),
    };
    brackets(&simulator(model), &request).unwrap().0.remove(0)
}

fn holds(bracket: &Bracket, value: f64) -> bool {
    bracket.lower() <= value && value <= bracket.upper()
}

/// The share of sequences that ever exceed the mean, when scores are drawn this way.
fn miss_rate(mean: f64, draw: impl Fn(&mut Generator) -> f64) -> f64 {
    let misses = (0..300).filter(|&seed| {
        let generator = &mut Generator::seed_from_u64(seed);
        let mut sequence = LowerSequence::new(0.2);
        (0..8).any(|batch| {
            let mut scores = Scores::default();
            (0..4 << batch).for_each(|_| scores.add(draw(generator)));
            sequence.add(scores, 0.0);
            sequence.is_rejected(mean)
        })
    });
    misses.count() as f64 / 300.0
}

#[test]
fn a_sequence_holds_at_all_times_and_notices_a_bias() {
    let coin = |chance| move |generator: &mut Generator| f64::from(generator.random_bool(chance));
    let narrow = |generator: &mut Generator| generator.random_range(0.29..0.31);
    assert!(
        miss_rate(0.5, coin(0.5)) <= 0.2
            && miss_rate(0.01, coin(0.01)) <= 0.2
            && miss_rate(0.3, narrow) <= 0.2
    );
    assert!(
        miss_rate(0.5, coin(0.57)) > 0.8
            && miss_rate(0.01, coin(0.03)) > 0.8
            && miss_rate(0.29, narrow) > 0.8
    );
}

#[test]
fn brackets_hold_at_their_rate_wherever_they_are_stopped() {
    let seeds: u64 = std::env::var("SABOUND_SEEDS").map_or(12, |seeds| seeds.parse().unwrap());
    let cases = [
        (BET, Direction::Max, 0.75),
        (BET, Direction::Min, 0.25),
        (M4, Direction::Max, 37.0 / 48.0),
    ];
    let misses = (0..seeds).filter(|&seed| {
        let (text, direction, value) = cases[seed as usize % 3];
        let found = bracket(
            &read(text),
            &scheduler_set("hist:l,v"),
            (direction, 0.0),
            (0.2, seed),
            1 + seed as u32 % 14,
        );
        !holds(&found.bracket, value)
    });
    assert!(misses.count() as u64 * 5 <= seeds);
}

/// The mean score of a relaxation.
fn relaxed(model: &Model, direction: Direction, widths: &[u32], patience: u64, seeds: u64) -> f64 {
    let samples = samples(model, direction, widths, patience, seeds);
    samples.iter().map(|sample| sample.0).sum::<f64>() / seeds as f64
}

/// For each seed its score, and the one that every scheduler gets.
fn samples(
    model: &Model,
    direction: Direction,
    widths: &[u32],
    patience: u64,
    seeds: u64,
) -> Vec<(f64, Option<f64>)> {
    let (simulator, budget) = (simulator(model), Budget::unlimited());
    let mut game = Game::new(&simulator, direction, &budget);
    let learner = Learner::new(&mut game, &scheduler_set("ml:l"), Stream(0)).unwrap();
    let mut search = Search {
        game: &game,
        learner: &learner,
        stepper: &mut simulator.stepper(),
        work: 0,
        patience,
        commuting: &mut Default::default(),
        common_score: None,
    };
    let sample = |seed| {
        let score = search.sample(widths, Stream(1).child(seed)).unwrap();
        (score, search.common_score)
    };
    (0..seeds).map(sample).collect()
}

#[test]
fn only_steps_that_commute_leave_a_score_to_every_scheduler() {
    let race = |last_step: &str| {
        let text = format!(
            "clock x ~ uniform(0, 2)\nclock y ~ uniform(0, 1)\ninitial s\ngoal win
             s -> a restart x\ns -> b restart y\na -> c restart y\n{last_step}
             c -> win when x\nc -> lose when y"
        );
        samples(&read(&text), Direction::Max, &[], 1000, 2000)
    };
    let commuting = race("b -> c restart x");
    assert!(commuting.iter().all(|own| own.1 == Some(own.0)));
    let mean = commuting.iter().map(|own| own.0).sum::<f64>() / 2000.0;
    assert!((mean - 0.25).abs() < 0.04, "{mean}");
    for other in ["b -> c", "b -> 0.99: c + 0.01: win restart x"] {
        assert!(race(other).iter().all(|own| own.1.is_none()), "{other}");
    }
}

#[test]
fn hindsight_is_the_prophet_and_futures_come_down_to_the_class() {
    let m2 = read(include_str!("../../../models/paper/m2.sa"));
    assert!(relaxed(&m2, Direction::Max, &[], 1000, 4000) > 31.0 / 32.0 - 0.01);
    let bet = read(BET);
    assert_eq!(relaxed(&bet, Direction::Min, &[], 1000, 100), 1.0);
    // Two futures agree with the probability 5/8, and otherwise the best mean is 1/2.
    assert!((relaxed(&bet, Direction::Max, &[2], 1000, 4000) - 13.0 / 16.0).abs() < 0.02);
    // To be told whether `x` has expired would give over 0.84.
    let hidden = relaxed(&read(M4), Direction::Max, &[48], 1000, 600);
    assert!((hidden - 37.0 / 48.0).abs() < 0.03, "{hidden}");
}

#[test]
fn a_search_that_is_cut_off_counts_as_won() {
    // One way in 64 is right, and it is tried last.
    let steps: String = (0..6).map(|level| format!("[no] s{level} -> d{level}\n[yes] s{level} -> s{}\nd{level} -> lose\nd{level} -> lost\n", level + 1)).collect();
    let maze = read(&format!("initial s0\ngoal s6\n{steps}"));
    assert_eq!(relaxed(&maze, Direction::Max, &[], 3, 4), 1.0);
}

#[test]
fn a_learned_scheduler_keeps_to_its_class_and_reaches_its_end() {
    for (text, class, optimum) in [
        (M3, "ml:l,v", 1.0),
        (M4, "ml:l,t", 37.0 / 48.0),
        (BET, "ml:l", 0.75),
        (BET, "ml:l,o", 1.0),
    ] {
        let model = read(text);
        let found = bracket(
            &model,
            &scheduler_set(class),
            (Direction::Max, 0.06),
            (1e-3, 1),
            60,
        );
        // Reading it back refuses a scheduler that peeks.
        let text = found.witness.unwrap().to_text(&model);
        let policy = policy(&model, &text);
        let value = portfolio::eval(
            &model,
            &policy,
            &Settings {
                precision: Precision::Absolute(0.01),
                ..Settings::default()
            },
        )
        .unwrap()
        .value
        .bracket;
        assert!(
            holds(&found.bracket, optimum) && found.bracket.lower() > optimum - 0.06,
            "{class}: {}\n{text}",
            found.bracket
        );
        assert!(
            value.upper() >= found.bracket.lower(),
            "{class}: {value} for {}\n{text}",
            found.bracket
        );
    }
}

#[test]
fn complements_and_bounded_rewards_have_both_ends() {
    let cases = [
        ("P=? [G !win]", Direction::Max, 0.75),
        ("S[0:2](win)", Direction::Max, 7.0 / 12.0),
        ("S[0:2](win)", Direction::Min, 5.0 / 24.0),
    ];
    for (property, direction, value) in cases {
        let found = bracket(
            &asking(BET, property),
            &scheduler_set("hist:l,v"),
            (direction, 0.1),
            (1e-3, 2),
            60,
        )
        .bracket;
        assert!(
            holds(&found, value) && found.width() < 0.1,
            "{property}: {found}"
        );
    }
    assert!(
        obstacle(&asking(BET, "T=? [F win]").property).is_some()
            && obstacle(&asking(BET, "S=? [win]").property).is_some()
    );
}

#[test]
fn a_seed_gives_one_bracket_on_any_number_of_threads() {
    let model = read(M4);
    let grid = SchedulerSet {
        view: crate::scheduler::class::View::Grid(ratio(2, 1)),
        ..scheduler_set("ml:l,t")
    };
    let on = |threads| {
        let found = on_threads(threads, || {
            bracket(&model, &grid, (Direction::Max, 0.0), (0.01, 3), 12)
        });
        let text = found.witness.unwrap().to_text(&model);
        policy(&model, &text);
        (found.bracket, text)
    };
    assert_eq!(on(1), on(3));
}
