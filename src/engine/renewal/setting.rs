//! What all attempts at one question share, and the scale of time of one attempt.

use super::curve::Horizon;
use super::laws::Tick;
use super::piece::Ticks;
use super::state::{Clocks, bit, members};
use crate::graph::interner::Numbering;

use crate::engine::Question;
use crate::model::law::Law;
use crate::model::{ClockId, LocationId, StaticAnalysis, Verdict};
use crate::numeric::{Interval, Rational, Weight, ratio};
use crate::property::{Measure, Rewards};

/// A heavy tail is followed for at most this many times its law's own scale.
const LONGEST_TAIL: f64 = 1e15;

pub(super) struct Setting<'a> {
    pub question: Question<'a>,
    pub analysis: &'a StaticAnalysis<'a>,
    pub rewards: Option<Rewards>,
    pub exponential: Clocks,
    /// By clock.
    pub law_numbers: Vec<usize>,
    laws: Vec<Law>,
}

pub(super) struct Scale {
    pub tick: Tick,
    /// The deadline's, or else one that few delays outlast.
    outermost: Horizon,
    /// By clock, its longest delay.
    longest: Vec<Option<Ticks>>,
}

impl<'a> Setting<'a> {
    pub fn new(question: Question<'a>, analysis: &'a StaticAnalysis<'a>) -> Result<Self, String> {
        let mut setting = Self {
            question,
            analysis,
            rewards: question.rewards()?,
            exponential: 0,
            law_numbers: Vec::new(),
            laws: Vec::new(),
        };
        let mut numbers = Numbering::default();
        for (id, clock) in analysis.clock_ids().zip(analysis.clocks) {
            let number = numbers.number(&clock.distribution) as usize;
            if number == setting.laws.len() {
                setting.laws.push(Law::new(&clock.distribution));
            }
            setting.law_numbers.push(number);
            if setting.law(id).rate().is_some() {
                setting.exponential |= bit(id);
            }
        }
        Ok(setting)
    }

    pub fn law(&self, clock: ClockId) -> &Law {
        &self.laws[self.law_numbers[clock.index()]]
    }

    /// Whether a run's value is settled once it is in the location.
    pub fn ends_at(&self, at: LocationId) -> bool {
        let has_goal = matches!(
            self.question.property.measure,
            Measure::Probability | Measure::UntilGoal(_)
        );
        self.analysis.graph.verdict(at) != Verdict::Open
            || has_goal && !self.analysis.may_reach_goal(at)
    }

    pub fn rate(&self, at: LocationId) -> Interval {
        self.rewards
            .as_ref()
            .map_or(Interval::ZERO, |rewards| rewards.rate(at).enclosure())
    }

    pub fn impulse(&self, branch: usize) -> &Weight {
        static NONE: Weight = Weight::ZERO;
        self.rewards
            .as_ref()
            .map_or(&NONE, |rewards| rewards.impulse(branch))
    }

    /// Without a deadline, delays are followed until `tail` is left of them. `None` if ticks cannot count that far.
    pub fn scale(&self, tail: f64) -> Option<Scale> {
        let deadline = self.question.deadline.map(|deadline| &deadline.time);
        let aged = self.laws.iter().filter(|law| law.rate().is_none());
        let reach = |law: &Law| {
            let far = || law.cutoff(tail).min(LONGEST_TAIL * law.cutoff(0.5));
            law.support().1.or_else(|| Rational::from_float(far()))
        };
        let longest = match deadline {
            Some(time) => time.clone(),
            None => aged
                .clone()
                .map(reach)
                .try_fold(ratio(0, 1), |most, own| Some(most.max(own?)))?,
        };
        let times = deadline
            .into_iter()
            .chain(self.question.earlier_times)
            .cloned();
        let tick = Tick::dividing(aged.flat_map(Law::breakpoints).chain(times), &longest)?;
        let in_ticks = |clock| Some(tick.count(&self.law(clock).support().1?));
        Some(Scale {
            outermost: Horizon {
                end: tick.count(&longest) + 1,
                is_final: deadline.is_some(),
            },
            longest: self.analysis.clock_ids().map(in_ticks).collect(),
            tick,
        })
    }
}

impl Scale {
    /// For the time during which all these clocks run.
    pub fn horizon(&self, running: Clocks) -> Horizon {
        let longest = members(running)
            .filter_map(|clock| self.longest[clock.index()])
            .min();
        longest.map_or(self.outermost, |longest| Horizon {
            end: self.outermost.end.min(longest + 1),
            is_final: true,
        })
    }
}
