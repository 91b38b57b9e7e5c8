//! Branch and bound over memoryless schedulers, randomised ones included.
//!
//! A node allows each observation some decisions, and stands for all their mixtures. Its bound follows
//! the runs up to their first open choice, where each observation must get one decision, and grants full
//! information from there on. That errs in the scheduler's favour, and is exact if no open choice follows.
//!
//! The value is linear in the mixture of an observation that no run meets twice, so the search may try its
//! decisions one by one. For any other observation it halves the simplex of mixtures.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::flow::Flow;
use super::frontier::{Frontier, Scores, safest};
use super::improve::improve;
use super::mixtures;
use super::table::{Table, may_be_cut_off, restrict};
use crate::bracket::Direction;
use crate::budget::{Budget, Exhausted};
use crate::engine::region::RegionGraph;

use crate::mdp::solve::{Precision, Task, timelock};
use crate::model::StaticAnalysis;
use crate::numeric::Extended;
use crate::scheduler::Decision;

const ROUNDS_AT_THE_ROOT: usize = 12;
/// The decisions still allowed, where they are not simply the edges.
type Allowed = FxHashMap<u32, Vec<Decision>>;

pub(crate) struct Goal<'a> {
    pub task: Task,
    /// Whether a scheduler is wanted, or only a bound.
    pub wants_table: bool,
    /// A value that need not be matched, as some scheduler is known to reach it.
    pub to_beat: &'a Extended,
    /// In entries visited.
    pub work_limit: u64,
}

pub(crate) struct Found {
    /// No scheduler beats both this and `Goal::to_beat`.
    pub bound: Extended,
    pub best: Option<(Extended, Table)>,
    /// Whether the search came within its precision of the bound.
    pub is_finished: bool,
    pub work: u64,
}

pub(crate) struct Search<'a> {
    graph: &'a RegionGraph,
    analysis: &'a StaticAnalysis<'a>,
    pub flow: Flow<'a>,
    /// The runs up to their first choice, which both directions share.
    root: Frontier,
    exact: bool,
}

struct Node {
    bound: Extended,
    allowed: Allowed,
    /// The observation to branch on and its number of decisions, unless the bound is attained.
    branch: Option<(u32, usize)>,
}

impl<'a> Search<'a> {
    pub fn new(
        graph: &'a RegionGraph,
        analysis: &'a StaticAnalysis<'a>,
        precision: Precision,
        budget: &Budget,
    ) -> Result<Self, Exhausted> {
        let exact = precision == Precision::Exact;
        let flow = Flow::new(&graph.mdp, exact, budget)?;
        Ok(Self {
            graph,
            analysis,
            root: Frontier::new(&flow, budget)?,
            flow,
            exact,
        })
    }

    /// At the first choice of the runs.
    pub fn first_scores(&self, task: &Task, budget: &Budget) -> Result<Scores, Exhausted> {
        let (values, _) = self
            .root
            .values(&self.flow, &self.graph.payoff, task, budget)?;
        Ok(self.root.scores(self.graph, &self.flow, &values))
    }

    pub fn run(&self, goal: &Goal, budget: &Budget) -> Result<Found, Exhausted> {
        let direction = goal.task.direction;
        let mut found = Found {
            bound: goal.to_beat.clone(),
            best: None,
            is_finished: true,
            work: 0,
        };
        let mut nodes = vec![self.visit(Allowed::default(), goal, &mut found, budget)?];
        // Best bound first, and of equal ones the latest, which is nearest to a leaf.
        let priority = |node: &Node| match direction {
            Direction::Max => (Some(node.bound.clone()), None),
            Direction::Min => (None, Some(Reverse(node.bound.clone()))),
        };
        let mut queue = BinaryHeap::from([(priority(&nodes[0]), 0)]);
        let mut repeats = None;
        while let Some((_, index)) = queue.pop() {
            let Node { bound, branch, .. } = &nodes[index];
            let bound = bound.clone();
            let branch = *branch;
            let allowed = std::mem::take(&mut nodes[index].allowed);
            let reached = found
                .best
                .as_ref()
                .map(|best| &best.0)
                .filter(|best| direction.prefers(*best, goal.to_beat))
                .unwrap_or(goal.to_beat);
            let is_close = !direction.prefers(&bound, reached)
                || bound.distance(reached).approximate()
                    < goal
                        .task
                        .precision
                        .allowed_width(bound.approximate().min(reached.approximate()));
            found.bound = if direction.prefers(&bound, reached) {
                bound.clone()
            } else {
                reached.clone()
            };
            let Some((observation, count)) = branch.filter(|_| !is_close) else {
                break;
            };
            if found.work > goal.work_limit || budget.check().is_err() {
                found.is_finished = false;
                break;
            }
            let decisions = allowed
                .get(&observation)
                .cloned()
                .unwrap_or_else(|| (0..count).map(Decision::Edge).collect());
            if mixtures::is_sliver(&decisions) {
                break;
            }
            let parts = match repeats.get_or_insert_with(|| {
                mixtures::repeats(self.graph, &self.flow, &self.root.choice_follows)
            })[observation as usize]
            {
                true => mixtures::halves(&decisions),
                false => decisions
                    .into_iter()
                    .map(|decision| vec![decision])
                    .collect(),
            };
            for part in parts {
                let mut allowed = allowed.clone();
                allowed.insert(observation, part);
                let Ok(mut child) = self.visit(allowed, goal, &mut found, budget) else {
                    return Ok(Found {
                        is_finished: false,
                        ..found
                    });
                };
                if direction.prefers(&child.bound, &bound) {
                    child.bound = bound.clone();
                }
                queue.push((priority(&child), nodes.len()));
                nodes.push(child);
            }
        }
        if goal.wants_table && found.best.is_none() {
            self.try_table(Table::random(self.graph), goal, &mut found, budget)?;
        }
        Ok(found)
    }

    /// Bounds a node, and tries one of its schedulers.
    fn visit(
        &self,
        allowed: Allowed,
        goal: &Goal,
        found: &mut Found,
        budget: &Budget,
    ) -> Result<Node, Exhausted> {
        let graph = self.graph;
        let direction = goal.task.direction;
        let (restricted, own_flow, own_frontier);
        let (flow, frontier) = if allowed.is_empty() {
            (&self.flow, &self.root)
        } else {
            restricted = restrict(
                &graph.mdp,
                &graph.roles,
                |id| allowed.get(&id).map(Vec::as_slice),
                false,
            )
            .finish(graph.mdp.initial());
            own_flow = Flow::new(&restricted, self.exact, budget)?;
            own_frontier = Frontier::new(&own_flow, budget)?;
            (&own_flow, &own_frontier)
        };
        found.work += 4 * graph.mdp.transitions() as u64 + allowed.len() as u64 + 200;
        let (values, relaxed) = frontier.values(flow, &graph.payoff, &goal.task, budget)?;
        let scores = frontier.scores(graph, flow, &values);
        let total = graph.payoff.bracket(&scores.best(direction));
        let Scores {
            options: scores,
            most_urgent,
            is_last,
            ..
        } = scores;
        if goal.wants_table {
            let rounds = if allowed.is_empty() {
                ROUNDS_AT_THE_ROOT
            } else {
                1
            };
            let mut table = if is_last {
                Table(
                    scores
                        .iter()
                        .map(|scores| Decision::Edge(safest(direction, scores)))
                        .collect(),
                )
            } else {
                found.work += 4 * (rounds * graph.mdp.transitions()) as u64;
                improve(flow, graph, direction, rounds, budget)?
            };
            for (id, decisions) in &allowed {
                if let Decision::Edge(index) = table.0[*id as usize] {
                    table.0[*id as usize] = decisions[index].clone();
                }
            }
            if is_last && flow.is_acyclic && !(graph.has_cuts && graph.may_loop_in_zero_time) {
                found.offer(direction, total.worst(direction), table);
            } else {
                self.try_table(table, goal, found, budget)?;
            }
        }
        let bounds = [total.best(direction), relaxed.best(direction)];
        let bound = bounds[usize::from(direction.prefers(bounds[0], bounds[1]))].clone();
        // Round a cycle the masses are only enclosed, so an exact bound needs every decision fixed.
        let is_attained = is_last && (flow.is_acyclic || !self.exact);
        Ok(Node {
            bound,
            allowed,
            branch: most_urgent
                .filter(|_| !is_attained)
                .map(|id| (id, scores[id as usize].len())),
        })
    }

    fn try_table(
        &self,
        mut table: Table,
        goal: &Goal,
        found: &mut Found,
        budget: &Budget,
    ) -> Result<(), Exhausted> {
        let graph = self.graph;
        let direction = goal.task.direction;
        let mut chain = table.apply(&graph.mdp, &graph.roles);
        found.work += 3 * chain.transitions() as u64;
        if graph.may_loop_in_zero_time && may_be_cut_off(&chain) {
            table = table.wary(graph, self.analysis);
            chain = table.apply(&graph.mdp, &graph.roles);
        }
        if !graph.may_loop_in_zero_time || timelock(&chain, budget)?.is_none() {
            found.offer(
                direction,
                graph
                    .payoff
                    .solve(&chain, &goal.task, budget)?
                    .value
                    .worst(direction),
                table,
            );
        }
        Ok(())
    }
}

impl Found {
    fn offer(&mut self, direction: Direction, value: &Extended, table: Table) {
        if self
            .best
            .as_ref()
            .is_none_or(|(best, _)| direction.prefers(value, best))
        {
            self.best = Some((value.clone(), table));
        }
    }
}
