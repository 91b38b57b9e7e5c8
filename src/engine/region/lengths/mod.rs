//! Both ends for a memoryless class that sees expiry times, where a run makes one choice.
//!
//! Such a class sees lengths, but not where they lie in time, so the places in the deck tell it too much. Its optimum is
//! the integral, over the real lengths, of the best option's density. Those densities are polynomials on simplices. The
//! best of each Bernstein coefficient bounds the integral, and one option for each simplex is a witness. The two
//! meet once an option leads on all of every simplex.

mod linear;
mod partition;
mod spline;

use std::collections::BTreeMap;

use super::observation::Arcs;
use super::pomdp::Scores;
use super::{ObservationFunction, RegionGraph};
use crate::bracket::Direction;
use crate::budget::{Budget, Exhausted};
use crate::model::{LocationId, StaticAnalysis};
use crate::numeric::{Exact, Rational, Weight, ratio};
use crate::scheduler::building::situation::{rule, situation};
use crate::scheduler::{Comparison, Condition, Quantity, Relation, Rule, Scheduler};
use linear::{Echelon, Point, coordinates};
use partition::{Choices, Partition};
use spline::{Knots, add, patches};

/// Beyond these, the places in the deck are taken as they are.
const MOST_DIMENSIONS: usize = 4;
const MOST_GAPS: usize = 20;
/// Roughly the nanoseconds of a unit of work.
pub(super) const WORK_COST: u64 = 100;

/// What the class sees but for the fractions of a cell, and the affine space that these lie in. Two such spaces
/// share almost no run, so each gets rules of its own. Those of fewer dimensions sort first, as their rules must.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Cell {
    dimension: usize,
    at: LocationId,
    enabled: Vec<u32>,
    readings: Vec<i32>,
    /// The space's points are the combinations of these rows.
    space: Vec<Point>,
    /// The coordinates that fix a point of it, after the constant 1.
    pivots: Vec<usize>,
}

/// The optimum over the real lengths.
pub(super) struct Optimum {
    /// No scheduler does better.
    pub bound: Weight,
    /// The value of the witness.
    pub value: Weight,
    pub work: u64,
    choices: Vec<(Cell, Choices)>,
}

impl Optimum {
    /// `scores` are those of a graph on a deck, whose observations `shown` gives.
    pub fn new(
        graph: &RegionGraph,
        shown: &ObservationFunction,
        scores: &Scores,
        direction: Direction,
        work_limit: u64,
        budget: &Budget,
    ) -> Result<Self, Exhausted> {
        let mut optimum = Self {
            bound: scores.settled.clone(),
            value: scores.settled.clone(),
            work: 0,
            choices: Vec::new(),
        };
        let mut cells = BTreeMap::<Cell, BTreeMap<Knots, Vec<Weight>>>::new();
        for (id, masses) in (0..)
            .zip(&scores.options)
            .filter(|(_, masses)| !masses.is_empty())
        {
            budget.check()?;
            let (cell, knots) = Cell::of(shown.arcs(graph.observation(id)));
            add(cells.entry(cell).or_default(), knots, &Exact::ONE, masses);
            optimum.work += 50;
        }
        for (cell, splines) in cells {
            budget.check()?;
            let mut choices = Choices::among(direction, splines.values());
            let gaps = |knots: &Knots| {
                knots
                    .values()
                    .map(|&count| usize::from(count))
                    .sum::<usize>()
            };
            let is_small = cell.dimension <= MOST_DIMENSIONS
                && splines.keys().all(|knots| gaps(knots) <= MOST_GAPS);
            if is_small && !choices.is_settled() && optimum.work < work_limit {
                let patches = patches(splines, &mut optimum.work);
                let mut partition = Partition {
                    direction,
                    work: &mut optimum.work,
                    work_limit,
                };
                choices = partition
                    .of_cube(cell.dimension, &patches)
                    .unwrap_or(choices);
            }
            optimum.bound = &optimum.bound + &choices.bound;
            optimum.value = &optimum.value + &choices.value;
            optimum.choices.push((cell, choices));
        }
        Ok(optimum)
    }

    pub fn witness(&self, shown: &ObservationFunction, analysis: &StaticAnalysis) -> Scheduler {
        let rules = self
            .choices
            .iter()
            .flat_map(|(cell, choices)| cell.rules(choices, shown, analysis));
        Scheduler::new(shown.scheduler_set.clone(), rules.collect())
    }
}

impl Cell {
    fn of(arcs: Arcs) -> (Self, Knots) {
        let point = |gap: &Vec<bool>| -> Point {
            let held = gap.iter().map(|&is_held| Exact::integer(is_held.into()));
            std::iter::once(Exact::ONE).chain(held).collect()
        };
        let mut distinct: Vec<_> = arcs.gaps.iter().collect();
        distinct.dedup();
        let Echelon { rows, pivots, .. } = Echelon::of(distinct.into_iter().map(point).collect());
        let mut knots = Knots::new();
        for full in arcs.gaps.iter().map(point) {
            let knot = pivots.iter().map(|&pivot| full[pivot].clone()).collect();
            *knots.entry(knot).or_default() += 1;
        }
        let cell = Self {
            dimension: pivots.len() - 1,
            at: arcs.location,
            enabled: arcs.enabled.to_vec(),
            readings: arcs.readings,
            space: rows,
            pivots,
        };
        (cell, knots)
    }

    fn rules(
        &self,
        choices: &Choices,
        shown: &ObservationFunction,
        analysis: &StaticAnalysis,
    ) -> Vec<Rule> {
        let graph = analysis.graph;
        let fractions = shown.fractions(self.at, &self.readings);
        let compare = |form: &[(usize, Exact)], relation| {
            comparison(form, relation, &fractions, &shown.factor)
        };
        let mut common = situation(graph, self.at, &self.enabled);
        common.extend(shown.comparisons(self.at, &self.readings));
        for column in (1..=fractions.len()).filter(|column| !self.pivots.contains(column)) {
            let rows = self.pivots.iter().zip(&self.space);
            let mut form: Vec<_> = rows
                .map(|(&pivot, row)| (pivot, row[column].clone()))
                .collect();
            form.push((column, -&Exact::ONE));
            common.push(compare(&form, Relation::Equal));
        }
        let mut rules = Vec::new();
        for (simplex, pick) in &choices.picks {
            // The last option takes what the others leave.
            let is_last = choices.picks.last().is_some_and(|last| last.1 == *pick);
            if let Some(simplex) = simplex.as_ref().filter(|_| !is_last) {
                let mut conditions = common.clone();
                for facet in coordinates(simplex).0 {
                    let form: Vec<_> = self.pivots.iter().copied().zip(facet).collect();
                    conditions.push(compare(&form, Relation::AtLeast));
                }
                rules.push(rule(
                    graph,
                    self.at,
                    conditions,
                    &graph.edges(self.at)[self.enabled[*pick] as usize],
                ));
            }
        }
        if let Some(&(_, pick)) = choices.picks.last() {
            rules.push(rule(
                graph,
                self.at,
                common,
                &graph.edges(self.at)[self.enabled[pick] as usize],
            ));
        }
        rules
    }
}

/// That an affine form, given by column, has this relation to 0. Each fraction is a quantity in cells less its whole ones.
fn comparison(
    form: &[(usize, Exact)],
    relation: Relation,
    fractions: &[(Quantity, i32)],
    factor: &Rational,
) -> Condition {
    let mut terms = Vec::new();
    let mut bound = ratio(0, 1);
    for (column, times) in form.iter().filter(|(_, times)| !times.is_zero()) {
        let times = times.to_rational();
        match column.checked_sub(1).map(|arc| fractions[arc]) {
            None => bound -= times,
            Some((quantity, cells)) => {
                bound += &times * ratio(cells.into(), 1);
                terms.push((quantity, times));
            }
        }
    }
    Condition::Compare(Comparison {
        terms,
        relation,
        bound: bound / factor,
    })
}
