//! What all attempts at one question share, and whether the method applies to it.

use num_traits::Zero;

use super::follow::Follower;
use super::grid::Scheme;
use super::skeleton::{Cause, Choice, Clocks, Event, Horizon, Nature, Node, Skeleton, explore};
use crate::budget::Budget;
use crate::engine::{Question, Subject};
use crate::mdp::solve::Precision;
use crate::model::{Distribution, Facts};
use crate::property::{Measure, Rewards};
use crate::scheduler::class::{Future, Observer, SchedulerClass};

/// Of the fixed delays that are tried as a horizon.
const MOST_GUESSES: usize = 3;

pub(super) struct Setting<'a> {
    pub question: Question<'a>,
    pub clocks: Clocks,
    /// Before anything is cut off for one direction.
    pub skeleton: Skeleton,
    pub scheme: Scheme,
    /// Whether the values at later slabs answer the question for earlier deadlines.
    pub slides: bool,
    /// The strongest set of schedulers that knows no more of the future than a mode does.
    pub relaxation: Observer,
}

impl<'a> Setting<'a> {
    pub fn new(question: Question<'a>, facts: &Facts) -> Result<Self, String> {
        admit(&question, facts)?;
        let measure = &question.property.measure;
        let tabulate = |reward| {
            Rewards::tabulate(
                reward,
                question.automaton,
                question.graph,
                &Budget::unlimited(),
            )
        };
        let rewards = measure.reward().map(tabulate).transpose();
        let rewards = rewards.map_err(|_| "the rewards cannot be worked out")?;
        let deadline = question.deadline.map(|deadline| &deadline.time);
        let clocks = Clocks::new(
            facts,
            rewards.as_ref(),
            deadline,
            tail_mass(question.precision),
        )?;
        let mut slides = !question.earlier_times.is_empty()
            && matches!(question.subject, Subject::Class(_))
            && !clocks.natures.contains(&Nature::Atomic);
        let explore = |horizon, may_share| {
            explore(
                facts,
                &clocks,
                (measure, rewards.as_ref()),
                horizon,
                may_share,
            )
        };
        let horizon = match question.deadline {
            Some(deadline) if slides => Horizon::Sliding(deadline),
            Some(deadline) => Horizon::Deadline(deadline),
            None => Horizon::Unbounded,
        };
        slides &= question.deadline.is_some();
        let mut guesses = Vec::new();
        if deadline.is_none() && !matches!(measure, Measure::LongRun(_)) {
            guesses.extend(
                facts
                    .clocks
                    .iter()
                    .filter_map(|clock| match &clock.distribution {
                        Distribution::Deterministic(delay) => Some(delay),
                        _ => None,
                    }),
            );
        }
        guesses.sort_by(|a, b| b.cmp(a));
        let mut guesses = guesses.into_iter().take(MOST_GUESSES);
        let mut skeleton = match guesses.find_map(|time| explore(Horizon::Guess(time), true).ok()) {
            Some(skeleton) => skeleton,
            None => explore(horizon, true).or_else(|_| explore(horizon, false))?,
        };
        skeleton.simplify()?;
        if matches!(measure, Measure::Probability) {
            skeleton.cut_off_misses(false);
            skeleton.simplify()?;
        }
        let has_future =
            skeleton.may_redraw || skeleton.choices().any(|choice| !choice.running.is_empty());
        let relaxation = match has_future {
            true => SchedulerClass::NON_PROPHETIC,
            false => SchedulerClass::PROPHETIC,
        };
        let setting = Self {
            scheme: Scheme::new(
                degree(&skeleton, &clocks, question.precision),
                skeleton.most_axes(),
            ),
            relaxation: Observer::true_view(relaxation),
            question,
            clocks,
            skeleton,
            slides,
        };
        setting.admit_choices(facts, has_future)?;
        Ok(setting)
    }

    fn admit_choices(&self, facts: &Facts, has_future: bool) -> Result<(), String> {
        let running = self
            .skeleton
            .choices()
            .flat_map(|choice: &Choice| &choice.running);
        for own in running.filter(|own| own.delay.is_some()) {
            // The scheduler would be told which atom was drawn.
            if self.clocks.law(own.clock).atoms().len() > 1 {
                let name = &facts.clocks[own.clock.index()].name;
                return Err(format!(
                    "a mesh takes no choice while a clock with a discrete law runs, as `{name}` does"
                ));
            }
        }
        match (self.question.subject, self.follower()) {
            (Subject::Class(observer), _)
                if has_future && observer.class.future != Future::Hidden =>
            {
                Err("a mesh shows no scheduler the future".into())
            }
            (Subject::One(policy), _)
                if self.skeleton.may_redraw && policy.observer().class.future != Future::Hidden =>
            {
                Err("a mesh shows no scheduler the future".into())
            }
            (_, Some(follower)) => follower.check(&self.skeleton),
            _ => Ok(()),
        }
    }

    pub fn has_choices(&self) -> bool {
        self.skeleton.choices().next().is_some()
    }

    /// Whether two clocks with piecewise linear densities run at once.
    pub fn has_kinks(&self) -> bool {
        let is_linear = |event: &&Event| matches!(event.cause, Cause::Density { .. });
        let mut modes = self.skeleton.nodes.iter().filter_map(Node::mode);
        modes.any(|mode| mode.events.iter().filter(is_linear).count() > 1)
    }

    pub fn measure(&self) -> &'a Measure {
        &self.question.property.measure
    }

    pub fn is_long_run(&self) -> bool {
        matches!(self.measure(), Measure::LongRun(_))
    }

    /// Present if one scheduler is asked about, and it has choices to make.
    pub fn follower(&self) -> Option<Follower<'_>> {
        match self.question.subject {
            Subject::One(policy) if self.has_choices() => Some(Follower {
                policy,
                automaton: self.question.automaton,
                graph: self.question.graph,
                clocks: &self.clocks,
            }),
            _ => None,
        }
    }
}

fn admit(question: &Question, facts: &Facts) -> Result<(), String> {
    let graph = question.graph;
    let is_bounded = matches!(
        question.property.measure,
        Measure::Cumulative(_) | Measure::Instantaneous(_)
    );
    let is_unbounded = matches!(
        question.property.measure,
        Measure::UntilGoal(_) | Measure::LongRun(_)
    );
    let mut clocks = facts.clocks.iter();
    if question.automaton.is_untimed() || graph.has_markovian_edges() || !graph.is_complete() {
        Err("a mesh needs all locations, and clocks in place of rates".into())
    } else if question.discretisation.is_some() {
        Err("a mesh has no factor".into())
    } else if question
        .deadline
        .map_or(is_bounded, |end| is_unbounded || end.time.is_zero())
    {
        Err("a mesh does not take this time bound".into())
    } else if let Some(clock) = clocks.find(|clock| clock.distribution.may_be_zero()) {
        // The modes take a clock to run as soon as it is restarted.
        let name = &clock.name;
        Err(format!(
            "a mesh takes no delay that may be 0, as that of `{name}`"
        ))
    } else {
        Ok(())
    }
}

/// The digits that are asked for, as a width.
fn width(precision: Precision) -> f64 {
    precision.allowed_width(1.0).max(1e-13)
}

/// Small enough to be paid for in a million stays, also if a relative precision meets a rare goal.
fn tail_mass(precision: Precision) -> f64 {
    let rarity = match precision {
        Precision::Relative(_) => 1e-7,
        _ => 1.0,
    };
    (1e-10 * rarity * width(precision)).min(1e-13)
}

/// A high degree pays where many digits are wanted, but its cost grows with the power of the axes, and the kinks of
/// piecewise linear densities keep it from paying.
fn degree(skeleton: &Skeleton, clocks: &Clocks, precision: Precision) -> usize {
    let digits = -libm::log10(width(precision));
    let is_linear = |nature: &Nature| matches!(nature, Nature::Linear { .. });
    let is_smooth = !clocks.natures.iter().any(is_linear);
    match skeleton.most_axes() {
        0..=2 if digits > 4.5 => 7,
        0..=4 if is_smooth && digits > 2.5 => 6,
        0..=4 => 4,
        _ => 3,
    }
}
