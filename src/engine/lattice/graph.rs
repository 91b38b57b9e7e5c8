//! A skeleton as a graph of operations on fields, in which a run goes from one expiry to the next.
//!
//! A node's value is a function of the time and of the instants at which its clocks started. It is scaled by the
//! probability that these clocks have lasted so long. A node and the nodes that it mixes have the same clocks.

use rustc_hash::FxHashMap;

use crate::engine::skeleton::{Cause, Kind, MISSED, Skeleton, TIME};
use crate::model::ClockId;
use crate::numeric::Interval;

/// Of a choice, so that a set of them fits into a word.
const MOST_OPTIONS: usize = 64;

#[derive(Clone, Debug)]
pub(super) struct Node {
    /// Those that started earlier and still run, in ascending order.
    pub clocks: Vec<ClockId>,
    pub operation: Operation,
}

#[derive(Clone, Debug)]
pub(super) enum Operation {
    Constant(Interval),
    /// The clock in this slot is dropped, so its survival function becomes a factor.
    Drop {
        next: usize,
        slot: usize,
    },
    /// A random branch. Without terms it is 0.
    Mix(Vec<(Interval, usize)>),
    /// The options of the skeleton's node with the same number.
    Choice(Vec<usize>),
    /// Time passes until a clock expires. Those that the node lacks start now, perhaps at the time 0.
    Wait {
        expiries: Vec<Expiry>,
        is_at_zero: bool,
    },
    /// Another node's values, laid out for integrals over time. Rows run along the clock in this slot.
    Increments {
        next: usize,
        along: usize,
    },
}

#[derive(Clone, Debug)]
pub(super) struct Expiry {
    pub clock: ClockId,
    /// The increments of what follows, which has the mode's other clocks.
    pub next: usize,
}

/// The skeleton's nodes keep their numbers.
pub(super) struct Graph {
    pub nodes: Vec<Node>,
    pub root: usize,
}

impl Node {
    pub fn slot_of(&self, clock: ClockId) -> Option<usize> {
        self.clocks.iter().position(|&own| own == clock)
    }

    pub fn successors(&self) -> Vec<usize> {
        match &self.operation {
            Operation::Constant(_) => Vec::new(),
            Operation::Drop { next, .. } | Operation::Increments { next, .. } => vec![*next],
            Operation::Mix(terms) => terms.iter().map(|term| term.1).collect(),
            Operation::Choice(options) => options.clone(),
            Operation::Wait { expiries, .. } => expiries.iter().map(|own| own.next).collect(),
        }
    }
}

struct Builder<'a> {
    skeleton: &'a Skeleton,
    nodes: Vec<Node>,
    widened: FxHashMap<(usize, Vec<ClockId>), usize>,
    increments: FxHashMap<(usize, usize), usize>,
}

impl Graph {
    /// Each clock of the skeleton has an axis to itself.
    pub fn new(skeleton: &Skeleton) -> Result<Self, String> {
        let blank = |node: &crate::engine::skeleton::Node| {
            let clocks = node.age_axes().map(|axis| skeleton.clock_on(axis));
            let mut clocks: Vec<ClockId> = clocks.collect();
            clocks.sort();
            Node {
                clocks,
                operation: Operation::Mix(Vec::new()),
            }
        };
        let mut builder = Builder {
            skeleton,
            nodes: skeleton.nodes.iter().map(blank).collect(),
            widened: FxHashMap::default(),
            increments: FxHashMap::default(),
        };
        for node in 0..skeleton.nodes.len() {
            builder.nodes[node].operation = builder.operation(node)?;
        }
        Ok(Self {
            nodes: builder.nodes,
            root: skeleton.root,
        })
    }
}

const FIXED_DELAY: &str = "a fixed delay is not the deadline";

impl Builder<'_> {
    fn operation(&mut self, node: usize) -> Result<Operation, String> {
        let (own, clocks) = (&self.skeleton.nodes[node], self.nodes[node].clocks.clone());
        Ok(match &own.kind {
            Kind::End(value) => Operation::Constant(*value),
            Kind::Mode(_) => Operation::Mix(Vec::new()),
            Kind::Enter(mode) => Operation::Wait {
                expiries: self.expiries(*mode, clocks.last().copied())?,
                is_at_zero: own.instant.is_some(),
            },
            Kind::Branch { terms, .. } => {
                let useful = terms.iter().filter(|term| term.1 != MISSED);
                let terms = useful.map(|term| (term.0, self.widen(term.1, &clocks)));
                Operation::Mix(terms.collect())
            }
            Kind::Choice(choice) if choice.options.len() > MOST_OPTIONS => {
                return Err(format!("a choice has more than {MOST_OPTIONS} options"));
            }
            Kind::Choice(choice) => {
                let options = choice.options.iter();
                Operation::Choice(options.map(|own| self.widen(own.1, &clocks)).collect())
            }
            Kind::Timed { .. } => return Err(FIXED_DELAY.into()),
            Kind::Reveal { .. } => return Err("a lattice leaves no clock unseen".into()),
        })
    }

    /// `last` is the clock along which the reader's cells run.
    fn expiries(&mut self, mode: usize, last: Option<ClockId>) -> Result<Vec<Expiry>, String> {
        let (skeleton, own) = (self.skeleton, &self.skeleton.nodes[mode]);
        let mut expiries = Vec::new();
        for event in own.mode().into_iter().flat_map(|mode| &mode.events) {
            let is_worthless = matches!(skeleton.nodes[event.next].kind, Kind::End(Interval::ZERO));
            let clock = match event.cause {
                Cause::Hazard { slot, .. } | Cause::Density { slot } => {
                    skeleton.clock_on(own.spans[slot].axis)
                }
                Cause::End { slot } if is_worthless && self.is_natural_end(mode, slot) => continue,
                _ => return Err(FIXED_DELAY.into()),
            };
            let mut others = self.nodes[mode].clocks.clone();
            others.retain(|&other| other != clock);
            let along = others.iter().position(|&other| Some(other) == last);
            let along = along.unwrap_or(others.len().saturating_sub(1));
            let next = self.widen(event.next, &others);
            let operation = Operation::Increments { next, along };
            let nodes = &mut self.nodes;
            let next = *self.increments.entry((next, along)).or_insert_with(|| {
                let clocks = others;
                nodes.push(Node { clocks, operation });
                nodes.len() - 1
            });
            expiries.push(Expiry { clock, next });
        }
        Ok(expiries)
    }

    /// Whether a span ends with the horizon, or with a law that has a density.
    fn is_natural_end(&self, mode: usize, slot: usize) -> bool {
        let own = &self.skeleton.nodes[mode];
        let mut events = own.mode().into_iter().flat_map(|mode| &mode.events);
        match own.spans[slot].axis {
            TIME => Some(&own.spans[slot].to) == self.skeleton.horizon.as_ref(),
            _ => events
                .any(|event| matches!(event.cause, Cause::Density { slot: own } if own == slot)),
        }
    }

    /// A node that drops those of the clocks that `node` lacks, and then goes on to it.
    fn widen(&mut self, node: usize, clocks: &[ClockId]) -> usize {
        let is_lacking = |&clock: &ClockId| self.nodes[node].slot_of(clock).is_none();
        let Some(slot) = clocks.iter().position(is_lacking) else {
            return node;
        };
        if let Some(&known) = self.widened.get(&(node, clocks.into())) {
            return known;
        }
        let operation = if matches!(self.skeleton.nodes[node].kind, Kind::End(Interval::ZERO)) {
            Operation::Mix(Vec::new())
        } else {
            let fewer = [&clocks[..slot], &clocks[slot + 1..]].concat();
            let next = self.widen(node, &fewer);
            Operation::Drop { next, slot }
        };
        self.nodes.push(Node {
            clocks: clocks.into(),
            operation,
        });
        self.widened
            .insert((node, clocks.into()), self.nodes.len() - 1);
        self.nodes.len() - 1
    }
}
