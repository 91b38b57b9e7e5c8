//! A skeleton without choices, with its vanishing nodes summed up: only modes, and the ways between them.

use std::collections::BTreeMap;

use num_traits::Zero;

use crate::engine::skeleton::{Cause, Kind, Node, Skeleton, TIME};
use crate::model::ClockId;
use crate::numeric::{Interval, Rational};

/// Of the targets of all vanishing nodes together.
const MOST_TARGETS: usize = 2_000_000;

/// A bit for each of a mode's clocks, by its slot.
pub(super) type Slots = u32;

pub(super) struct Chain {
    /// The first has no clocks, and is over at the time 0.
    pub modes: Vec<Mode>,
    pub exits: Vec<Exit>,
    /// Bounds the value at the end of a run, and what one event pays on the way.
    most_at_the_end: f64,
    most_impulse: f64,
}

pub(super) struct Mode {
    /// Those with phases.
    pub clocks: Vec<ClockId>,
    /// Of its exponential clocks together.
    pub rate: Interval,
    pub reward: Interval,
    /// When a fixed delay or the horizon ends it.
    pub until: Rational,
    pub exits: std::ops::Range<usize>,
    pub entries: Vec<Entry>,
    /// The exits that pay, each with the amount.
    pub payoffs: Vec<(Interval, usize)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Trigger {
    /// At a constant rate, which is part of the targets' shares.
    Time,
    Expiry {
        slot: usize,
    },
    /// The mode is over.
    End,
}

/// What leaves a mode, with the clocks that run on.
pub(super) struct Exit {
    pub mode: usize,
    pub trigger: Trigger,
    pub kept: Slots,
}

/// What arrives in a mode with these clocks running on, while the others start.
pub(super) struct Entry {
    pub kept: Slots,
    /// Exits, each with its share.
    pub sources: Vec<(Interval, usize)>,
}

/// Where the runs from a vanishing node go.
#[derive(Clone, Default)]
struct Outcome {
    /// The probabilities of the nodes that enter modes.
    entries: BTreeMap<usize, Interval>,
    at_the_end: Interval,
    impulse: Interval,
}

impl Chain {
    pub fn new(skeleton: &Skeleton) -> Result<Self, String> {
        let nodes = &skeleton.nodes;
        let mut chain = Self::without_clocks();
        let mut numbers = vec![0; nodes.len()];
        for (number, node) in nodes.iter().enumerate() {
            if node.mode().is_some() {
                numbers[number] = chain.modes.len();
                let clocks = node.age_axes().map(|axis| skeleton.clock_on(axis));
                let mode = Mode::new(clocks.collect(), node.spans[TIME].to.clone());
                chain.modes.push(mode);
            }
        }
        let mut builder = Builder {
            nodes,
            outcomes: outcomes(skeleton)?,
            numbers,
            chain,
        };
        let root = [(Trigger::End, Interval::ONE, skeleton.root)];
        builder.add_exits(0, &[], &root);
        (0..nodes.len()).try_for_each(|node| builder.add_mode(node))?;
        Ok(builder.chain)
    }

    fn without_clocks() -> Self {
        Self {
            modes: vec![Mode::new(Vec::new(), Rational::zero())],
            exits: Vec::new(),
            most_at_the_end: 0.0,
            most_impulse: 0.0,
        }
    }

    /// The first clock starts, and pays 1 when it expires or at the end. So the chain pays at the rate of its density.
    pub fn of_one_delay(end: &Rational) -> Self {
        let mut chain = Self::without_clocks();
        let ways = [
            (0, Trigger::End),
            (1, Trigger::Expiry { slot: 0 }),
            (1, Trigger::End),
        ];
        chain.exits = Vec::from(ways.map(|(mode, trigger)| Exit {
            mode,
            trigger,
            kept: 0,
        }));
        chain.modes[0].exits = 0..1;
        chain.modes.push(Mode {
            exits: 1..3,
            entries: vec![Entry {
                kept: 0,
                sources: vec![(Interval::ONE, 0)],
            }],
            payoffs: vec![(Interval::ONE, 1), (Interval::ONE, 2)],
            ..Mode::new(vec![ClockId(0)], end.clone())
        });
        chain.most_at_the_end = 1.0;
        chain
    }

    /// Bounds the value of any state, given the horizon and a bound on the stays. It is positive.
    pub fn range(&self, horizon: f64, stays: f64) -> f64 {
        let rate = self
            .modes
            .iter()
            .map(|mode| mode.reward.hi)
            .fold(0.0, f64::max);
        let impulses = if self.most_impulse > 0.0 {
            self.most_impulse * stays
        } else {
            0.0
        };
        1.001 * (self.most_at_the_end + horizon * rate + impulses) + 1e-200
    }

    /// The times at which modes are over, in ascending order.
    pub fn marks(&self) -> Vec<Rational> {
        let mut marks: Vec<_> = self.modes.iter().map(|mode| mode.until.clone()).collect();
        marks.sort();
        marks.dedup();
        marks
    }

    /// The number of its states, if each clock has so many phases.
    pub fn states(&self, phases: impl Fn(ClockId) -> usize) -> f64 {
        let of_mode = |mode: &Mode| -> f64 {
            let counts = mode.clocks.iter().map(|&clock| phases(clock) as f64);
            counts.product()
        };
        self.modes.iter().map(of_mode).sum()
    }
}

impl Mode {
    fn new(clocks: Vec<ClockId>, until: Rational) -> Self {
        Self {
            clocks,
            rate: Interval::ZERO,
            reward: Interval::ZERO,
            until,
            exits: 0..0,
            entries: Vec::new(),
            payoffs: Vec::new(),
        }
    }

    /// Its clocks that are not in the set.
    pub fn clocks_outside(&self, slots: Slots) -> impl Iterator<Item = ClockId> {
        let all = self.clocks.iter().enumerate();
        all.filter_map(move |(slot, &clock)| (slots >> slot & 1 == 0).then_some(clock))
    }
}

struct Builder<'a> {
    nodes: &'a [Node],
    outcomes: Vec<Outcome>,
    /// Of the modes, by node.
    numbers: Vec<usize>,
    chain: Chain,
}

impl Builder<'_> {
    fn add_mode(&mut self, node: usize) -> Result<(), String> {
        let Some(mode) = self.nodes[node].mode() else {
            return Ok(());
        };
        let own = &mut self.chain.modes[self.numbers[node]];
        own.reward = mode.reward;
        let mut events = Vec::new();
        for event in &mode.events {
            let (trigger, rate) = match event.cause {
                Cause::Rate(rate) => {
                    own.rate = own.rate + rate;
                    (Trigger::Time, rate)
                }
                Cause::Hazard { slot, .. } => (Trigger::Expiry { slot: slot - 1 }, Interval::ONE),
                Cause::End { slot: TIME } => (Trigger::End, Interval::ONE),
                _ => return Err("phases follow no corner of a law, and no fixed delay".into()),
            };
            events.push((trigger, rate, event.next));
        }
        let axes: Vec<usize> = self.nodes[node].age_axes().collect();
        self.add_exits(self.numbers[node], &axes, &events);
        Ok(())
    }

    /// Each event has its rate, if that is constant, and the node that follows.
    fn add_exits(&mut self, mode: usize, axes: &[usize], events: &[(Trigger, Interval, usize)]) {
        let chain = &mut self.chain;
        let first = chain.exits.len();
        let mut numbers = BTreeMap::new();
        let mut exit = |trigger, kept| {
            *numbers.entry((trigger, kept)).or_insert_with(|| {
                chain.exits.push(Exit {
                    mode,
                    trigger,
                    kept,
                });
                chain.exits.len() - 1
            })
        };
        let mut payoffs = vec![(chain.modes[mode].reward, Trigger::Time)];
        for &(trigger, rate, next) in events {
            let outcome = &self.outcomes[next];
            chain.most_at_the_end = chain.most_at_the_end.max(outcome.at_the_end.hi);
            chain.most_impulse = chain.most_impulse.max(outcome.impulse.hi);
            payoffs.push((rate * (outcome.at_the_end + outcome.impulse), trigger));
            for (&entry, &probability) in &outcome.entries {
                let (entry, target) = (&self.nodes[entry], self.nodes[entry].successors()[0]);
                let source = exit(trigger, slots_in(entry, axes.iter().copied()));
                let kept = slots_in(entry, self.nodes[target].age_axes());
                let entries = &mut chain.modes[self.numbers[target]].entries;
                let known = entries.iter().position(|own| own.kept == kept);
                let place = known.unwrap_or_else(|| {
                    let sources = Vec::new();
                    entries.push(Entry { kept, sources });
                    entries.len() - 1
                });
                entries[place].sources.push((rate * probability, source));
            }
        }
        let paying = payoffs.into_iter().filter(|own| own.0 != Interval::ZERO);
        chain.modes[mode].payoffs = paying.map(|own| (own.0, exit(own.1, 0))).collect();
        chain.modes[mode].exits = first..chain.exits.len();
    }
}

/// Those of the axes that the node has too.
fn slots_in(node: &Node, axes: impl Iterator<Item = usize>) -> Slots {
    let bits = axes.enumerate();
    bits.map(|(slot, axis)| Slots::from(node.slot_of(axis).is_some()) << slot)
        .sum()
}

/// By node.
fn outcomes(skeleton: &Skeleton) -> Result<Vec<Outcome>, String> {
    let mut outcomes = vec![Outcome::default(); skeleton.nodes.len()];
    let mut targets = 0;
    for number in skeleton.vanishing_order() {
        let mut outcome = Outcome::default();
        match &skeleton.nodes[number].kind {
            Kind::End(value) => outcome.at_the_end = *value,
            Kind::Enter(_) => drop(outcome.entries.insert(number, Interval::ONE)),
            Kind::Branch { terms, impulse } => {
                outcome.impulse = *impulse;
                for &(probability, next) in terms {
                    outcome.add(probability, &outcomes[next]);
                }
            }
            Kind::Mode(_) => {}
            Kind::Choice(_) | Kind::Reveal { .. } => return Err("phases take no choice".into()),
            Kind::Timed { .. } => return Err("phases follow no fixed delay".into()),
        }
        targets += outcome.entries.len();
        if targets > MOST_TARGETS {
            return Err("the steps that take no time have too many outcomes".into());
        }
        outcomes[number] = outcome;
    }
    Ok(outcomes)
}

impl Outcome {
    fn add(&mut self, probability: Interval, other: &Self) {
        self.at_the_end = self.at_the_end + probability * other.at_the_end;
        self.impulse = self.impulse + probability * other.impulse;
        for (&entry, &share) in &other.entries {
            let sum = self.entries.entry(entry).or_default();
            *sum = *sum + probability * share;
        }
    }
}
