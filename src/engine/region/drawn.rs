//! Drawn phases: the region graph with the true law of its ring orders.
//!
//! The inner end is the value of the best scheduler found among those that see only cells and ring orders
//! which the class can work out. The outer end is the optimum on a deck, where the scheduler sees the ranks
//! of the phases. For densities that are constant or linear on the cells, both are exact rationals, and they
//! meet when the optimal thresholds lie on the grid. A grid view needs only one graph, for both ends.

use super::optimise::{Ends, Open, optimise, optimise_over_lengths};
use super::pomdp::{Beliefs, Goal, Search, Table};
use super::probes::twin;
use super::survey::Survey;
use super::{
    Chooser, ObservationFunction, Phases, Resolution, is_smooth, most_points, telling_at_choices,
};
use crate::bracket::{Bracket, Direction};
use crate::budget::{Budget, Exhausted, Halt};
use crate::engine::{
    Attempt, Convergence, End, Engine, Exported, LazyAnalysis, Method, Profile, Question,
    Refinement, Started, Subject,
};
use crate::mdp::RewardedMdp;
use crate::mdp::solve::{Precision, Unknown};
use crate::model::{ClockId, StaticAnalysis};
use crate::numeric::Extended;
use crate::scheduler::class::{Future, Past, SchedulerClass, SchedulerSet, View};

/// With at most this many draws on a run, smooth densities get quadratic pieces, and otherwise linear ones.
const FEW_DRAWS: usize = 2;
/// With this few draws on every run, and exact laws, drawn phases lose nothing and are cheap.
const FEW_POINTS: usize = 8;

pub(crate) struct Drawn<'a> {
    question: Question<'a>,
    analysis: &'a StaticAnalysis<'a>,
    resolution: Resolution,
    degree: usize,
    /// The most points on the ring of one run, if there is a bound.
    points: Option<u16>,
    /// Another class to which all ends pass, since it sees the same.
    twin: Option<SchedulerClass>,
    /// Of all attempts, by direction.
    best_inner: [Option<Extended>; 2],
}

pub(crate) struct DrawnEngine;

impl Engine for DrawnEngine {
    fn profile(&self) -> Profile {
        Profile {
            can_be_exact: true,
            ..Profile::of(Method::Drawn)
        }
    }

    fn start<'a>(&self, question: Question<'a>, analysis: &'a LazyAnalysis<'a>) -> Started<'a> {
        start(question, analysis.if_small()?)
    }

    fn finite_mdp<'a>(
        &self,
        question: Question<'a>,
        analysis: &'a LazyAnalysis<'a>,
        end: End,
        direction: Direction,
        budget: &Budget,
    ) -> Result<Exported, Halt> {
        Ok(match Drawn::new(question, analysis.get()) {
            Ok(mut drawn) => Exported::Mdp(
                drawn
                    .finite_mdp(end == End::Inner, direction, budget)?
                    .into(),
            ),
            Err(reason) => Exported::Refused(reason),
        })
    }

    fn check_for_timelock<'a>(
        &self,
        question: Question<'a>,
        analysis: &'a LazyAnalysis<'a>,
        budget: &Budget,
    ) -> Result<(), Halt> {
        Drawn::new(question, analysis.get())
            .map_or(Ok(()), |drawn| drawn.check_for_timelock(budget))
    }
}

pub(crate) fn start<'a>(question: Question<'a>, analysis: &'a StaticAnalysis<'a>) -> Started<'a> {
    Ok(Box::new(Drawn::new(question, analysis)?))
}

impl Refinement for Drawn<'_> {
    fn convergence(&self) -> Convergence {
        let mut laws = self.analysis.clocks.iter().map(|clock| &clock.distribution);
        let points = most_points(self.analysis, 0, |_, _| true);
        if !laws.any(is_smooth) && points.is_some_and(|points| points <= FEW_POINTS) {
            Convergence::Direct
        } else {
            Convergence::Slow
        }
    }

    fn as_send(&mut self) -> Option<&mut (dyn Refinement + Send)> {
        Some(self)
    }

    fn covers(&self, other: &SchedulerSet) -> bool {
        self.twin
            .is_some_and(|twin| *other == SchedulerSet::true_view(twin))
    }

    fn next_work(&self) -> u64 {
        self.resolution.next_work()
    }

    fn refine(&mut self, open: &Open, budget: &Budget) -> Result<Option<Attempt>, Halt> {
        if self.resolution.is_last {
            return Ok(None);
        }
        let mut survey = self.survey(budget)?;
        match self.question.subject {
            Subject::One(policy) => {
                let graph = survey.explore(self.ring(), Chooser::Given(policy))?;
                survey.enclose(&graph)?;
                if graph.is_undecided {
                    drop(graph);
                    let graph = survey.explore(self.deck(), Chooser::Given(policy))?;
                    survey.enclose(&graph)?;
                }
            }
            Subject::Class(_) if !self.analysis.has_choices() => {
                let graph = survey.explore(self.ring(), Chooser::Informed { prophetic: false })?;
                survey.enclose(&graph)?;
            }
            Subject::Class(scheduler_set) if self.is_on_grid(scheduler_set) => {
                let shown = ObservationFunction::grid(&survey, scheduler_set);
                let graph = survey.explore(self.ring(), Chooser::Through(&shown))?;
                optimise(&mut survey, &graph, &[shown], Ends::Both, open)?;
            }
            Subject::Class(scheduler_set) => {
                self.true_view(&mut survey, scheduler_set.class, open)?
            }
        }
        let (attempt, losses) = survey.finish(open);
        for end in &attempt.inner {
            let best = &mut self.best_inner[end.direction as usize];
            if best
                .as_ref()
                .is_none_or(|best| end.direction.prefers(&end.value, best))
            {
                *best = Some(end.value.clone());
            }
        }
        Ok(Some(Attempt {
            limit: self.resolution.learn(&losses),
            ..attempt
        }))
    }
}

impl<'a> Drawn<'a> {
    pub fn new(question: Question<'a>, analysis: &'a StaticAnalysis<'a>) -> Result<Self, String> {
        let class = question.scheduler_set().class;
        let is_optimum = matches!(question.subject, Subject::Class(_)) && analysis.has_choices();
        let sees_unread = class.future == Future::Order
            || class.future == Future::Expiries
                && (!class.history && analysis.may_choose_twice()
                    || matches!(question.subject, Subject::One(_)));
        let telling = (class.future == Future::Expiries && !class.history)
            .then(|| telling_at_choices(analysis));
        let is_seen = |clock: ClockId| {
            sees_unread
                || telling
                    .as_ref()
                    .is_some_and(|telling| telling[clock.index()])
        };
        let points = |degree| {
            most_points(analysis, degree, |at, clock| {
                analysis.is_read(at, clock) || is_seen(clock) && analysis.choice_ahead(at)
            })
        };
        let degree = if points(0).is_some_and(|draws| draws <= FEW_DRAWS) {
            2
        } else {
            1
        };
        let points = points(degree)
            .and_then(|points| u16::try_from(points).ok())
            .filter(|&points| points <= Phases::LARGEST_DECK);
        Ok(Self {
            resolution: Resolution::new(&question, analysis, true)?,
            twin: twin(analysis, class)
                .filter(|_| is_optimum && question.scheduler_set().view == View::True),
            best_inner: [None, None],
            question,
            analysis,
            degree,
            points,
        })
    }

    fn survey<'s>(&'s self, budget: &'s Budget) -> Result<Survey<'s>, Exhausted> {
        Survey::new(
            &self.question,
            self.analysis,
            &self.resolution,
            Some(self.degree),
            budget,
        )
    }

    /// Fails if runs can reach a zero-time cycle with no way out.
    pub fn check_for_timelock(&self, budget: &Budget) -> Result<(), Halt> {
        let chooser = match self.question.subject {
            Subject::One(policy) => Chooser::Given(policy),
            Subject::Class(_) => Chooser::Informed { prophetic: false },
        };
        self.survey(budget)?.explore(self.ring(), chooser).map(drop)
    }

    fn ring(&self) -> Phases {
        Phases::Drawn {
            cap: self.points.unwrap_or(self.resolution.cap),
        }
    }

    fn deck(&self) -> Phases {
        Phases::Dealt {
            draws: self
                .points
                .unwrap_or(self.resolution.cap.min(Phases::LARGEST_DECK)),
            redeal: self.points.is_none(),
        }
    }

    fn is_on_grid(&self, scheduler_set: &SchedulerSet) -> bool {
        scheduler_set.view != View::True || !scheduler_set.class.sees_real_numbers()
    }

    /// Whether the class does as well as one that sees the whole state.
    fn is_fully_informed(&self, class: SchedulerClass) -> bool {
        class.future == Future::Expiries
            && (class.history || class.past == Past::Values && self.question.deadline.is_none())
    }

    fn true_view(
        &self,
        survey: &mut Survey,
        class: SchedulerClass,
        open: &Open,
    ) -> Result<(), Halt> {
        survey.losses.grid_matters = true;
        let classes = || std::iter::once(class).chain(self.twin);
        let shown: Vec<_> = classes()
            .map(|class| ObservationFunction::inner(survey, class))
            .collect();
        let graph = survey.explore(self.ring(), Chooser::Through(&shown[0]))?;
        optimise(survey, &graph, &shown, Ends::Inner, open)?;
        drop(graph);

        // The ends cannot meet on a grid whose best witness loses to that of an earlier one.
        let may_meet = |direction: Direction| {
            let earlier = self.best_inner[direction as usize].as_ref();
            let own = survey.best_inner(direction, &survey.payoff.range());
            self.question.precision != Precision::Exact
                || earlier.is_none_or(|earlier| !direction.prefers(earlier, &own))
        };
        let is_open = |(direction, known): &&(Direction, Bracket)| {
            survey.best_inner(*direction, known) != *known.best(*direction) && may_meet(*direction)
        };
        let open: Vec<_> = open.iter().filter(is_open).cloned().collect();
        if open.is_empty() {
            return Ok(());
        }
        // On a cycle, a history makes the deck far smaller, for it can forget the phases that it saw used.
        let relaxed = |class: SchedulerClass| SchedulerClass {
            history: class.history || self.points.is_none(),
            ..class
        };
        if self.is_fully_informed(relaxed(class)) {
            let graph = survey.explore(self.deck(), Chooser::Informed { prophetic: true })?;
            for (direction, _) in open {
                let value = survey.extreme(&graph, &graph.mdp, &graph.payoff, direction)?;
                survey.outer(
                    direction,
                    value,
                    SchedulerSet::true_view(SchedulerClass::PROPHETIC),
                );
            }
            return Ok(());
        }
        let outer = |class| ObservationFunction::outer(survey, relaxed(class));
        let shown: Vec<_> = classes().map(outer).collect();
        let graph = survey.explore(self.deck(), Chooser::Through(&shown[0]))?;
        // The densities are signed sums, which an infinite value would spoil.
        let is_bounded = graph.payoff.range().upper().is_finite();
        if class.future == Future::Expiries && shown[0].shows_few_arcs() && is_bounded {
            return optimise_over_lengths(survey, &graph, &shown[0], &open);
        }
        optimise(survey, &graph, &shown, Ends::Outer, &open)
    }

    /// An MDP whose plain optimum is an end at the first resolution. A memoryless class with several choices on
    /// a run has none: its inner MDP is the witness's chain, and its outer one lets it remember what it saw.
    pub fn finite_mdp(
        &mut self,
        is_inner: bool,
        direction: Direction,
        budget: &Budget,
    ) -> Result<RewardedMdp, Halt> {
        self.resolution.prepare_for_export();
        let mut survey = self.survey(budget)?;
        let scheduler_set = self.question.scheduler_set();
        let (phases, shown) = match scheduler_set.class {
            _ if !self.analysis.has_choices() => {
                return Ok(survey
                    .explore(self.ring(), Chooser::Informed { prophetic: false })?
                    .into_mdp());
            }
            _ if self.is_on_grid(scheduler_set) => (
                self.ring(),
                ObservationFunction::grid(&survey, scheduler_set),
            ),
            class if is_inner => (self.ring(), ObservationFunction::inner(&survey, class)),
            class if self.is_fully_informed(class) => {
                return Ok(survey
                    .explore(self.deck(), Chooser::Informed { prophetic: true })?
                    .into_mdp());
            }
            class => (self.deck(), ObservationFunction::outer(&survey, class)),
        };
        let graph = survey.explore(phases, Chooser::Through(&shown))?;
        if is_inner && !shown.has_history() && self.analysis.may_choose_twice() {
            let task = survey.task(&graph, direction, Unknown::favouring(direction.opposite()));
            let goal = Goal {
                task,
                wants_table: true,
                to_beat: &graph.payoff.worst(direction),
                work_limit: self.resolution.work_limit,
            };
            let found =
                Search::new(&graph, self.analysis, task.precision, budget)?.run(&goal, budget)?;
            let table = found
                .best
                .map_or_else(|| Table::random(&graph), |(_, table)| table);
            return Ok(graph
                .payoff
                .attached_to(table.apply(&graph.mdp, &graph.roles)));
        }
        let beliefs = Beliefs::new(&graph, true, self.resolution.work_limit, budget)?;
        Ok(beliefs.payoff.attached_to(beliefs.mdp))
    }
}
