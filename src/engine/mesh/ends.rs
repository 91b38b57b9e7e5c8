//! Turns proofs into the ends of brackets, for the classes that they hold for.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::grid::{Hazards, LOWER, UPPER};
use super::problem::{Outcome, Problem};
use super::region::Region;
use super::setting::Setting;
use super::verify::Pick;
use super::witness::{Picked, Witnesses, situation_of};
use crate::bracket::{Bracket, Direction};
use crate::budget::{Budget, Exhausted};
use crate::engine::skeleton::{Fate, Node, TIME};
use crate::engine::{Attempt, EarlierEnds, InnerEnd, Limit, OuterEnd, Subject};
use crate::numeric::{Extended, Rational, ratio};
use crate::property::Measure;
use crate::scheduler::Scheduler;
use crate::scheduler::class::{SchedulerClass, SchedulerSet};

/// Rules for more picks than this would take too long to find, and help nobody.
const MOST_PICKS: usize = 1_000_000;
/// Roughly the nanoseconds for writing one.
const PICK_WORK: u64 = 20_000;

/// The work on one direction, or on both if there are no choices to optimise.
pub(super) struct Side {
    problem: Problem,
    /// For a class that cannot follow the picks: the scheduler that always takes the option with the least regret.
    simple: Option<Problem>,
    /// Whether the last attempt was asked for it.
    pub is_open: bool,
    is_decided: bool,
}

/// The class of a scheduler, with its rules if they were written.
#[derive(Clone)]
struct Witness {
    scheduler_set: SchedulerSet,
    scheduler: Option<Arc<Scheduler>>,
}

impl Side {
    pub fn new(setting: &Setting, direction: Option<Direction>) -> Result<Self, String> {
        let asked = setting.question.property.direction;
        Ok(Self {
            problem: Problem::new(setting, setting.skeleton.clone(), direction)?,
            simple: None,
            is_open: direction.is_none() || asked.is_none() || asked == direction,
            is_decided: false,
        })
    }

    pub fn next_work(&self, setting: &Setting) -> Option<u64> {
        self.problem.next_work(setting)
    }

    /// Adds the ends and the work of the next attempt, and says whether there was one.
    pub fn attempt(
        &mut self,
        (setting, hazards): (&Setting, &mut Hazards),
        open: &[(Direction, Bracket)],
        (attempt, earlier): (&mut Attempt, &mut Vec<EarlierEnds>),
        budget: &Budget,
    ) -> Result<bool, Exhausted> {
        let is_own = |direction| self.problem.direction.is_none_or(|own| own == direction);
        let own: Vec<_> = open.iter().filter(|open| is_own(open.0)).collect();
        self.is_open = !own.is_empty();
        if own.is_empty() || self.is_decided {
            return Ok(false);
        }
        let mut report = Report {
            setting,
            directions: own.iter().map(|own| own.0).collect(),
            attempt,
            earlier,
            budget,
        };
        if self.problem.fate == Fate::Infinite {
            self.is_decided = true;
            report.infinite(&self.problem)?;
            return Ok(true);
        }
        let mut known = own.iter().map(|own| own.1.width()).fold(0.0, f64::max);
        if setting.skeleton.slides {
            known = f64::INFINITY;
        }
        let inner = self.problem.direction.map(inner_end);
        let picking = inner.filter(|_| setting.skeleton.needs_rules(&setting.question));
        let outcome = self
            .problem
            .attempt((setting, hazards), known, picking, budget)?;
        if let Some(outcome) = &outcome {
            report.outer_ends(&self.problem, outcome);
            if !report.inner_ends(&self.problem, outcome)? && self.simple.is_none() {
                self.simple = simple(setting, &self.problem, outcome);
            }
        }
        let mut has_tried = outcome.is_some();
        if let Some(simple) = &mut self.simple {
            report.attempt.limit = Limit::Information;
            if let Some(outcome) = simple.attempt((setting, hazards), known, None, budget)? {
                report.inner_ends(simple, &outcome)?;
                has_tried = true;
            }
        }
        Ok(has_tried)
    }
}

fn inner_end(direction: Direction) -> usize {
    if direction == Direction::Max {
        LOWER
    } else {
        UPPER
    }
}

fn simple(setting: &Setting, problem: &Problem, outcome: &Outcome) -> Option<Problem> {
    let mut totals = BTreeMap::new();
    for (node, regrets) in problem.skeleton.nodes.iter().zip(&outcome.regrets) {
        let Some(choice) = node.choice() else {
            continue;
        };
        let (at, enabled) = situation_of(choice);
        let totals = (totals.entry((at, enabled.to_vec()))).or_insert(vec![0.0; enabled.len()]);
        for (edge, total) in totals.iter_mut().enumerate() {
            *total += match choice.options.iter().position(|option| option.0 == edge) {
                Some(option) => regrets.get(option).copied().unwrap_or(0.0),
                None => f64::INFINITY,
            };
        }
    }
    let mut skeleton = problem.skeleton.clone();
    skeleton.settle(|_, choice| {
        let totals = &totals[&(choice.at, choice.enabled.clone())];
        let total = |option: &usize| totals[choice.options[*option].0];
        (0..choice.options.len()).min_by(|a, b| total(a).total_cmp(&total(b)))
    });
    skeleton.simplify().ok()?;
    let mut simple = Problem::new(setting, skeleton, None).ok()?;
    let is_valid = |end: &usize| problem.ends.contains(end);
    simple
        .ends
        .retain(|end| is_valid(end) && Some(*end) == problem.direction.map(inner_end));
    Some(simple).filter(|simple| !simple.ends.is_empty())
}

struct Report<'a> {
    setting: &'a Setting<'a>,
    directions: Vec<Direction>,
    attempt: &'a mut Attempt,
    earlier: &'a mut Vec<EarlierEnds>,
    budget: &'a Budget,
}

impl Report<'_> {
    fn outer_scheduler_set(&self) -> SchedulerSet {
        match self.setting.question.subject {
            Subject::One(policy) => policy.scheduler_set().clone(),
            Subject::Class(_) => self.setting.skeleton.relaxation(),
        }
    }

    fn infinite(&mut self, problem: &Problem) -> Result<(), Exhausted> {
        for direction in self.directions.clone() {
            self.attempt.outer.push(OuterEnd {
                direction,
                value: Extended::Infinite,
                scheduler_set: self.outer_scheduler_set(),
            });
            if let Some(witness) = self.witness(problem, &[])? {
                self.attempt
                    .inner
                    .push(witness.end(direction, Extended::Infinite));
            }
        }
        Ok(())
    }

    /// An end's values: for the deadline, and with their index for the earlier ones.
    fn values(
        &self,
        problem: &Problem,
        outcome: &Outcome,
        end: usize,
    ) -> Vec<(Option<usize>, Extended)> {
        let Some(proof) = &outcome.proofs[end] else {
            return Vec::new();
        };
        let mut slabs = vec![(None, 0)];
        if self.setting.skeleton.slides {
            let (cuts, horizon) = (&problem.cuts[TIME], &problem.skeleton.axes[TIME].length);
            let times = self.setting.question.earlier_times.iter().enumerate();
            let starts = times.map(|(index, time)| (Some(index), cuts.index_of(&(horizon - time))));
            slabs.extend(starts.filter(|own| own.1 < cuts.cells()));
        }
        let is_probability = matches!(self.setting.measure(), Measure::Probability);
        let value = |(index, slab): (Option<usize>, usize)| {
            let value = Rational::from_float(proof.values[slab])?.max(ratio(0, 1));
            let value = if is_probability {
                value.min(ratio(1, 1))
            } else {
                value
            };
            Some((index, value.into()))
        };
        slabs.into_iter().filter_map(value).collect()
    }

    fn earlier(&mut self, index: usize) -> &mut EarlierEnds {
        let known = self.earlier.iter().position(|own| own.index == index);
        let place = known.unwrap_or_else(|| {
            self.earlier.push(EarlierEnds {
                index,
                inner: Vec::new(),
                outer: Vec::new(),
            });
            self.earlier.len() - 1
        });
        &mut self.earlier[place]
    }

    fn outer_ends(&mut self, problem: &Problem, outcome: &Outcome) {
        self.attempt.limit = outcome.limit;
        for direction in Direction::BOTH {
            if problem.direction.is_some_and(|own| own != direction) {
                continue;
            }
            for (index, value) in self.values(problem, outcome, 1 - inner_end(direction)) {
                let end = OuterEnd {
                    direction,
                    value,
                    scheduler_set: self.outer_scheduler_set(),
                };
                match index {
                    None => self.attempt.outer.push(end),
                    Some(index) => self.earlier(index).outer.push(end),
                }
            }
        }
    }

    /// Says whether the class that is asked about gets all that there are.
    fn inner_ends(&mut self, problem: &Problem, outcome: &Outcome) -> Result<bool, Exhausted> {
        self.attempt.work += outcome.work;
        self.attempt.states = self.attempt.states.max(outcome.values);
        let mut is_followed = true;
        for direction in self.directions.clone() {
            let end = inner_end(direction);
            let Some(proof) = &outcome.proofs[end] else {
                continue;
            };
            let witness = self.witness(problem, &proof.picks)?;
            let asked = self.setting.question.scheduler_set();
            is_followed &= (witness.as_ref()).is_some_and(|own| asked.contains(&own.scheduler_set));
            let Some(witness) = witness else {
                continue;
            };
            for (index, value) in self.values(problem, outcome, end) {
                let mut end = witness.end(direction, value);
                match index {
                    None => self.attempt.inner.push(end),
                    Some(index) => {
                        // Its rules speak of another time.
                        end.witness = None;
                        self.earlier(index).inner.push(end);
                    }
                }
            }
        }
        Ok(is_followed)
    }

    fn witness(
        &mut self,
        problem: &Problem,
        picks: &[Vec<Pick>],
    ) -> Result<Option<Witness>, Exhausted> {
        let (setting, skeleton) = (self.setting, &problem.skeleton);
        let unwritten = |scheduler_set| Witness {
            scheduler_set,
            scheduler: None,
        };
        let count: usize = picks.iter().map(Vec::len).sum();
        if let Subject::One(policy) = setting.question.subject {
            return Ok(Some(unwritten(policy.scheduler_set().clone())));
        } else if problem.direction.is_some() && !setting.skeleton.needs_rules(&setting.question) {
            let scheduler_set = SchedulerSet::true_view(SchedulerClass::NON_PROPHETIC);
            return Ok(Some(unwritten(scheduler_set)));
        } else if count > MOST_PICKS {
            return Ok(None);
        }
        self.attempt.work += PICK_WORK * count as u64;
        let whole = |node| Region::whole(skeleton, &setting.clocks, node);
        let edge = |node: &Node, option: usize| node.choice().map(|own| own.options[option].0);
        let mut all = Vec::new();
        for node in &skeleton.settled {
            all.push(Picked {
                region: whole(node),
                edges: edge(node, 0).into_iter().collect(),
            });
        }
        for (node, picks) in skeleton.nodes.iter().zip(picks) {
            self.budget.check()?;
            all.extend(picks.iter().map(|pick| Picked {
                region: whole(node).narrowed(&problem.cuts, &pick.at, pick.part),
                edges: (pick.options.iter().filter_map(|&own| edge(node, own))).collect(),
            }));
        }
        let scheduler = Witnesses::new(setting.question.graph, &all).scheduler(self.budget)?;
        Ok(scheduler.map(|scheduler| Witness {
            scheduler_set: scheduler.scheduler_set.clone(),
            scheduler: setting.question.wants_witness.then(|| Arc::new(scheduler)),
        }))
    }
}

impl Witness {
    fn end(&self, direction: Direction, value: Extended) -> InnerEnd {
        InnerEnd {
            direction,
            value,
            scheduler_set: self.scheduler_set.clone(),
            witness: self.scheduler.clone(),
        }
    }
}
