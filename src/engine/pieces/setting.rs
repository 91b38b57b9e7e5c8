//! What all attempts at one question share.

use std::cell::OnceCell;

use super::end_components::{EndComponents, MOST_CARRIED};
use super::objective::{Aim, Objective};
use super::policy::PolicyEvaluator;
use crate::budget::{Budget, Exhausted};
use crate::engine::remainder::{Jump, total_rate};
use crate::engine::{Question, Subject};
use crate::graph::interner::Numbering;
use crate::model::law::Law;
use crate::model::{ClockId, LocationId, StaticAnalysis};
use crate::numeric::{Interval, approximate};
use crate::scheduler::class::Future;

pub(super) struct Setting<'a> {
    pub question: Question<'a>,
    pub analysis: &'a StaticAnalysis<'a>,
    pub objective: Objective,
    /// Whether the choices see the expiries.
    pub sees_expiries: bool,
    /// A first length of a cell, on which polynomials follow every density fairly well.
    pub time_scale: f64,
    /// The distinct laws of the clocks that matter.
    pub laws: Vec<Law>,
    /// By clock. One that no restart makes matter has none.
    law_numbers: Vec<Option<usize>>,
    /// By location and clock, whether a later choice may gain from knowing that the clock has expired.
    secret: Vec<bool>,
    /// By clock, whether it may expire unnoticed while it is secret.
    may_hide: Vec<bool>,
    /// Present if the question is about one policy.
    pub evaluator: Option<PolicyEvaluator<'a>>,
    end_components: OnceCell<EndComponents>,
}

impl<'a> Setting<'a> {
    pub fn new(question: Question<'a>, analysis: &'a StaticAnalysis<'a>) -> Result<Self, String> {
        let evaluator = match question.subject {
            Subject::One(policy) => Some(PolicyEvaluator::new(policy, analysis, question.deadline)),
            Subject::Class(_) => None,
        };
        let optimises = evaluator.is_none() && analysis.has_choices();
        let secret = secrets(analysis, optimises);
        let mut setting = Self {
            question,
            analysis,
            objective: Objective::new(question, analysis)?,
            sees_expiries: optimises && question.scheduler_set().class.future != Future::Hidden,
            time_scale: 1.0,
            laws: Vec::new(),
            law_numbers: Vec::new(),
            may_hide: may_hide(analysis, &secret),
            secret,
            evaluator,
            end_components: OnceCell::new(),
        };
        setting.number_laws();
        setting.time_scale = setting.shortest_scale();
        let mut objective = setting.objective.clone();
        objective.bound_cut_off_runs(question, analysis, setting.time_scale, |jump| {
            setting.regenerates(jump)
        });
        Ok(Self {
            objective,
            ..setting
        })
    }

    fn number_laws(&mut self) {
        let analysis = self.analysis;
        let mut used = vec![false; analysis.clocks.len()];
        for branch in analysis.graph.ids().flat_map(|at| analysis.branches(at)) {
            for &clock in analysis.graph.restarts(branch) {
                used[clock.index()] |= self.is_live(branch.target, clock);
            }
        }
        let mut laws = Numbering::default();
        for (clock, used) in analysis.clocks.iter().zip(used) {
            let number = used.then(|| laws.number(&clock.distribution) as usize);
            self.law_numbers.push(number);
        }
        self.laws = laws.values.into_iter().map(Law::new).collect();
    }

    fn shortest_scale(&self) -> f64 {
        let densities = self.laws.iter().filter(|law| law.atoms().is_empty());
        let spreads = densities.map(|law| 2.0 * law.time_scale());
        let sojourns = self
            .analysis
            .graph
            .ids()
            .map(|at| 2.0 / total_rate(self.analysis, at).middle());
        let atoms = self
            .laws
            .iter()
            .flat_map(Law::atoms)
            .map(|(_, delay)| delay);
        let lengths = atoms.chain(self.question.deadline.map(|deadline| &deadline.time));
        let scales = spreads.chain(sojourns).chain(lengths.map(approximate));
        let shortest = scales
            .filter(|&scale| scale > 0.0)
            .fold(f64::INFINITY, f64::min);
        if shortest.is_finite() {
            shortest.clamp(1e-250, 1e250)
        } else {
            1.0
        }
    }

    /// Roughly what the value that one step adds makes of the result.
    pub fn unit_of_result(&self) -> f64 {
        match self.objective.aim {
            Aim::LongRun => self.objective.unit / self.time_scale,
            _ => self.objective.unit,
        }
    }

    /// Whether nothing can be known of the clock but that it runs.
    fn is_memoryless(&self, clock: ClockId) -> bool {
        self.is_used(clock)
            && self.rate(clock).is_some()
            && !self.sees_expiries
            && !self.may_hide(clock)
    }

    /// Whether the region after the jump is one of a few, whatever came before.
    pub fn regenerates(&self, jump: Jump) -> bool {
        let target = jump.branch.target;
        let restarts = self.analysis.graph.restarts(jump.branch);
        let mut carried = jump.carried(self.analysis);
        let evaluator = self
            .evaluator
            .as_ref()
            .filter(|_| self.analysis.choice_ahead(target));
        carried.clone().count() <= MOST_CARRIED
            && carried.all(|clock| self.is_memoryless(clock))
            && evaluator.is_none_or(|evaluator| evaluator.forgets_all_but(target, restarts))
    }

    pub fn find_end_components(&self, budget: &Budget) -> Result<(), Exhausted> {
        let aim = self.objective.aim;
        let optimises = self.evaluator.is_none() && self.analysis.has_choices();
        if self.end_components.get().is_none()
            && optimises
            && matches!(aim, Aim::Probability | Aim::UntilGoal)
        {
            let mut found = EndComponents::new(self.analysis, budget)?;
            if aim == Aim::Probability && self.question.deadline.is_none() {
                found.find_exits(self.analysis, |clock| self.is_memoryless(clock), budget)?;
            }
            self.end_components.get_or_init(|| found);
        }
        Ok(())
    }

    /// There are none for a policy, or without choices.
    pub fn end_components(&self) -> &EndComponents {
        self.end_components.get_or_init(EndComponents::default)
    }

    pub fn is_used(&self, clock: ClockId) -> bool {
        self.law_numbers[clock.index()].is_some()
    }

    pub fn law_number(&self, clock: ClockId) -> usize {
        self.law_numbers[clock.index()].expect("only a clock that matters is started")
    }

    pub fn law(&self, clock: ClockId) -> &Law {
        &self.laws[self.law_number(clock)]
    }

    pub fn rate(&self, clock: ClockId) -> Option<Interval> {
        self.law(clock).rate()
    }

    pub fn is_deterministic(&self, clock: ClockId) -> bool {
        self.is_used(clock) && self.law(clock).atoms().len() == 1
    }

    /// Whether the instant of the clock's expiry may still matter.
    pub fn is_live(&self, at: LocationId, clock: ClockId) -> bool {
        self.objective.matters(at)
            && (self.analysis.is_read(at, clock)
                || self
                    .evaluator
                    .as_ref()
                    .is_some_and(|evaluator| evaluator.needs_end(at, clock)))
    }

    pub fn is_secret(&self, at: LocationId, clock: ClockId) -> bool {
        self.secret[at.index() * self.law_numbers.len() + clock.index()]
    }

    pub fn may_hide(&self, clock: ClockId) -> bool {
        self.may_hide[clock.index()]
    }
}

fn pairs<'f>(analysis: &'f StaticAnalysis) -> impl Iterator<Item = (LocationId, ClockId)> + 'f {
    analysis
        .graph
        .ids()
        .flat_map(|at| analysis.clock_ids().map(move |clock| (at, clock)))
}

fn secrets(analysis: &StaticAnalysis, optimises: bool) -> Vec<bool> {
    let graph = analysis.graph;
    // Through a guard on several clocks, what is known of one changes what is learnt of another.
    let joins = graph
        .ids()
        .flat_map(|at| graph.edges(at))
        .any(|edge| graph.guard(edge).len() > 1);
    let chooses = |at| {
        if joins {
            analysis.choice_ahead(at)
        } else {
            analysis.may_choose(at)
        }
    };
    let is_secret = |(at, clock)| optimises && chooses(at) && analysis.is_read(at, clock);
    let mut secret: Vec<bool> = pairs(analysis).map(is_secret).collect();
    analysis.spread_until_restart(&mut secret);
    secret
}

fn may_hide(analysis: &StaticAnalysis, secret: &[bool]) -> Vec<bool> {
    let graph = analysis.graph;
    let mut may_hide = vec![false; analysis.clocks.len()];
    for ((at, clock), _) in pairs(analysis).zip(secret).filter(|(_, secret)| **secret) {
        let is_watched = graph
            .edges(at)
            .iter()
            .any(|edge| graph.guard(edge) == [clock]);
        may_hide[clock.index()] |=
            !is_watched && !analysis.is_expired(at, clock) && analysis.time_may_pass(at);
    }
    may_hide
}
