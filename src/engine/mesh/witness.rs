//! Writes the options picked in the boxes as rules, for the weakest class that can tell them apart.

use std::collections::BTreeMap;

use super::region::{Reading, Region};
use crate::budget::{Budget, Exhausted};
use crate::engine::skeleton::{Age, Choice, TIME};
use crate::model::{LocationGraph, LocationId};
use crate::numeric::{Rational, ratio};
use crate::scheduler::building::situation::{rule, situation};
use crate::scheduler::building::tree::{Leaf, Sample, grow};
use crate::scheduler::class::{Future, Past, SchedulerClass, SchedulerSet};
use crate::scheduler::{Comparison, Condition, Quantity, Relation, Rule, Scheduler};

const ANY_CODE: (i64, i64) = (i64::MIN, i64::MAX);

/// A location, and the edges that are enabled there.
pub(super) type Situation<'a> = (LocationId, &'a [u32]);

pub(super) fn situation_of(choice: &Choice) -> Situation<'_> {
    (choice.at, &choice.enabled)
}

/// A region with the edges that a witness may take there, by their index among the enabled ones.
pub(super) struct Picked<'a> {
    pub region: Region<'a>,
    pub edges: Vec<usize>,
}

/// What a rule may ask, with whole numbers for its answers.
#[derive(PartialEq)]
enum Feature {
    /// The code of the `i`th threshold is `2 i + 1`, and those between have the even ones.
    Quantity(Quantity, Vec<Rational>),
    /// The code is 1 where it holds. It tells nodes apart whose regions overlap.
    Test(Comparison),
}

/// The picks in one situation.
struct Group<'a> {
    situation: Situation<'a>,
    features: Vec<Feature>,
    samples: Vec<Sample>,
}

pub(super) struct Witnesses<'a> {
    graph: &'a LocationGraph,
    groups: Vec<Group<'a>>,
}

impl<'a> Witnesses<'a> {
    pub fn new(graph: &'a LocationGraph, all: &[Picked<'a>]) -> Self {
        let mut by_situation = BTreeMap::<_, Vec<&Picked>>::new();
        for picked in all {
            if let Some(choice) = picked.region.node.choice() {
                let group = by_situation.entry(situation_of(choice)).or_default();
                group.push(picked);
            }
        }
        let groups = by_situation.into_iter();
        Self {
            graph,
            groups: groups.map(|(own, all)| Group::new(own, &all)).collect(),
        }
    }

    /// Takes a picked edge in every region. `None` if that depends on what no such class sees.
    pub fn scheduler(&self, budget: &Budget) -> Result<Option<Scheduler>, Exhausted> {
        let is_blind = |class: &SchedulerClass| !class.history && class.future == Future::Hidden;
        let blind = SchedulerClass::all().rev().filter(is_blind);
        'classes: for class in blind.chain([SchedulerClass::NON_PROPHETIC]) {
            let mut rules = Vec::new();
            for group in &self.groups {
                let Some(leaves) = group.leaves(class, budget)? else {
                    continue 'classes;
                };
                rules.extend(leaves.into_iter().map(|leaf| group.rule(self.graph, leaf)));
            }
            return Ok(Some(Scheduler::new(SchedulerSet::true_view(class), rules)));
        }
        Ok(None)
    }
}

impl<'a> Group<'a> {
    fn new(situation: Situation<'a>, all: &[&Picked]) -> Self {
        let mut counts = vec![0; situation.1.len()];
        (all.iter().flat_map(|own| &own.edges)).for_each(|&edge| counts[edge] += 1);
        // Taking the most usual edge wherever it is picked keeps the rules few.
        let label = |own: &Picked| {
            let edges = own.edges.iter().copied().rev();
            edges.max_by_key(|&edge| counts[edge]).unwrap_or(0)
        };
        let is_uniform = all.iter().all(|own| label(own) == label(all[0]));
        let features = if is_uniform {
            Vec::new()
        } else {
            features(all)
        };
        let sample = |own: &&Picked| Sample {
            ranges: (features.iter().map(|feature| feature.codes(&own.region))).collect(),
            label: label(own),
        };
        Self {
            situation,
            samples: all.iter().map(sample).collect(),
            features,
        }
    }

    /// With thresholds alone, if they will do.
    fn leaves(
        &self,
        class: SchedulerClass,
        budget: &Budget,
    ) -> Result<Option<Vec<Leaf>>, Exhausted> {
        let is_visible = |index: &usize| self.features[*index].is_visible_to(class);
        let visible: Vec<usize> = (0..self.features.len()).filter(is_visible).collect();
        let is_threshold = |index: &usize| matches!(self.features[*index], Feature::Quantity(..));
        let plain: Vec<usize> = visible.iter().copied().filter(is_threshold).collect();
        match grow(&self.samples, &plain, budget)? {
            None if plain != visible => grow(&self.samples, &visible, budget),
            leaves => Ok(leaves),
        }
    }

    fn rule(&self, graph: &LocationGraph, leaf: Leaf) -> Rule {
        let (at, enabled) = self.situation;
        let mut conditions = situation(graph, at, enabled);
        let below = leaf.below.into_iter();
        conditions.extend(below.map(|(feature, limit)| self.features[feature].below(limit)));
        let edge = &graph.edges(at)[enabled[leaf.label] as usize];
        rule(graph, at, conditions, edge)
    }
}

fn features(all: &[&Picked]) -> Vec<Feature> {
    let mut thresholds = Vec::<(Quantity, Vec<Rational>)>::new();
    let mut tests = Vec::new();
    for (index, Picked { region, .. }) in all.iter().enumerate() {
        let clocks = region
            .running()
            .iter()
            .map(|own| Quantity::Value(own.clock));
        for quantity in clocks.chain([Quantity::Time]) {
            let known = thresholds.iter().position(|own| own.0 == quantity);
            let place = known.unwrap_or_else(|| {
                thresholds.push((quantity, Vec::new()));
                thresholds.len() - 1
            });
            thresholds[place].1.extend(ends(region, quantity));
        }
        if index == 0 || !std::ptr::eq(region.node, all[index - 1].region.node) {
            for test in tests_for(region).into_iter().map(Feature::Test) {
                if !tests.contains(&test) {
                    tests.push(test);
                }
            }
        }
    }
    let sorted = thresholds.into_iter().map(|(quantity, mut points)| {
        points.sort();
        points.dedup();
        Feature::Quantity(quantity, points)
    });
    sorted.chain(tests).collect()
}

fn ends(region: &Region, quantity: Quantity) -> Vec<Rational> {
    match region.read(quantity) {
        Reading::Unknown => Vec::new(),
        Reading::Exactly(value) | Reading::From(value, _) => vec![value],
        Reading::Along(slot, head) => region.stretch(slot).iter().map(|own| own + &head).collect(),
    }
}

/// What is special about the region's node: known ages and times, and fixed delays that end in time or not.
fn tests_for(region: &Region) -> Vec<Comparison> {
    let test = |terms: &[(Quantity, i64)], relation, bound| Comparison {
        terms: (terms.iter().map(|own| (own.0, ratio(own.1, 1)))).collect(),
        relation,
        bound,
    };
    let mut tests = Vec::new();
    if let Some(now) = &region.node.instant {
        tests.push(test(&[(Quantity::Time, 1)], Relation::Equal, now.clone()));
    }
    for running in region.running() {
        let value = Quantity::Value(running.clock);
        let start = [(Quantity::Time, 1), (value, -1)];
        match &running.age {
            Age::Exactly(age) => tests.push(test(&[(value, 1)], Relation::Equal, age.clone())),
            Age::Along { axis: TIME, head } => tests.push(test(&start, Relation::Equal, -head)),
            _ => {}
        }
        let last = region.last_start(running);
        tests.extend(last.map(|last| test(&start, Relation::Greater, last)));
    }
    tests
}

impl Feature {
    fn is_visible_to(&self, class: SchedulerClass) -> bool {
        let sees = |quantity: &Quantity| match quantity {
            Quantity::Time => class.history || class.past == Past::Time,
            _ => class.history || class.past == Past::Values,
        };
        match self {
            Self::Quantity(quantity, _) => sees(quantity),
            Self::Test(test) => test.terms.iter().all(|term| sees(&term.0)),
        }
    }

    /// The least and the greatest on a region.
    fn codes(&self, region: &Region) -> (i64, i64) {
        let (quantity, points) = match self {
            Self::Quantity(quantity, points) => (quantity, points),
            Self::Test(test) => {
                let signs = region.signs(&test.terms, &test.bound);
                let (may_hold, may_fail) = match test.relation {
                    Relation::Equal => (signs.equal, signs.less || signs.greater),
                    _ => (signs.greater, signs.less || signs.equal),
                };
                return (i64::from(!may_fail), i64::from(may_hold));
            }
        };
        let code = |value: &Rational| 2 * points.partition_point(|own| own < value) as i64 + 1;
        match region.read(*quantity) {
            Reading::Unknown => ANY_CODE,
            Reading::Exactly(value) => (code(&value), code(&value)),
            Reading::From(least, is_included) => (code(&least) + i64::from(!is_included), i64::MAX),
            Reading::Along(slot, head) => {
                let [from, to] = region.stretch(slot);
                (code(&(from + &head)) + 1, code(&(to + &head)))
            }
        }
    }

    /// That the code is below a limit, which is that of some region and above that of another.
    fn below(&self, limit: i64) -> Condition {
        match self {
            Self::Quantity(quantity, points) => Condition::Compare(Comparison {
                terms: vec![(*quantity, ratio(1, 1))],
                relation: if limit % 2 == 0 {
                    Relation::AtMost
                } else {
                    Relation::Less
                },
                bound: points[(limit as usize - 1) / 2].clone(),
            }),
            Self::Test(test) => Condition::Not(Box::new(Condition::Compare(test.clone()))),
        }
    }
}
