//! Properties on seeded random automata. `SABOUND_SEEDS=500 cargo test --release properties` tries more of them.

use super::*;
use crate::mdp::solve::Solver;
use crate::parse::random_model::RandomModel;
use crate::property::Deadline;
use crate::simulation::estimate;

const RUNS: u64 = 20_000;

/// Small models without cycles that take time. The seed's bits pick the features.
fn acyclic(seed: u64) -> RandomModel {
    let has = |bit: u32| seed >> bit & 1 == 1;
    let choices = 1 + usize::from(has(0));
    RandomModel {
        clocks: 2 + usize::from(seed % 5 == 4),
        locations: 2,
        choices,
        ties: has(1),
        zero_time_loops: seed % 7 == 6,
        ..RandomModel::default()
    }
}

fn deadline(seed: u64) -> Option<Deadline> {
    (seed % 3 == 2).then(|| Deadline {
        time: ratio(2 + (seed % 2) as i64, 1),
        strict: seed % 4 == 1,
    })
}

/// The first attempts of one method for one class, which borrow nothing from other classes.
fn alone(
    model: &Model,
    scheduler_set: &SchedulerSet,
    settings: &Settings,
    attempts: usize,
) -> [Finding; 2] {
    let engine = EngineId::all().find(|engine| Some(engine.method()) == settings.method);
    alone_within(
        model,
        scheduler_set,
        None,
        (engine.unwrap(), settings),
        (attempts, u64::MAX),
    )
    .unwrap()
    .unwrap()
}

/// Three classes, which change with the seed so that six seeds try all.
fn some_classes(seed: u64) -> impl Iterator<Item = SchedulerClass> {
    SchedulerClass::all()
        .enumerate()
        .filter(move |(index, _)| (index + index / 6) as u64 % 6 == seed % 6)
        .map(|(_, class)| class)
}

#[test]
fn no_inner_end_beats_an_outer_end_of_a_stronger_class_at_any_factor() {
    let mut strictly_weaker = 0;
    for seed in seeds(6) {
        let model = acyclic(seed).model(seed);
        let mut results = Vec::new();
        for class in SchedulerClass::all() {
            let mut all = vec![at_factor(1, named("drawn")), on_grid(1)];
            if some_classes(seed).any(|some| some == class) {
                all.extend([
                    at_factor(2, named("drawn")),
                    at_factor(2, named("placed")),
                    on_grid(3),
                ]);
            }
            for settings in all {
                let settings = Settings {
                    deadline: deadline(seed),
                    wants_witness: false,
                    ..settings
                };
                let scheduler_set = SchedulerSet {
                    class,
                    view: settings.view.clone(),
                };
                results.push((alone(&model, &scheduler_set, &settings, 1), scheduler_set));
            }
        }
        for ((strong, stronger), (weak, weaker)) in results
            .iter()
            .flat_map(|a| results.iter().map(move |b| (a, b)))
        {
            for direction in Direction::BOTH
                .into_iter()
                .filter(|_| stronger.at_least_as_strong(weaker, deadline(seed).is_some()))
            {
                let (strong, weak) = (
                    &strong[direction as usize].bracket,
                    &weak[direction as usize].bracket,
                );
                let is_beaten = direction.prefers(weak.worst(direction), strong.best(direction));
                assert!(
                    !is_beaten,
                    "seed {seed} {direction:?}: {weaker:?} {weak:?} beats {stronger:?} {strong:?}"
                );
                strictly_weaker +=
                    usize::from(direction.prefers(strong.worst(direction), weak.best(direction)));
            }
        }
    }
    assert!(
        strictly_weaker > 100,
        "the models hardly tell the classes apart"
    );
}

#[test]
fn a_saved_witness_evaluates_to_its_inner_end_and_the_simulator_agrees() {
    for seed in seeds(12) {
        let model = acyclic(seed).model(seed);
        for (class, settings) in some_classes(seed).zip(
            [
                at_factor(2, named("drawn")),
                on_grid(2),
                at_factor(1, named("drawn")),
            ]
            .iter()
            .cycle()
            .skip(seed as usize / 6),
        ) {
            let settings = Settings {
                deadline: deadline(seed),
                ..settings.clone()
            };
            let found = alone(
                &model,
                &SchedulerSet {
                    class,
                    view: settings.view.clone(),
                },
                &settings,
                1,
            );
            for (direction, finding) in Direction::BOTH.into_iter().zip(&found) {
                let (policy, inner) = (
                    saved_witness(&model, finding),
                    finding.bracket.worst(direction),
                );
                let context = format!(
                    "seed {seed}, {class} {:?} {direction:?}, inner end {inner}",
                    settings.view
                );
                let simulated = estimate(&model, &policy, settings.deadline.as_ref(), RUNS, seed)
                    .expect(&context);
                let value = eval(
                    &model,
                    &policy,
                    &Settings {
                        view: View::True,
                        ..settings.clone()
                    },
                )
                .expect(&context)
                .value
                .bracket;
                assert!(
                    simulated.lower <= value.upper() && value.lower() <= simulated.upper,
                    "{context}: {simulated:?} {value:?}"
                );
                assert!(overlap(&value, &finding.bracket), "{context}: {value:?}");
                if finding.limit != Some(crate::engine::Limit::Draws)
                    && !acyclic(seed).zero_time_loops
                {
                    assert_eq!(value.exact(), inner.finite(), "{context}");
                }
            }
        }
    }
}

#[test]
fn a_sampled_scheduler_has_its_simulated_value_and_stays_within_its_grid() {
    for seed in seeds(6) {
        let model = RandomModel {
            zero_time_loops: false,
            ..acyclic(seed)
        }
        .model(seed);
        for class in some_classes(seed) {
            let policy = Policy::sampled(seed, class, ratio(2, 1), &*model.automaton);
            let value = eval(&model, &policy, &at_factor(2, named("drawn")))
                .unwrap()
                .value
                .bracket;
            let simulated = estimate(&model, &policy, None, RUNS, seed).unwrap();
            let [max, min] = alone(&model, policy.scheduler_set(), &on_grid(2), 1);
            let context = format!("seed {seed}, {class}: {value:?} {simulated:?}");
            assert!(value.exact().is_some(), "{context}");
            assert!(
                simulated.lower <= value.upper() && value.lower() <= simulated.upper,
                "{context}"
            );
            assert!(
                min.bracket.lower() <= value.upper() && value.lower() <= max.bracket.upper(),
                "{context}"
            );
        }
    }
}

#[test]
fn the_solvers_agree() {
    for seed in seeds(4) {
        let model = RandomModel {
            zero_time_loops: true,
            ..acyclic(seed)
        }
        .model(seed);
        let with = |solver, precision| {
            let settings = Settings {
                solver,
                precision,
                ..at_factor(1, named("drawn"))
            };
            alone(
                &model,
                &SchedulerSet::true_view(SchedulerClass::NON_PROPHETIC),
                &settings,
                1,
            )
            .map(|finding| finding.bracket)
        };
        let reference = with(Solver::PolicyIteration, Precision::Exact);
        for solver in [
            Solver::Auto,
            Solver::ValueIteration,
            Solver::PolicyIteration,
            Solver::LinearProgramming,
        ] {
            for (found, reference) in with(solver, Precision::Absolute(1e-8))
                .iter()
                .zip(&reference)
            {
                let gaps = [
                    reference.lower() - found.lower(),
                    found.upper() - reference.upper(),
                ];
                assert!(
                    gaps.iter().all(|gap| (-1e-11..1e-8).contains(gap)),
                    "seed {seed}, {solver:?}: {gaps:?}"
                );
            }
        }
    }
}

#[test]
fn scaling_time_or_renaming_changes_nothing() {
    for seed in seeds(6) {
        let plain = RandomModel {
            choices: 1,
            ties: false,
            joins: false,
            zero_time_loops: false,
            ..acyclic(seed)
        };
        let variants = [
            RandomModel {
                time_scale: ratio(1000, 7),
                ..plain.clone()
            },
            RandomModel {
                renamed: true,
                ..plain.clone()
            },
        ];
        for class in some_classes(seed) {
            let brackets = |options: &RandomModel| {
                let settings = Settings {
                    method: Some(named("drawn")),
                    ..exactly()
                };
                alone(
                    &options.model(seed),
                    &SchedulerSet::true_view(class),
                    &settings,
                    2,
                )
                .map(|finding| finding.bracket)
            };
            let expected = brackets(&plain);
            variants.iter().for_each(|variant| {
                assert_eq!(brackets(variant), expected, "seed {seed}, {class}")
            });
        }
    }
}
