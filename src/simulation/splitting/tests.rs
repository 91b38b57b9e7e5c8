use super::*;
use crate::budget::Budget;
use crate::numeric::ratio;
use crate::parse::testing::policy;

use crate::simulation::sampling::{self, Settings, Shard};
use crate::simulation::testing::*;
use crate::simulation::{Decider, Plan, STEP_LIMIT, Simulator, Stream};

/// Of 200 intervals at a confidence of 0.9, about 20 should miss.
fn misses(mut interval_holds: impl FnMut(u64) -> bool) -> usize {
    (0..200).filter(|&seed| !interval_holds(seed)).count()
}

#[test]
fn fixed_factors_cover_at_the_stated_rate_and_a_wrong_weight_does_not() {
    let model = asking(QUEUE, "P=? [q > 0 U q == 7]");
    let budget = Budget::unlimited();
    let simulator = Simulator::new(&model, None, STEP_LIMIT, &budget).unwrap();
    let policy = &any_policy(&model, "ml:l");
    let observation = &simulator.observation(policy);
    let importance = Arc::new(Importance::find(&simulator.setup, &budget));
    let workers = simulator.workers();
    let misses_with = |excess| {
        let mut plan = Plan::PLAIN;
        plan.splitting = Some(Splitting {
            factors: (0..importance.levels())
                .map(|level| 1.15f64.powi(level as i32))
                .collect(),
            importance: Arc::clone(&importance),
            excess,
        });
        misses(|seed| {
            let runs = workers.simulate(
                Decider {
                    policy,
                    observation,
                },
                &plan,
                Stream(seed),
                2000,
                &budget,
            );
            holds(
                runs.unwrap().tally.normal_interval(0.05, Some(1.0)),
                overflow(7),
            )
        })
    };
    let right = misses_with(1.0);
    assert!((7..=32).contains(&right), "{right}");
    let wrong = misses_with(1.1);
    assert!(wrong > 100, "{wrong}");
}

#[test]
fn automatic_splitting_covers_at_the_stated_rate() {
    let model = asking(QUEUE, "P=? [q > 0 U q == 10]");
    let settings = |seed| relative(0.25, 0.9, seed);
    let missed = misses(|seed| {
        let winner = winner(&model, &settings(seed));
        assert!(winner.is_split && winner.value.error() <= 0.25 * winner.value.estimate);
        holds(winner.value, overflow(10))
    });
    assert!((5..=32).contains(&missed), "{missed}");
}

/// Units that age and are never repaired, of which all must fail by the deadline.
fn ageing(units: u32) -> String {
    format!(
        "var broken[1..{units}]: bool\nclock life[i in 1..{units}] ~ weibull(2, 10)
        initial start\ngoal count(i in 1..{units}: broken[i]) >= 5\nstart -> run restart life
        for i in 1..{units} {{\n[fail[i]] run -> run if not broken[i] when life[i] do broken[i] = true\n}}"
    )
}

#[test]
fn rare_values_of_every_kind_are_found() {
    let failed = 1.0 - (-0.04f64).exp();
    let full = 2.0 / (3f64.powi(13) - 1.0);
    let brief = 1.0 - (-0.0009f64).exp();
    // The first terms of the binomial tail. Those that are left out make up under a thousandth.
    let five_of_forty =
        658_008.0 * brief.powi(5) * (1.0 - brief).powi(35) * (1.0 + 35.0 / 6.0 * brief);
    for (text, formula, value) in [
        (QUEUE.into(), "S=? [q == 12]", full),
        (ageing(5), "P=? [F<=2 goal]", failed.powi(5)),
        // Too large to explore, so the distance to the goal is its importance.
        (ageing(40), "P=? [F<=0.3 goal]", five_of_forty),
    ] {
        let winner = winner(&asking(&text, formula), &relative(0.4, 0.999, 0));
        assert!(
            winner.is_split && holds(winner.value, value),
            "{formula}: {value} {winner:?}"
        );
        assert!(
            winner.value.error() <= 0.4 * winner.value.estimate,
            "{winner:?}"
        );
    }
}

#[test]
fn clocks_that_a_scheduler_has_seen_are_not_drawn_again() {
    // The bet is always won, but only if the race that follows the rare climb is the one that was seen.
    let text = "var n: 0..8\nclock x ~ uniform(1, 2)\nclock y ~ uniform(1, 2)\ninitial s\ngoal win\ns -> bet restart x, y
        [on_x] bet -> climb_x\n[on_y] bet -> climb_y
        [up] climb_x -> 1/4: up_x + 3/4: lose if n < 8\nup_x -> climb_x do n = n + 1
        [up] climb_y -> 1/4: up_y + 3/4: lose if n < 8\nup_y -> climb_y do n = n + 1
        climb_x -> win if n == 8 when x\nclimb_x -> lose if n == 8 when y
        climb_y -> win if n == 8 when y\nclimb_y -> lose if n == 8 when x";
    let model = asking(text, "P=? [F goal]");
    let policy = policy(&model, "class ml:l,o\nif before(x, y) go on_x\ngo on_y");
    let winner = sampling::simulate(&model, &policy, None, &relative(0.2, 0.999, 0))
        .unwrap()
        .max
        .unwrap();
    assert!(
        winner.is_split && holds(winner.value, 0.25f64.powi(8)),
        "{winner:?}"
    );
}

#[test]
fn threads_change_nothing_and_shards_add_up() {
    let model = asking(QUEUE, "P=? [q > 0 U q == 12]");
    let settings = relative(0.2, 0.999, 3);
    let [one, three] = [1, 3].map(|threads| on_threads(threads, || sampled(&model, &settings)));
    assert_eq!(one, three);

    let part = |index| {
        sampled(
            &model,
            &Settings {
                shard: Shard { index, count: 3 },
                ..settings.clone()
            },
        )
    };
    let parts: Vec<_> = (0..3).map(part).collect();
    let merged = sampling::merge(&parts, 0.999).unwrap().max.unwrap();
    assert!(
        merged.is_split && holds(merged.value, overflow(12)),
        "{merged:?}"
    );
    assert!(merged.value.error() < 0.75 * parts[0].max.as_ref().unwrap().value.error());
}

#[test]
fn a_search_ranks_schedulers_by_split_runs() {
    let text = "var n: 0..9\ninitial s\ngoal n == 9
        [bold] s -> 1/4: up + 3/4: lose if n == 0\n[meek] s -> 1/16: up + 15/16: lose if n == 0
        [on] s -> 1/4: up + 3/4: lose if n > 0\nup -> s do n = n + 1";
    let settings = Settings {
        schedulers: 8,
        ..relative(0.2, 0.999, 0)
    };
    let model = asking(text, "P=? [F goal]");
    let found = sampling::sample(&model, "ml:l".parse().unwrap(), &ratio(1, 1), &settings).unwrap();
    assert!(holds(found.max.unwrap().value, 0.25f64.powi(9)));
    assert!(holds(found.min.unwrap().value, 0.25f64.powi(10)));
}

#[test]
fn a_goal_that_no_run_reaches_keeps_an_honest_upper_end() {
    let text = "var n: 0..3\ninitial s\ngoal win\n[on] s -> 1/2: up + 1/2: lose if n < 3\nup -> s do n = n + 1
        [last] s -> 1e-12: win + 0.999999999999: lose if n == 3";
    let settings = Settings {
        patience: 1 << 17,
        ..relative(0.1, 0.95, 0)
    };
    let value = winner(&asking(text, "P=? [F goal]"), &settings).value;
    assert!(
        value.estimate == 0.0 && value.upper > 1e-12 && value.upper < 0.01,
        "{value:?}"
    );
}
