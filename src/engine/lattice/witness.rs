//! Writes the picks as rules, with thresholds on the time and on the instants at which clocks started.

use std::collections::BTreeMap;

use super::block::WIDTH;
use super::graph::Operation;
use super::pass::{Context, Pass};
use super::schedule::in_order;
use crate::budget::Exhausted;
use crate::engine::skeleton::Choice;
use crate::model::{ClockId, LocationGraph};
use crate::numeric::{Rational, ratio};
use crate::scheduler::building::situation::{rule, situation};
use crate::scheduler::building::tree::{Sample, grow};
use crate::scheduler::class::{Past, SchedulerClass, SchedulerSet};
use crate::scheduler::{Comparison, Condition, Quantity, Relation, Scheduler};

/// Rules for more cells than this would take too long to find.
const MOST_CELLS: usize = 10_000_000;
/// Roughly the nanoseconds for each, and the bytes.
const CELL_WORK: u64 = 500;
const CELL_BYTES: usize = 100;
const ANY_CELL: (i64, i64) = (i64::MIN, i64::MAX);

/// Gives the work, and the scheduler unless the picks depend on what no rule can see.
pub(super) fn witness(
    graph: &LocationGraph,
    context: Context,
    pass: &Pass,
) -> Result<(Option<Scheduler>, u64), Exhausted> {
    let Context {
        setting,
        lattice,
        budget,
    } = context;
    let mut groups = BTreeMap::<_, Vec<(usize, &Choice)>>::new();
    let mut cells = 0;
    for node in reached_choices(context, pass) {
        let choice = setting.skeleton.nodes[node]
            .choice()
            .expect("a choice keeps its number");
        groups
            .entry((choice.at, &choice.enabled))
            .or_default()
            .push((node, choice));
        cells += lattice.shapes[node].blocks() * WIDTH;
    }
    if cells > MOST_CELLS {
        return Ok((None, 0));
    }
    let work = CELL_WORK * cells as u64;
    let mut class = SchedulerClass::LOCATION_ONLY;
    let mut rules = Vec::new();
    for ((at, enabled), nodes) in groups {
        let blocks: usize = nodes.iter().map(|own| lattice.shapes[own.0].blocks()).sum();
        budget.reserve(CELL_BYTES * WIDTH * blocks)?;
        let clocks = nodes
            .iter()
            .flat_map(|own| &setting.graph.nodes[own.0].clocks);
        let mut clocks: Vec<ClockId> = clocks.copied().collect();
        clocks.sort();
        clocks.dedup();
        let samples: Vec<Sample> = nodes
            .iter()
            .flat_map(|&own| samples(context, pass, own, &clocks))
            .collect();
        // Without a horizon, no rule can tell in which cell an instant lies.
        let features = Vec::from_iter((0..=clocks.len()).filter(|_| setting.horizon().is_some()));
        if samples.is_empty() {
            continue;
        }
        let Some(leaves) = grow(&samples, &features, budget)? else {
            return Ok((None, work));
        };
        for leaf in leaves {
            let mut conditions = situation(graph, at, enabled);
            for (feature, limit) in leaf.below {
                let clock = feature.checked_sub(1).map(|slot| clocks[slot]);
                conditions.push(before(clock, &lattice.cell * ratio(limit, 1)));
                class.history |= clock.is_some();
                class.past = if class.history {
                    Past::Values
                } else {
                    Past::Time
                };
            }
            let edge = &graph.edges(at)[enabled[leaf.label] as usize];
            rules.push(rule(graph, at, conditions, edge));
        }
    }
    Ok((
        Some(Scheduler::new(SchedulerSet::true_view(class), rules)),
        work,
    ))
}

/// That the time, or the start of a clock, is before an instant.
fn before(clock: Option<ClockId>, bound: Rational) -> Condition {
    let age = clock.map(|clock| (Quantity::Value(clock), ratio(-1, 1)));
    Condition::Compare(Comparison {
        terms: [(Quantity::Time, ratio(1, 1))]
            .into_iter()
            .chain(age)
            .collect(),
        relation: Relation::Less,
        bound,
    })
}

/// Those that the picked options lead to.
fn reached_choices(context: Context, pass: &Pass) -> Vec<usize> {
    let (nodes, root) = (&context.setting.graph.nodes, context.setting.graph.root);
    let mut is_reached = vec![false; nodes.len()];
    let mut open = vec![root];
    while let Some(node) = open.pop() {
        if std::mem::replace(&mut is_reached[node], true) {
            continue;
        }
        let successors = nodes[node].successors();
        if matches!(nodes[node].operation, Operation::Choice(_)) {
            let mut is_picked = vec![false; successors.len()];
            for_cells(context, pass, node, |_, _, pick| is_picked[pick] = true);
            open.extend(
                successors
                    .iter()
                    .zip(is_picked)
                    .filter(|own| own.1)
                    .map(|own| own.0),
            );
        } else {
            open.extend(successors);
        }
    }
    let all = in_order(&context.setting.levels).flat_map(|stage| &stage.nodes);
    let is_choice = |&node: &usize| matches!(nodes[node].operation, Operation::Choice(_));
    all.copied()
        .filter(|&node| is_reached[node])
        .filter(is_choice)
        .collect()
}

/// Visits the cells of a choice that a run may meet, each with its slab, its ages and its pick.
fn for_cells(
    context: Context,
    pass: &Pass,
    node: usize,
    mut visit: impl FnMut(usize, &[usize], usize),
) {
    let (shape, store) = (&context.lattice.shapes[node], pass.read(node));
    let count = shape.ages.len();
    for site in shape.slabs.clone().flat_map(|slab| shape.sites(slab)) {
        let picks = &store.picks[site.number];
        let Some(last) = count.checked_sub(1) else {
            visit(site.slab, &[], picks[0].into());
            continue;
        };
        let (live, mut ages) = (shape.live_ages(site.slab, last), site.ages);
        for &pick in picks {
            if live.contains(&ages[last]) {
                visit(site.slab, &ages[..count], pick.into());
            }
            ages[last] += 1;
        }
    }
}

/// The features are the slab, and for each of the clocks the slab of its start.
fn samples(
    context: Context,
    pass: &Pass,
    (node, choice): (usize, &Choice),
    clocks: &[ClockId],
) -> Vec<Sample> {
    let own = &context.setting.graph.nodes[node];
    let is_at_zero = context.setting.skeleton.nodes[node].instant.is_some();
    let mut samples = Vec::new();
    for_cells(context, pass, node, |slab, ages, pick| {
        let only = |cell: i64| (cell, cell);
        let start = |&clock: &ClockId| match own.slot_of(clock) {
            Some(slot) => only(slab as i64 - ages[slot] as i64),
            None => ANY_CELL,
        };
        if slab == 0 || !is_at_zero {
            samples.push(Sample {
                ranges: [only(slab as i64)]
                    .into_iter()
                    .chain(clocks.iter().map(start))
                    .collect(),
                label: choice.options[pick].0,
            });
        }
    });
    samples
}
