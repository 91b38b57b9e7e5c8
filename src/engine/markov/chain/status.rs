//! What the chain keeps of the clocks: a status for each one that will be read again.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::Timing;
use crate::graph::interner::Numbering;
use crate::model::{ClockId, Label, LocationId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Status(u32);

impl Status {
    /// Expired, or not read again before its next restart.
    pub const IDLE: Self = Self(0);
    /// Expired, but no edge that shows it has been taken.
    pub const UNNOTICED: Self = Self(1);
    /// A timer that has not rung.
    pub const TICKING: Self = Self(2);
    /// Just restarted, with its first phase, or whether its delay is 0, still to be drawn.
    pub const PENDING: Self = Self(3);
    /// A general clock of age 0.
    pub const FRESH: Self = Self(4);
    /// A general clock of positive age.
    pub const AGED: Self = Self(5);
    const FIRST_PHASE: u32 = 6;

    pub fn in_phase(phase: u32) -> Self {
        Self(Self::FIRST_PHASE + phase)
    }

    pub fn phase(self) -> Option<u32> {
        self.0.checked_sub(Self::FIRST_PHASE)
    }

    pub fn is_running(self) -> bool {
        self.0 > Self::UNNOTICED.0
    }

    /// Whether the clock runs, and only a prophet knows for how long.
    pub fn hides_expiry(self) -> bool {
        self.0 > Self::TICKING.0
    }
}

/// By clock.
pub(crate) type Statuses = SmallVec<[Status; 32]>;

/// The first clock with this status.
pub(crate) fn clock_with(statuses: &[Status], wanted: Status) -> Option<ClockId> {
    let position = statuses.iter().position(|&status| status == wanted);
    position.map(|clock| ClockId(clock as u32))
}

/// The statuses of all clocks in a few words, which are 0 where all are idle.
pub(crate) type Packed = SmallVec<[u64; 4]>;

#[derive(Clone, Copy)]
struct Field {
    word: usize,
    shift: u32,
    mask: u64,
}

/// Where each clock's status lies in the words.
pub(crate) struct Packing {
    fields: Vec<Field>,
    pub words: usize,
}

impl Packing {
    pub fn new(timings: &[Timing]) -> Self {
        let mut fields = Vec::new();
        let mut bits = 0usize;
        for timing in timings {
            let last_phase = match timing {
                Timing::Stages { stages, .. } => stages - 1,
                _ => 1,
            };
            let width = Status::in_phase(last_phase).0.ilog2() as usize + 1;
            if bits % 64 + width > 64 {
                bits = bits.next_multiple_of(64);
            }
            let shift = (bits % 64) as u32;
            fields.push(Field {
                word: bits / 64,
                shift,
                mask: ((1 << width) - 1) << shift,
            });
            bits += width;
        }
        Self {
            fields,
            words: bits.div_ceil(64),
        }
    }

    pub fn all_idle(&self) -> Packed {
        smallvec![0; self.words]
    }

    #[inline]
    pub fn get(&self, packed: &[u64], clock: ClockId) -> Status {
        let field = self.fields[clock.index()];
        Status(((packed[field.word] & field.mask) >> field.shift) as u32)
    }

    #[inline]
    pub fn set(&self, packed: &mut [u64], clock: ClockId, status: Status) {
        let field = self.fields[clock.index()];
        let word = &mut packed[field.word];
        *word = (*word & !field.mask) | (u64::from(status.0) << field.shift);
    }

    /// Sets all of the clock's bits, which makes a mask that keeps its status.
    #[inline]
    pub fn fill(&self, packed: &mut [u64], clock: ClockId) {
        let field = self.fields[clock.index()];
        packed[field.word] |= field.mask;
    }

    #[inline]
    pub fn unpack(&self, packed: &[u64]) -> Statuses {
        let clocks = (0..self.fields.len() as u32).map(ClockId);
        clocks.map(|clock| self.get(packed, clock)).collect()
    }
}

/// A memory that a scheduler with a history can keep: the set of clocks that it has seen restarted and not yet expire.
#[derive(Default)]
pub(crate) struct Beliefs {
    ids: Numbering<Vec<bool>>,
    /// From a belief, an edge and the location that it leads to, the next belief.
    pub updates: FxHashMap<(u32, Label, LocationId), u32>,
    /// Whether two steps that look alike restart different clocks, so that the updates are no function.
    pub ambiguous: bool,
}

impl Beliefs {
    /// Notes a step between two vectors of statuses. The first step is from the one where all clocks are idle.
    pub fn step(&mut self, from: &[Status], label: Label, target: LocationId, to: &[Status]) {
        let [from, to] = [from, to].map(|statuses| self.ids.number(awaited(statuses)));
        self.ambiguous |= *self.updates.entry((from, label, target)).or_insert(to) != to;
    }

    /// Expiries and phases do not change a belief, so every state of the chain has its like among the known.
    pub fn of(&self, statuses: &[Status]) -> u32 {
        self.ids.find(&awaited(statuses)).unwrap_or(0)
    }
}

fn awaited(statuses: &[Status]) -> Vec<bool> {
    statuses
        .iter()
        .map(|&status| status != Status::IDLE)
        .collect()
}
