//! The clocks' laws, sorted by how a skeleton treats them.

use num_traits::Zero;

use super::Style;
use crate::model::law::Law;
use crate::model::{ClockId, StaticAnalysis};
use crate::numeric::decimal::short_decimal;
use crate::numeric::{Interval, Rational, approximate, ratio};
use crate::property::Rewards;

#[derive(Clone, Debug, PartialEq)]
pub(in crate::engine) enum Nature {
    /// Its expiry does nothing but restart it, so it may as well run for ever.
    Idle,
    Exponential(Interval),
    /// A fixed delay, or one of finitely many.
    Atomic,
    /// A piecewise linear density that ends here.
    Linear {
        end: Rational,
    },
    /// Any other law. From the age `tail` on, its hazard rate is no longer followed.
    Smooth {
        tail: Rational,
        median: f64,
    },
}

pub(in crate::engine) struct Clocks {
    pub laws: Vec<Law>,
    pub natures: Vec<Nature>,
    /// By clock, whether only the edges of the initial location start it.
    pub starts_once: Vec<bool>,
    /// For each clock that expires, a delay below which it does so with a probability of at most `1 / 2n`, where
    /// `n` is the number of these clocks.
    early: Vec<f64>,
    longest_linear: f64,
}

impl Clocks {
    /// A tail begins where about the style's `tail_mass` is left, or somewhat after the deadline.
    pub fn new(
        analysis: &StaticAnalysis,
        rewards: Option<&Rewards>,
        deadline: Option<&Rational>,
        style: Style,
    ) -> Result<Self, String> {
        let laws = analysis.clocks.iter();
        let laws: Vec<Law> = laws.map(|clock| Law::new(&clock.distribution)).collect();
        let is_idle = |clock: ClockId| {
            laws[clock.index()].atoms().is_empty() && only_restarts_itself(analysis, rewards, clock)
        };
        let idle: Vec<bool> = analysis.clock_ids().map(is_idle).collect();
        let active = (laws.iter().zip(&idle)).filter_map(|(law, idle)| (!idle).then_some(law));
        let share = 0.5 / active.clone().count().max(1) as f64;
        let linear = active.clone().filter(|law| law.is_piecewise_linear());
        let ends = linear.clone().filter_map(|law| law.support().1);
        let mut clocks = Self {
            early: active.map(|law| early_delay(law, share)).collect(),
            longest_linear: ends
                .map(|end| Interval::around(&end).hi)
                .fold(0.0, f64::max),
            laws: Vec::new(),
            natures: Vec::new(),
            starts_once: starts_once(analysis),
        };
        let tail_mass = style.tail_mass / clocks.crowding(linear.count().min(2));
        for ((law, clock), is_idle) in laws.iter().zip(analysis.clocks).zip(idle) {
            let nature = match law.rate() {
                _ if is_idle => Some(Nature::Idle),
                Some(rate) if !style.ages_exponentials => Some(Nature::Exponential(rate)),
                _ if !law.atoms().is_empty() && !style.ages_atoms => Some(Nature::Atomic),
                _ => nature(law, deadline, tail_mass),
            };
            let refusal = || format!("the tail of the clock `{}` is too long", clock.name);
            clocks.natures.push(nature.ok_or_else(refusal)?);
        }
        clocks.laws = laws;
        Ok(clocks)
    }

    pub fn law(&self, clock: ClockId) -> &Law {
        &self.laws[clock.index()]
    }

    pub fn nature(&self, clock: ClockId) -> &Nature {
        &self.natures[clock.index()]
    }

    pub fn tail(&self, clock: ClockId) -> Option<&Rational> {
        match self.nature(clock) {
            Nature::Smooth { tail, .. } => Some(tail),
            _ => None,
        }
    }

    /// Roughly the length over which the fastest law changes.
    pub fn shortest_scale(&self) -> f64 {
        let laws = self.laws.iter().zip(&self.natures);
        let active = laws.filter(|own| *own.1 != Nature::Idle);
        (active.map(|own| own.0.time_scale())).fold(f64::INFINITY, f64::min)
    }

    /// A number `λ` such that, under any scheduler, a run's expected stays are at most `2 + λ` times its expected
    /// length. Each stay begets at most half an early expiry, and each other expiry takes its clock some time.
    pub fn stay_rate(&self) -> f64 {
        2.001 * self.early.iter().map(|delay| delay.recip()).sum::<f64>()
    }

    /// Bounds the expected stays within a time from any state, in which each running clock may expire at once.
    pub fn stays_within(&self, time: f64) -> f64 {
        2.001 * (1 + self.early.len()) as f64 + 1.001 * time * self.stay_rate()
    }

    /// Bounds the expectation of `1 / Π S(age)` over so many clocks with piecewise linear densities, at any time.
    /// It is the expected number of tuples of their starts that would still run if they never expired, so a
    /// moment of the stays within the longest such delay. Those are the progeny of a subcritical branching process.
    pub fn crowding(&self, count: usize) -> f64 {
        let shortest = self.early.iter().copied().fold(f64::INFINITY, f64::min);
        let roots = self.early.len() as f64 * (self.longest_linear / shortest + 2.0) + 2.0;
        match count {
            0 => 1.0,
            1 => 2.0 * roots,
            _ => (11.0 * count as f64 * roots).powi(count as i32),
        }
    }
}

fn starts_once(analysis: &StaticAnalysis) -> Vec<bool> {
    let mut starts_once = vec![true; analysis.clocks.len()];
    for branch in analysis
        .graph
        .ids()
        .skip(1)
        .flat_map(|at| analysis.branches(at))
    {
        let started = analysis.graph.restarts(branch).iter();
        started.for_each(|clock| starts_once[clock.index()] = false);
    }
    starts_once
}

/// Where ages end under a horizon. No run gets beyond the horizon itself, but the end of an axis makes a kink, which
/// should not lie on the path of the clocks that start at the time 0.
pub(super) fn oldest_age(horizon: &Rational) -> Rational {
    horizon * ratio(7, 5)
}

fn nature(law: &Law, deadline: Option<&Rational>, tail_mass: f64) -> Option<Nature> {
    let (start, end) = law.support();
    let tail = match end {
        Some(end) if law.is_piecewise_linear() => return Some(Nature::Linear { end }),
        Some(end) if !law.atoms().is_empty() => Some(end),
        Some(end) => Some(just_before(law, &start, &end, tail_mass)),
        None => {
            let (tail, near) = (law.cutoff(tail_mass), law.cutoff(1e3 * tail_mass));
            (tail < 1e150).then(|| short_decimal(tail, (tail - near).max(1e-9 * tail)))
        }
    };
    Some(Nature::Smooth {
        tail: tail.into_iter().chain(deadline.map(oldest_age)).min()?,
        median: law.cutoff(0.5),
    })
}

/// The hazard rate has a pole at the end of a support, which floats can approach only so far.
fn just_before(law: &Law, start: &Rational, end: &Rational, mass: f64) -> Rational {
    let mut gap = (end - start) / ratio(10, 1);
    while law.tail(&(end - &gap)).enclosure().hi > mass && approximate(&(&gap / end)) > 1e-10 {
        gap /= ratio(10, 1);
    }
    end - gap
}

fn early_delay(law: &Law, share: f64) -> f64 {
    if let Some((_, least)) = law.atoms().first() {
        return Interval::around(least).lo;
    }
    let mut delay = law.cutoff(1.0 - 0.9 * share).min(1e300);
    while !delay.is_zero() && law.cdf(Interval::point(delay)).hi > 0.999 * share {
        delay *= 0.5;
    }
    delay
}

/// Whether, wherever the clock is read, one edge waits for it, which leads back, restarts it alone and pays nothing.
fn only_restarts_itself(
    analysis: &StaticAnalysis,
    rewards: Option<&Rewards>,
    clock: ClockId,
) -> bool {
    let graph = analysis.graph;
    let mut reading = graph.ids().filter(|&at| analysis.is_read(at, clock));
    reading.all(|at| {
        let edges = graph.edges(at).iter();
        let mut waiting = edges.filter(|edge| graph.guard(edge).contains(&clock));
        let (Some(edge), None) = (waiting.next(), waiting.next()) else {
            return false;
        };
        let is_free = |number| rewards.is_none_or(|rewards| rewards.impulse(number).is_zero());
        graph.guard(edge) == [clock]
            && graph.branch_numbers(edge).all(is_free)
            && (graph.branches(edge).iter())
                .all(|branch| branch.target == at && graph.restarts(branch) == [clock])
    })
}
