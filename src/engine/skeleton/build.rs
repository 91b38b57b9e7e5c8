//! From a question to its skeleton, or to the reason why it has none.

use num_traits::Zero;

use super::explore::{Horizon, explore};
use super::{Clocks, Follower, MOST_AXES, Nature, Skeleton};
use crate::engine::{Question, Subject};
use crate::model::{Distribution, StaticAnalysis};
use crate::property::Measure;
use crate::scheduler::class::{Future, SchedulerClass, SchedulerSet};

/// Of the fixed delays that are tried as a horizon.
const MOST_GUESSES: usize = 3;

/// How an engine wants the clocks laid out.
#[derive(Clone, Copy)]
pub(in crate::engine) struct Style {
    /// The probability that a law has left where its tail begins.
    pub tail_mass: f64,
    /// Whether clocks with densities may share an axis with others.
    pub shares_axes: bool,
    /// Whether runs may start at any time, if the question has earlier time bounds.
    pub may_slide: bool,
    /// Whether exponential clocks get axes too.
    pub ages_exponentials: bool,
    /// Whether fixed and discrete delays count as any other law. The engine must then rule out that two end together.
    pub ages_atoms: bool,
    /// Whether a clock may stay unseen, if a scheduler would otherwise learn too much of a probability.
    pub leaves_unseen: bool,
    /// Of one mode, with that of the time.
    pub most_axes: usize,
}

impl Style {
    /// Each clock with a density has an axis to itself.
    pub const PLAIN: Self = Self {
        tail_mass: 1e-13,
        shares_axes: false,
        may_slide: false,
        ages_exponentials: false,
        ages_atoms: false,
        leaves_unseen: false,
        most_axes: MOST_AXES,
    };
}

impl Skeleton {
    pub fn new(
        question: &Question,
        analysis: &StaticAnalysis,
        style: Style,
    ) -> Result<(Self, Clocks), String> {
        admit(question, analysis)?;
        let plain = Style {
            leaves_unseen: false,
            ..style
        };
        let mut built = Self::build(question, analysis, plain)?;
        let is_probability = matches!(question.property.measure, Measure::Probability);
        if style.leaves_unseen && is_probability && built.0.hides_expiries && built.0.has_choices()
        {
            built = Self::build(question, analysis, style).unwrap_or(built);
        }
        built.0.admit_choices(question, analysis, &built.1)?;
        Ok(built)
    }

    fn build(
        question: &Question,
        analysis: &StaticAnalysis,
        style: Style,
    ) -> Result<(Self, Clocks), String> {
        let measure = &question.property.measure;
        let rewards = question.rewards()?;
        let deadline = question.deadline.map(|deadline| &deadline.time);
        let clocks = Clocks::new(analysis, rewards.as_ref(), deadline, style)?;
        let explore = |horizon, shares_axes| {
            let style = Style {
                shares_axes,
                ..style
            };
            let objective = (measure, rewards.as_ref());
            explore(analysis, &clocks, objective, horizon, style)
        };
        let slides = style.may_slide
            && !question.earlier_times.is_empty()
            && matches!(question.subject, Subject::Class(_))
            && !clocks.natures.contains(&Nature::Atomic);
        let horizon = match question.deadline {
            Some(deadline) if slides => Horizon::Sliding(deadline),
            Some(deadline) => Horizon::Deadline(deadline),
            None => Horizon::Unbounded,
        };
        let mut guesses = guesses(question, analysis)
            .into_iter()
            .filter(|_| !style.ages_atoms);
        let mut skeleton = match guesses.find_map(|own| explore(own, style.shares_axes).ok()) {
            Some(skeleton) => skeleton,
            None if style.shares_axes => {
                explore(horizon, true).or_else(|_| explore(horizon, false))?
            }
            None => explore(horizon, false)?,
        };
        skeleton.simplify()?;
        if matches!(measure, Measure::Probability) {
            skeleton.cut_off_misses(false);
            skeleton.simplify()?;
        }
        Ok((skeleton, clocks))
    }

    /// The strongest set of schedulers that knows no more of the future than a mode does.
    pub fn relaxation(&self) -> SchedulerSet {
        let has_future = self.may_redraw || self.choices().any(|own| !own.running.is_empty());
        SchedulerSet::true_view(match has_future {
            true => SchedulerClass::NON_PROPHETIC,
            false => SchedulerClass::PROPHETIC,
        })
    }

    /// A scheduler with a history knows the node of a run, unless a clock may expire unnoticed. So if it is allowed and
    /// need not be shown, an engine's picks count without being written down.
    pub fn needs_rules(&self, question: &Question) -> bool {
        let any = SchedulerSet::true_view(SchedulerClass::NON_PROPHETIC);
        question.wants_witness || self.hides_expiries || !question.scheduler_set().contains(&any)
    }

    fn admit_choices(
        &self,
        question: &Question,
        analysis: &StaticAnalysis,
        clocks: &Clocks,
    ) -> Result<(), String> {
        let running = self.choices().flat_map(|choice| &choice.running);
        for own in running.filter(|own| own.delay.is_some()) {
            // The scheduler would be told which atom was drawn.
            if clocks.law(own.clock).atoms().len() > 1 {
                let name = &analysis.clocks[own.clock.index()].name;
                return Err(format!(
                    "it takes no choice while a clock with a discrete law runs, as `{name}` does"
                ));
            }
        }
        if let Some(follower) = Follower::new(question, self) {
            follower.check(self)?;
        }
        // The rules of a given scheduler show whether it reads the future at the choices that are left.
        let future_matters = match question.subject {
            Subject::Class(_) => self.relaxation().class.future == Future::Hidden,
            Subject::One(_) => self.may_redraw,
        };
        match future_matters && question.scheduler_set().class.future != Future::Hidden {
            true => Err("it shows no scheduler the future".into()),
            false => Ok(()),
        }
    }
}

/// The longest fixed delays, if the question has no deadline and they might serve as one.
fn guesses<'a>(question: &Question, analysis: &'a StaticAnalysis) -> Vec<Horizon<'a>> {
    if question.deadline.is_some() || matches!(question.property.measure, Measure::LongRun(_)) {
        return Vec::new();
    }
    let mut delays = Vec::new();
    for clock in analysis.clocks {
        if let Distribution::Deterministic(delay) = &clock.distribution {
            delays.push(delay);
        }
    }
    delays.sort_by(|a, b| b.cmp(a));
    delays.truncate(MOST_GUESSES);
    delays.into_iter().map(Horizon::Guess).collect()
}

fn admit(question: &Question, analysis: &StaticAnalysis) -> Result<(), String> {
    let (graph, measure) = (question.graph, &question.property.measure);
    let is_bounded = matches!(measure, Measure::Cumulative(_) | Measure::Instantaneous(_));
    let is_unbounded = matches!(measure, Measure::UntilGoal(_) | Measure::LongRun(_));
    let has_unfit_bound = match question.deadline {
        Some(deadline) => is_unbounded || deadline.time.is_zero(),
        None => is_bounded,
    };
    let mut clocks = analysis.clocks.iter();
    if question.automaton.is_untimed() || graph.has_markovian_edges() || !graph.is_complete() {
        Err("it needs all locations, and clocks in place of rates".into())
    } else if question.discretisation.is_some() {
        Err("it has no factor".into())
    } else if has_unfit_bound {
        Err("it does not take this time bound".into())
    } else if let Some(clock) = clocks.find(|clock| clock.distribution.may_be_zero()) {
        // The modes take a clock to run as soon as it is restarted.
        let name = &clock.name;
        Err(format!(
            "it takes no delay that may be 0, as that of `{name}`"
        ))
    } else {
        Ok(())
    }
}
