//! From advice on the chain's states to schedulers that a class can run.
//!
//! States that look alike to the class form a group and must share one line. Where the advice for them differs, or
//! follows an axis that the class cannot see, each group has several options. Whatever is picked is evaluated afresh.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::chain::{Chain, Status, Timing, enabled};
use super::stalling::{looping_states, traps};
use super::timetable::{Line, Timetable};
use crate::graph::reachable;
use crate::mdp::StateId;
use crate::model::{ClockId, Label, LocationGraph, LocationId};
use crate::numeric::{Exact, ratio};
use crate::scheduler::class::{Past, SchedulerClass, SchedulerSet, View};
use crate::scheduler::{
    Comparison, Condition, Quantity, Relation, Rule, Scheduler, Trigger, Update,
};

type Labels = SmallVec<[Label; 4]>;

struct Group {
    location: LocationId,
    enabled: Labels,
    belief: u32,
    states: SmallVec<[StateId; 1]>,
    /// The quantity that the lines follow, if the class sees it.
    axis: Option<Quantity>,
    /// The most promising one first. There is none if no advice was given, which is where the choice does not matter.
    options: Vec<Line>,
    picked: usize,
}

/// A scheduler of the class, with the options to vary it.
pub(super) struct Candidate<'a> {
    chain: &'a Chain,
    graph: &'a LocationGraph,
    view: View,
    /// In the order of locations, and then of enabled edges.
    groups: Vec<Group>,
    /// The states on cycles that take no time.
    looping: Vec<StateId>,
    /// Whether it acts just as the advice does.
    pub follows_advice: bool,
}

impl<'a> Candidate<'a> {
    pub fn new(
        chain: &'a Chain,
        graph: &'a LocationGraph,
        scheduler_set: &SchedulerSet,
        advice: &Timetable,
    ) -> Self {
        let mut alike: FxHashMap<_, SmallVec<[StateId; 1]>> = FxHashMap::default();
        for state in chain.states().filter(|&state| chain.is_choice(state)) {
            let (location, statuses) = (chain.location(state), chain.statuses(state));
            let labels: Labels = enabled(graph, location, &statuses)
                .map(|edge| edge.label)
                .collect();
            let belief = chain
                .beliefs
                .as_ref()
                .map_or(0, |beliefs| beliefs.of(&statuses));
            alike
                .entry((location, labels, belief))
                .or_default()
                .push(state);
        }
        let mut alike: Vec<_> = alike.into_iter().collect();
        alike.sort_unstable();
        let reached = reached(chain, advice);
        let mut follows_advice = true;
        let groups = alike
            .into_iter()
            .map(|((location, enabled, belief), states)| {
                let axis = visible_axis(chain, &states, scheduler_set);
                let met = states.iter().any(|&state| reached[state as usize]);
                let advised = states
                    .iter()
                    .filter(|&&state| reached[state as usize] || !met);
                let lines: Vec<&Line> = advised.filter_map(|&state| advice.line(state)).collect();
                let options = options(&lines, axis.map(|_| &scheduler_set.view));
                follows_advice &= !met || lines.iter().all(|line| line.is_followed_by(&options[0]));
                Group {
                    location,
                    enabled,
                    belief,
                    states,
                    axis,
                    options,
                    picked: 0,
                }
            });
        Self {
            groups: groups.collect(),
            chain,
            graph,
            view: scheduler_set.view.clone(),
            looping: looping_states(&chain.rows),
            follows_advice,
        }
    }

    /// Each group with each of its options but the first.
    pub fn variations(&self) -> Vec<(usize, usize)> {
        let others = |(index, group): (usize, &Group)| {
            (1..group.options.len()).map(move |option| (index, option))
        };
        self.groups.iter().enumerate().flat_map(others).collect()
    }

    /// Returns the option that the group had.
    pub fn pick(&mut self, group: usize, option: usize) -> usize {
        std::mem::replace(&mut self.groups[group].picked, option)
    }

    pub fn timetable(&self) -> Timetable {
        let mut timetable = Timetable::default();
        for (group, line) in self
            .groups
            .iter()
            .filter_map(|group| Some((group, group.line()?)))
        {
            group
                .states
                .iter()
                .for_each(|&state| timetable.set(state, line.clone()));
        }
        timetable
    }

    /// Whether a run may get into a zero-time cycle that this scheduler does not leave. It is then no witness.
    pub fn stops_time(&self) -> bool {
        !self.looping.is_empty() && {
            let timetable = self.timetable();
            let reached = reached(self.chain, &timetable);
            let met: Vec<_> = self
                .looping
                .iter()
                .copied()
                .filter(|&state| reached[state as usize])
                .collect();
            traps(&self.chain.rows, &timetable, &met)
        }
    }

    /// The rules, under the weakest class that holds them.
    pub fn scheduler(&self) -> Scheduler {
        let reached = reached(self.chain, &self.timetable());
        let met: Vec<&Group> = self
            .groups
            .iter()
            .filter(|group| group.states.iter().any(|&s| reached[s as usize]))
            .collect();
        let mut class = SchedulerClass::LOCATION_ONLY;
        let (mut rules, mut complete) = (
            Vec::new(),
            !self.chain.traits.unknown && self.chain.timings.is_empty(),
        );
        for here in met.chunk_by(|a, b| a.location == b.location) {
            let edges_vary = here.iter().any(|group| group.enabled != here[0].enabled);
            for alike in here.chunk_by(|a, b| a.enabled == b.enabled) {
                let remembers = alike.iter().any(|group| !group.acts_like(alike[0]));
                class.history |= remembers;
                for group in &alike[..if remembers { alike.len() } else { 1 }] {
                    let Some(line) = group.line() else {
                        complete = false;
                        // The last rule would leave the choice open, and another one might close a cycle.
                        if !self.looping.is_empty() {
                            let any = self
                                .rules(group, &Line::constant(0), edges_vary, remembers)
                                .into_iter();
                            rules.extend(any.map(|rule| Rule { go: vec![], ..rule }));
                        }
                        continue;
                    };
                    if !line.is_constant() {
                        class.past = if group.axis == Some(Quantity::Time) {
                            Past::Time
                        } else {
                            Past::Values
                        };
                    }
                    rules.extend(self.rules(group, line, edges_vary, remembers));
                }
            }
        }
        let view = if class.sees_real_numbers() {
            self.view.clone()
        } else {
            View::True
        };
        let mut scheduler = Scheduler::new(SchedulerSet { class, view }, rules);
        if class.history {
            scheduler.updates = self.updates();
        }
        if !complete {
            // For choices that do not matter, lie beyond what was explored, or have probability 0.
            scheduler.complete_at_random();
        }
        scheduler
    }

    fn rules(&self, group: &Group, line: &Line, edges_vary: bool, remembers: bool) -> Vec<Rule> {
        let edge_condition =
            |label| Condition::Enabled(label).signed(group.enabled.contains(&label));
        let guarded = self
            .graph
            .edges(group.location)
            .iter()
            .filter(|edge| edges_vary && !self.graph.guard(edge).is_empty());
        let rule = |below: Option<(Relation, &Exact)>, choice: u32| {
            let comparison = below.zip(group.axis).map(|((relation, bound), axis)| {
                Condition::Compare(Comparison {
                    terms: vec![(axis, ratio(1, 1))],
                    relation,
                    bound: bound.to_rational(),
                })
            });
            let edges = guarded.clone().map(|edge| edge_condition(edge.label));
            let condition = Condition::all(edges.chain(comparison));
            let location = self.graph.location(group.location);
            Rule {
                memory: remembers.then_some(group.belief),
                ..Rule::new(Some(location), condition, group.enabled[choice as usize])
            }
        };
        let (first, soon) = (line.first(), line.just_above(&Exact::ZERO));
        let mut rules = Vec::from_iter(
            (first != soon).then(|| rule(Some((Relation::AtMost, &Exact::ZERO)), first.start)),
        );
        rules.extend(
            line.later
                .windows(2)
                .map(|pair| rule(Some((Relation::Less, &pair[1].0)), pair[0].1.start)),
        );
        rules.push(rule(None, line.spans().last().unwrap_or(&first).start));
        rules
    }

    fn updates(&self) -> Vec<Update> {
        let all = self
            .chain
            .beliefs
            .iter()
            .flat_map(|beliefs| &beliefs.updates);
        // Also those that keep the belief: `Scheduler::simplified` takes an unlisted step for impossible.
        let mut changes: Vec<_> = all.collect();
        changes.sort_unstable();
        let update = |(&(from, label, target), &next)| Update {
            memory: Some(from),
            trigger: Trigger::Edge(label),
            location: Some(self.graph.location(target).into()),
            condition: Condition::All(vec![]),
            next,
        };
        changes.into_iter().map(update).collect()
    }
}

impl Group {
    fn line(&self) -> Option<&Line> {
        self.options.get(self.picked)
    }

    fn acts_like(&self, other: &Self) -> bool {
        match (self.line(), other.line()) {
            (Some(own), Some(theirs)) if own.is_constant() && theirs.is_constant() => {
                own.first() == theirs.first()
            }
            (own, theirs) => own == theirs && self.axis == other.axis,
        }
    }
}

/// The states that a run can meet under the timetable.
fn reached(chain: &Chain, timetable: &Timetable) -> Vec<bool> {
    let successors = |state| timetable.successors(&chain.rows, state);
    reachable(chain.rows.states(), [chain.initial], successors)
}

/// The axis of these states, if they share it and the schedulers see it.
fn visible_axis(
    chain: &Chain,
    states: &[StateId],
    scheduler_set: &SchedulerSet,
) -> Option<Quantity> {
    let sees = |past| {
        scheduler_set.contains(&SchedulerSet {
            class: SchedulerClass {
                past,
                ..SchedulerClass::LOCATION_ONLY
            },
            view: scheduler_set.view.clone(),
        })
    };
    let clock = if chain.traits.periods {
        let clock = states.iter().find_map(|&state| chain.period(state))?;
        let shares = |&state: &StateId| match chain.period(state) {
            Some(own) => own == clock,
            None => chain.statuses(state)[clock.index()] == Status::FRESH,
        };
        states.iter().all(shares).then_some(clock)?
    } else if sees(Past::Time) {
        return Some(Quantity::Time);
    } else {
        // The value of a timer is the time.
        ClockId(chain.timings.iter().position(Timing::is_timer)? as u32)
    };
    sees(Past::Values).then_some(Quantity::Value(clock))
}

/// The lines worth trying for a group with this advice, given how finely the axis is seen.
fn options(advice: &[&Line], view: Option<&View>) -> Vec<Line> {
    let Some(view) = view else {
        let choices = advice
            .iter()
            .flat_map(|line| line.later.iter().map(|(_, span)| span).chain(&line.at_zero));
        return distinct(choices.map(|span| Line::constant(span.start)));
    };
    let at_zero = advice.iter().find_map(|line| line.at_zero.clone());
    let (later, early): (Vec<&Line>, Vec<&Line>) =
        advice.iter().partition(|line| !line.later.is_empty());
    let lines = later.into_iter().chain(early).map(|line| Line {
        at_zero: at_zero.clone(),
        ..line.clone()
    });
    match view {
        View::True => distinct(lines.chain(advice.iter().map(|&line| line.clone()))),
        View::Grid(factor) => distinct(
            lines
                .map(|line| line.on_grid(factor))
                .chain(options(advice, None)),
        ),
    }
}

fn distinct(lines: impl Iterator<Item = Line>) -> Vec<Line> {
    const MOST_OPTIONS: usize = 16;
    lines.fold(Vec::new(), |mut kept, line| {
        if kept.len() < MOST_OPTIONS && !kept.contains(&line) {
            kept.push(line);
        }
        kept
    })
}
