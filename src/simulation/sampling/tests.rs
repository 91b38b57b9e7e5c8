use super::*;
use crate::numeric::ratio;
use crate::parse::testing::read;

const M0: &str = include_str!("../../../models/paper/m0.sa");
const M2: &str = include_str!("../../../models/paper/m2.sa");
const JOIN: &str = include_str!("../../../models/corners/join.sa");

fn sample_text(text: &str, class: &str, factor: i64, settings: &Settings) -> Sampled {
    let model = read(text);
    sample(&model, class.parse().unwrap(), &ratio(factor, 1), settings).unwrap()
}

fn in_shards(text: &str, class: &str, count: u64, settings: &Settings) -> Vec<Sampled> {
    (0..count)
        .map(|index| {
            sample_text(
                text,
                class,
                1,
                &Settings {
                    shard: Shard { index, count },
                    ..settings.clone()
                },
            )
        })
        .collect()
}

fn holds(sampled: &Sampled, max: f64, min: f64) -> bool {
    sampled
        .winners()
        .zip([max, min])
        .all(|((_, winner), value)| (winner.value.lower..=winner.value.upper).contains(&value))
}

#[test]
fn both_strategies_find_the_optima_of_m2_to_the_error() {
    for strategy in [Strategy::Smart, Strategy::Plain] {
        let settings = Settings {
            strategy,
            schedulers: 40,
            accuracy: Accuracy::Error(0.02),
            confidence: 0.999,
            ..Settings::default()
        };
        let sampled = sample_text(M2, "ml:l,o", 1, &settings);
        assert!(holds(&sampled, 77.0 / 96.0, 19.0 / 96.0), "{sampled:?}");
        assert_eq!((sampled.tried, sampled.stop), (Some(40), None));
        for (direction, winner) in sampled.winners() {
            assert!(winner.value.error() <= 0.02);
            let optimum = if direction == Direction::Max {
                77.0 / 96.0
            } else {
                19.0 / 96.0
            };
            let is_tight =
                |limit: f64| direction.prefers(&limit, &optimum) && (limit - optimum).abs() < 0.04;
            assert_eq!(
                winner.limit.map(is_tight),
                (strategy == Strategy::Plain).then_some(true)
            );
        }
    }
}

/// On M0 every scheduler that does not see the future has the value 1/2, so any winner has won by luck.
#[test]
fn intervals_cover_at_their_stated_rate_although_winners_are_lucky() {
    const TRIALS: u64 = 400;
    let cases = [
        (M0, 0.5, Strategy::Smart, 1),
        (M0, 0.5, Strategy::Plain, 1),
        (M0, 0.5, Strategy::Smart, 6),
        (JOIN, 11.0 / 24.0, Strategy::Smart, 3),
    ];
    for (text, value, strategy, shards) in cases {
        let misses = (0..TRIALS).filter(|&seed| {
            let settings = Settings {
                strategy,
                seed,
                schedulers: 12,
                accuracy: Accuracy::Runs(150),
                confidence: 0.8,
                ..Settings::default()
            };
            !holds(
                &merge(&in_shards(text, "ml:l", shards, &settings), 0.8).unwrap(),
                value,
                value,
            )
        });
        // At most 80 are expected. None at all would mean intervals far wider than they need be.
        let misses = misses.count();
        assert!(
            (8..=95).contains(&misses),
            "{strategy:?} in {shards} shards: {misses}"
        );
    }
}

#[test]
fn a_seed_decides_the_result_whatever_the_threads() {
    let run = |threads, seed| {
        let settings = Settings {
            seed,
            schedulers: 200,
            accuracy: Accuracy::Error(0.03),
            ..Settings::default()
        };
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| sample_text(M2, "hist:l,v,e", 2, &settings))
    };
    assert_eq!(run(1, 7), run(4, 7));
    assert_ne!(run(1, 7), run(1, 8));
}

#[test]
fn a_scheduler_that_stops_time_does_not_win() {
    let settings = Settings {
        schedulers: 50,
        confidence: 0.999,
        ..Settings::default()
    };
    let sampled = sample_text(
        include_str!("../../../models/corners/zeno.sa"),
        "ml:l",
        1,
        &settings,
    );
    assert!(
        holds(&sampled, 0.75, 0.75)
            && sampled
                .winners()
                .all(|(_, winner)| winner.value.error() <= 0.01),
        "{sampled:?}"
    );
}

#[test]
fn a_rare_event_without_choices_takes_no_search_and_few_runs() {
    let settings = Settings {
        accuracy: Accuracy::Error(2e-4),
        confidence: 0.999,
        ..Settings::default()
    };
    let sampled = sample_text(
        "initial s\ngoal win\ns -> 0.001: win + 0.999: lose",
        "hist:l",
        1,
        &settings,
    );
    assert!(
        holds(&sampled, 0.001, 0.001) && sampled.max.as_ref().unwrap().value.error() <= 2e-4,
        "{sampled:?}"
    );
    // Okamoto's bound asks for 95 million.
    assert!(
        sampled.tried.is_none() && sampled.runs < 2_000_000,
        "{sampled:?}"
    );
}

#[test]
fn shards_divide_the_schedulers_or_the_runs() {
    let settings = Settings {
        schedulers: 41,
        accuracy: Accuracy::Runs(10_001),
        confidence: 0.999,
        ..Settings::default()
    };
    let searched = merge(&in_shards(M2, "ml:l,o", 8, &settings), 0.999).unwrap();
    assert!(
        holds(&searched, 77.0 / 96.0, 19.0 / 96.0) && searched.tried == Some(41),
        "{searched:?}"
    );

    let mut parts = in_shards(JOIN, "ml:l", 4, &settings);
    let pooled = merge(&parts, 0.999).unwrap().max.unwrap();
    assert_eq!(pooled.tally.runs, 10_001);
    assert_ne!(parts[1].max, parts[2].max);
    // Stopped shards still say what the longest of them says.
    parts[3].max.as_mut().unwrap().tally = Tally::default();
    parts
        .iter_mut()
        .for_each(|part| part.max.as_mut().unwrap().planned_runs = 1_000_000);
    let short = merge(&parts, 0.999).unwrap().max.unwrap().value;
    assert!(
        short.lower < pooled.value.lower && short.upper > pooled.value.upper && short.error() < 0.1,
        "{short:?}"
    );
}

#[test]
fn schedulers_that_wait_for_ever_are_dropped_and_counted() {
    let text = "clock x ~ uniform(0, 1)\ninitial s\ngoal win\ns -> l restart x
        [wait] l -> l when x restart x\n[go] l -> 1/2: win + 1/2: lose when x";
    let settings = Settings {
        schedulers: 100,
        accuracy: Accuracy::Runs(2000),
        confidence: 0.999,
        ..Settings::default()
    };
    let [sampled, other] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| sample_text(text, "ml:l", 1, &settings))
    });
    assert_eq!((sampled.tried, sampled.stop), (Some(100), None));
    assert!(
        holds(&sampled, 0.5, 0.5) && (30..70).contains(&sampled.endless),
        "{sampled:?}"
    );
    assert_eq!(sampled, other);
}

#[test]
fn a_first_round_that_runs_out_of_time_is_followed_by_others() {
    use std::sync::{Arc, Mutex};
    use std::time::Duration;

    let lines = Arc::new(Mutex::new(String::new()));
    let log = Arc::clone(&lines);
    let settings = Settings {
        schedulers: 1 << 40,
        budget: crate::budget::Budget::unlimited().shortened(Duration::from_secs(3)),
        progress: Some(Arc::new(move |line: &str| {
            log.lock().unwrap().push_str(line)
        })),
        ..Settings::default()
    };
    assert!(sample_text(M2, "ml:l,o", 1, &settings).stop.is_some());
    assert!(lines.lock().unwrap().contains("round 3"), "{lines:?}");
}

#[test]
fn an_interrupted_search_still_gives_sound_intervals() {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicBool, Ordering};

    use crate::budget::{Budget, Exhausted};
    let pressed = Arc::new(AtomicBool::new(false));
    let budget = Budget::new(None, None, Arc::clone(&pressed));
    let progress =
        move |line: &str| _ = pressed.fetch_or(line.starts_with("round 6"), Ordering::Relaxed);
    let sampled = sample_text(
        M0,
        "ml:l",
        1,
        &Settings {
            budget,
            progress: Some(Arc::new(progress)),
            ..Settings::default()
        },
    );
    assert_eq!(sampled.stop, Some(Stop::Exhausted(Exhausted::Interrupted)));
    assert!(
        holds(&sampled, 0.5, 0.5)
            && sampled
                .winners()
                .all(|(_, winner)| winner.value.error() < 0.2),
        "{sampled:?}"
    );
}
