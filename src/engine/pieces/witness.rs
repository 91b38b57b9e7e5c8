//! Writes the options picked in the regions as rules, for the weakest class that can tell them apart.

use std::collections::BTreeMap;

use num_traits::Zero;

use super::explore::{Choice, Explorer};
use super::objective::Aim;
use super::pass::Solved;
use super::region::{Kind, Mark, Region};
use super::system::{ROOT, Step};
use crate::bracket::Direction;
use crate::budget::{Budget, Exhausted};
use crate::model::{Anchors, Instant, LocationId};
use crate::numeric::{Rational, ratio};
use crate::scheduler::building::situation::{rule, situation};
use crate::scheduler::building::tree::{Sample, grow};
use crate::scheduler::class::{Future, Past, SchedulerClass, SchedulerSet};
use crate::scheduler::{Comparison, Condition, Quantity, Relation, Rule, Scheduler};

/// Beyond every instant.
const FAR: i64 = 1 << 40;

/// The first instant less the second, where `Start` stands for the deadline. Its code is twice its
/// whole cells, plus one if anything is left over.
#[derive(Clone, Copy)]
struct Feature {
    later: Instant,
    earlier: Instant,
    /// Whether only its sign counts.
    order: bool,
}

/// The choices in one location among one set of edges.
struct Group<'c> {
    at: LocationId,
    edges: &'c [u32],
    features: Vec<Feature>,
    samples: Vec<Sample>,
}

/// A sum of quantities and a constant.
type Sum = (Vec<(Quantity, i64)>, Rational);

impl Explorer<'_> {
    /// The scheduler that picks these options, if rules without a memory can say it within `asked`. It may
    /// have no rule for runs that were given up, or that can no longer reach the goal.
    pub fn witness(
        &self,
        solved: &Solved,
        asked: &SchedulerSet,
        budget: &Budget,
    ) -> Result<Option<Scheduler>, Exhausted> {
        let picks = &solved.picks;
        let avoids_goal = solved.pass.avoids_goal(solved.aim);
        let reached = self.reached(avoids_goal, picks);
        let anchors = Anchors::new(self.setting.analysis);
        let mut by_situation = BTreeMap::<_, Vec<&Choice>>::new();
        for choice in self
            .choices
            .iter()
            .filter(|choice| reached[choice.node as usize])
        {
            by_situation
                .entry((choice.region.control.at, &*choice.edges))
                .or_default()
                .push(choice);
        }
        let groups: Vec<Group> = by_situation
            .into_iter()
            .map(|((at, edges), all)| self.group(at, edges, &all, picks))
            .collect();
        // The picks may close a zero-time cycle on runs that were given up, which only a history can tell apart.
        let analysis = self.setting.analysis;
        let needs_history = (solved.pass.side == Direction::Max || solved.aim != Aim::Probability)
            && analysis
                .graph
                .ids()
                .any(|at| analysis.may_choose(at) && analysis.may_loop_in_zero_time(at));
        let mut classes: Vec<_> = SchedulerClass::all()
            .rev()
            .filter(|class| !class.history && !needs_history)
            .collect();
        classes.extend([SchedulerClass::NON_PROPHETIC, SchedulerClass::PROPHETIC]);
        classes.sort_by_key(|class| class.future != Future::Hidden);
        'classes: for scheduler_set in classes
            .into_iter()
            .map(SchedulerSet::true_view)
            .filter(|class| asked.contains(class))
        {
            let mut rules = if avoids_goal {
                self.avoiding_rules()
            } else {
                Vec::new()
            };
            for group in &groups {
                let Some(more) = self.rules(group, scheduler_set.class, &anchors, budget)? else {
                    continue 'classes;
                };
                rules.extend(more);
            }
            return Ok(Some(Scheduler::new(scheduler_set, rules)));
        }
        Ok(None)
    }

    /// Where the goal can be avoided for certain, any enabled edge that keeps it so.
    fn avoiding_rules(&self) -> Vec<Rule> {
        let analysis = self.setting.analysis;
        let end_components = self.setting.end_components();
        let avoiding = analysis.graph.ids().filter(|&at| {
            end_components.can_avoid_goal(at)
                && analysis.may_reach_goal(at)
                && analysis.may_choose(at)
        });
        let edges =
            avoiding.flat_map(|at| analysis.graph.edges(at).iter().map(move |edge| (at, edge)));
        let safe = edges.filter(|(_, edge)| {
            analysis.graph.rate(edge).is_none()
                && end_components.keeps_avoiding_goal(analysis, edge)
        });
        safe.map(|(at, edge)| rule(analysis.graph, at, Vec::new(), edge))
            .collect()
    }

    fn reached(&self, avoids_goal: bool, picks: &[u32]) -> Vec<bool> {
        let mut reached = vec![false; self.system.len()];
        let mut open = vec![ROOT];
        while let Some(node) = open.pop() {
            let is_settled = avoids_goal
                && self
                    .setting
                    .end_components()
                    .can_avoid_goal(self.system.equation(node).at);
            if !is_settled && !std::mem::replace(&mut reached[node as usize], true) {
                let terms = self.system.terms(node);
                let taken = if self.system.equation(node).step == Step::Choice {
                    &terms[picks[node as usize] as usize..][..1]
                } else {
                    terms
                };
                open.extend(taken.iter().map(|term| term.successor));
            }
        }
        reached
    }

    fn group<'c>(
        &self,
        at: LocationId,
        edges: &'c [u32],
        choices: &[&Choice],
        picks: &[u32],
    ) -> Group<'c> {
        let clocks = self
            .setting
            .analysis
            .clock_ids()
            .filter(|&clock| self.setting.is_used(clock) && self.setting.is_live(at, clock));
        let mut instants = vec![Instant::Now];
        instants.extend(self.setting.question.deadline.map(|_| Instant::Start));
        instants.extend(clocks.flat_map(|clock| [Instant::Restart(clock), Instant::Expiry(clock)]));
        let mut features = Vec::new();
        for (index, &first) in instants.iter().enumerate() {
            for &second in &instants[index + 1..] {
                let (later, earlier) = if matches!(second, Instant::Expiry(_)) {
                    (second, first)
                } else {
                    (first, second)
                };
                if let (Instant::Expiry(_), Instant::Expiry(_)) = (first, second) {
                    features.push(Feature {
                        later,
                        earlier,
                        order: true,
                    });
                }
                features.push(Feature {
                    later,
                    earlier,
                    order: false,
                });
            }
        }
        // Most groups pick one option throughout, and need no feature.
        if choices
            .iter()
            .all(|choice| picks[choice.node as usize] == picks[choices[0].node as usize])
        {
            features.clear();
        }
        let sample = |choice: &&Choice| Sample {
            ranges: features
                .iter()
                .map(|&feature| self.codes(&choice.region, feature))
                .collect(),
            label: picks[choice.node as usize] as usize,
        };
        let samples = choices.iter().map(sample).collect();
        Group {
            at,
            edges,
            features,
            samples,
        }
    }

    /// The earliest and latest that the instant can be, doubled so that "just after" is an integer too.
    fn range(&self, region: &Region, instant: Instant) -> [i64; 2] {
        let exactly = |instant: i32| [2 * i64::from(instant); 2];
        let points = region.control.points;
        let deadline = region.deadline().unwrap_or(0);
        match instant {
            Instant::Now => [0; 2],
            Instant::Start => exactly(deadline),
            Instant::Restart(clock) => match region.running(clock) {
                Some(mark) if region.get(clock, Kind::Seen) == Some(mark.instant) => {
                    [-FAR, exactly(mark.instant)[1]]
                }
                Some(Mark {
                    kind: Kind::Aged | Kind::Unseen,
                    instant,
                    ..
                }) => exactly(instant),
                Some(Mark {
                    kind: Kind::Atom(index),
                    instant,
                    ..
                }) => {
                    exactly(instant - self.curves.atoms(clock)[usize::from(index)].cells * points)
                }
                _ if region.has(clock, Kind::Stale) => {
                    [-FAR, exactly(-self.curves.lifetime(clock) * points)[1]]
                }
                _ => [-FAR, 0],
            },
            Instant::Expiry(clock) => match region.running(clock) {
                None => [-FAR, 0],
                Some(mark) if region.hides(&mark) => [-FAR, FAR],
                Some(Mark {
                    kind: Kind::Never, ..
                }) => [exactly(deadline)[0] + 1, FAR],
                Some(mark) if self.is_undrawn(&mark) => [1, FAR],
                Some(mark) => exactly(mark.instant),
            },
        }
    }

    fn codes(&self, region: &Region, feature: Feature) -> (i64, i64) {
        let [a, b] = self.range(region, feature.later);
        let [c, d] = self.range(region, feature.earlier);
        let ring = 2 * i64::from(region.control.points);
        let code = |length: i64| match length {
            _ if feature.order => length.signum(),
            _ if length.abs() > FAR / 2 => length.signum() * FAR,
            _ => 2 * length.div_euclid(ring) + i64::from(length % ring != 0),
        };
        (code(a - d), code(b - c))
    }

    fn rules(
        &self,
        group: &Group,
        class: SchedulerClass,
        anchors: &Anchors,
        budget: &Budget,
    ) -> Result<Option<Vec<Rule>>, Exhausted> {
        let graph = self.setting.analysis.graph;
        let condition = |feature: usize, limit| {
            self.condition(group.at, group.features[feature], limit, class, anchors)
        };
        let visible: Vec<usize> = (0..group.features.len())
            .filter(|&feature| condition(feature, 0).is_some())
            .collect();
        let Some(leaves) = grow(&group.samples, &visible, budget)? else {
            return Ok(None);
        };
        let situation = situation(graph, group.at, group.edges);
        let rules = leaves.into_iter().map(|leaf| {
            let limits = leaf
                .below
                .iter()
                .filter_map(|&(feature, limit)| condition(feature, limit));
            let edge = &graph.edges(group.at)[group.edges[leaf.label] as usize];
            rule(
                graph,
                group.at,
                situation.iter().cloned().chain(limits).collect(),
                edge,
            )
        });
        Ok(Some(rules.collect()))
    }

    /// That the feature's code is below `limit`, if the class can say so.
    fn condition(
        &self,
        at: LocationId,
        feature: Feature,
        limit: i64,
        class: SchedulerClass,
        anchors: &Anchors,
    ) -> Option<Condition> {
        if let Feature {
            later: Instant::Expiry(a),
            earlier: Instant::Expiry(b),
            order: true,
        } = feature
        {
            let before = if limit <= 0 {
                Condition::Before(a, b)
            } else {
                Condition::Before(b, a).negated()
            };
            return (class.future == Future::Order).then_some(before);
        }
        let later = self.ahead(at, feature.later, class, anchors)?;
        let earlier = self.ahead(at, feature.earlier, class, anchors)?;
        let mut weights = BTreeMap::<Quantity, i64>::new();
        later
            .0
            .into_iter()
            .for_each(|(quantity, weight)| *weights.entry(quantity).or_default() += weight);
        earlier
            .0
            .into_iter()
            .for_each(|(quantity, weight)| *weights.entry(quantity).or_default() -= weight);
        let terms = weights
            .into_iter()
            .filter(|(_, weight)| *weight != 0)
            .map(|(quantity, weight)| (quantity, ratio(weight, 1)));
        let bound = &self.plan.cell * ratio(limit.div_euclid(2), 1) - later.1 + earlier.1;
        let relation = if limit % 2 == 0 {
            Relation::Less
        } else {
            Relation::AtMost
        };
        Some(Condition::Compare(Comparison {
            terms: terms.collect(),
            relation,
            bound,
        }))
    }

    /// The instant less now, in quantities that the class sees.
    fn ahead(
        &self,
        at: LocationId,
        instant: Instant,
        class: SchedulerClass,
        anchors: &Anchors,
    ) -> Option<Sum> {
        let since = |instant: Instant| {
            let values = self
                .setting
                .analysis
                .clock_ids()
                .map(|clock| (Instant::Restart(clock), Quantity::Value(clock)));
            let values = values.filter(|_| class.history || class.past == Past::Values);
            let time = (class.history || class.past == Past::Time)
                .then_some((Instant::Start, Quantity::Time));
            let equals = time
                .into_iter()
                .chain(values)
                .filter(|&(other, _)| anchors.coincide(at, instant, other));
            match equals.min_by_key(|&(other, _)| other != instant) {
                _ if anchors.coincide(at, instant, Instant::Now) => Some(Vec::new()),
                found => found.map(|(_, quantity)| vec![(quantity, -1)]),
            }
        };
        match instant {
            Instant::Now | Instant::Restart(_) => Some((since(instant)?, Rational::zero())),
            Instant::Start => Some((
                since(instant)?,
                self.setting.question.deadline?.time.clone(),
            )),
            Instant::Expiry(clock) => {
                let mut terms =
                    since(Instant::Restart(clock)).filter(|_| class.future == Future::Expiries)?;
                terms.push((Quantity::Expiry(clock), 1));
                Some((terms, Rational::zero()))
            }
        }
    }
}
