//! One region: a location, and the instants that still matter as places on the ring.

use super::varint::{fold_sign, put, take, unfold_sign};
use crate::model::{ClockId, Instant, Label, LocationId};

/// An instant relative to now: the whole cells up to it, rounded down, and the rank of its phase among all
/// phases on the ring, counted from the present one. The derived order is that of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Position {
    pub cell: i32,
    pub slot: u16,
}

impl Position {
    pub const NOW: Self = Self { cell: 0, slot: 0 };

    /// The time from `earlier` to here: `2k` if it is exactly `k` cells, `2k + 1` if it lies between `k` and `k + 1`.
    pub fn half_cells_since(self, earlier: Self) -> i32 {
        2 * (self.cell - earlier.cell) + self.slot.cmp(&earlier.slot) as i32
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    /// Forgotten. An expiry that a guard still reads is forgotten only once it has passed.
    Untracked,
    At(Position),
    /// At or behind the horizon.
    LongAgo,
    /// An expiry after the deadline.
    TooLate,
    /// The expiry of a clock that was restarted just now, and whose delay is not yet drawn.
    Pending,
    /// An expiry in this cell whose phase the adversary is about to place.
    Unplaced(i32),
}

/// Indices into `Region::marks`.
pub(super) mod mark {
    use super::{ClockId, Instant};

    /// Always at `Position::NOW`.
    pub const NOW: usize = 0;
    /// The first phase of a deck. It has no cell.
    pub const ORIGIN: usize = 1;
    pub const START: usize = 2;
    /// Where the delay that has just ended began.
    pub const PREVIOUS: usize = 3;
    pub const DEADLINE: usize = 4;

    pub fn restart(clock: ClockId) -> usize {
        5 + 2 * clock.index()
    }

    pub fn expiry(clock: ClockId) -> usize {
        6 + 2 * clock.index()
    }

    pub fn count(clocks: usize) -> usize {
        5 + 2 * clocks
    }

    pub fn of(instant: Instant) -> usize {
        match instant {
            Instant::Now => NOW,
            Instant::Start => START,
            Instant::Restart(clock) => restart(clock),
            Instant::Expiry(clock) => expiry(clock),
        }
    }
}

/// The step that led to a region, kept until a scheduler with a history has seen it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Arrival {
    Seen,
    Start,
    Delay,
    /// The second number tells apart branches that differ only in their restarts.
    Edge(Label, u32),
}

impl Arrival {
    pub(super) fn pack(self, key: &mut Vec<u8>) {
        match self {
            Self::Seen => key.push(0),
            Self::Start => key.push(1),
            Self::Delay => key.push(2),
            Self::Edge(label, branch) => [3 + u64::from(label.0), branch.into()]
                .into_iter()
                .for_each(|n| put(key, n)),
        }
    }

    pub(super) fn unpack(key: &mut &[u8]) -> Self {
        match take(key) {
            0 => Self::Seen,
            1 => Self::Start,
            2 => Self::Delay,
            label => Self::Edge(Label((label - 3) as u32), take(key) as u32),
        }
    }
}

/// What a region keeps of a clock besides its two instants. Both are 0 where no scheduler sees them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Drawn {
    /// The delay `e(c)`, in half cells.
    pub length: i32,
    /// The place of the expiry in the order of all expiries, from 1. Equal ranks are ties.
    pub rank: u16,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Region {
    pub location: LocationId,
    pub arrival: Arrival,
    /// The number of a given scheduler's memory.
    pub memory: u32,
    /// The impulse of the last edge until it is paid, as an index into `Rewards::weights`.
    pub impulse: u32,
    /// The number of phases on the ring, marked or not.
    pub slots: u16,
    /// A bit for each slot whose phase is dealt and not yet used.
    pub unused: u64,
    pub marks: Vec<Mark>,
    pub drawn: Vec<Drawn>,
}

impl Region {
    /// At the start every instant is now, and so every clock has expired.
    pub fn initial(clocks: usize) -> Self {
        let mut marks = vec![Mark::At(Position::NOW); mark::count(clocks)];
        for unset in [mark::ORIGIN, mark::PREVIOUS, mark::DEADLINE] {
            marks[unset] = Mark::Untracked;
        }
        let drawn = vec![Drawn { length: 0, rank: 1 }; clocks];
        Self {
            location: LocationId::INITIAL,
            arrival: Arrival::Seen,
            memory: 0,
            impulse: 0,
            slots: 1,
            unused: 0,
            marks,
            drawn,
        }
    }

    /// Copies a region of the same automaton without allocating.
    pub fn assign(&mut self, other: &Self) {
        self.location = other.location;
        self.arrival = other.arrival;
        self.memory = other.memory;
        self.impulse = other.impulse;
        self.slots = other.slots;
        self.unused = other.unused;
        self.marks.copy_from_slice(&other.marks);
        self.drawn.copy_from_slice(&other.drawn);
    }

    pub fn position(&self, mark: usize) -> Option<Position> {
        match self.marks[mark] {
            Mark::At(position) => Some(position),
            _ => None,
        }
    }

    pub fn positions(&self) -> impl Iterator<Item = Position> + '_ {
        (0..self.marks.len()).filter_map(|mark| self.position(mark))
    }

    fn move_marks(&mut self, change: impl Fn(&mut Position)) {
        for mark in &mut self.marks[mark::NOW + 1..] {
            if let Mark::At(position) = mark {
                change(position);
            }
        }
    }

    /// Lets time pass until `target`.
    pub fn advance(&mut self, target: Position) {
        let slots = self.slots;
        self.move_marks(|position| {
            let wraps = position.slot < target.slot;
            position.cell -= target.cell + i32::from(wraps);
            position.slot = position.slot + if wraps { slots } else { 0 } - target.slot;
        });
        if let Mark::At(origin) = &mut self.marks[mark::ORIGIN] {
            origin.cell = 0;
        }
        if self.unused != 0 && target.slot != 0 {
            self.unused = (self.unused >> target.slot | self.unused << (slots - target.slot))
                & low_bits(slots);
        }
    }

    /// Adds a phase to a ring without a deck, so that it has this slot.
    pub fn insert_slot(&mut self, slot: u16) {
        self.move_marks(|position| position.slot += u16::from(position.slot >= slot));
        self.slots += 1;
    }

    pub fn is_marked(&self, slot: u16) -> bool {
        self.positions().any(|position| position.slot == slot)
    }

    /// Removes a phase that no mark has.
    pub fn remove_slot(&mut self, slot: u16) {
        self.move_marks(|position| position.slot -= u16::from(position.slot > slot));
        self.slots -= 1;
        if self.unused != 0 {
            self.unused = self.unused & low_bits(slot) | self.unused >> 1 & !low_bits(slot);
        }
    }

    /// Removes the phases that no mark has and no draw can take.
    pub fn remove_spent_slots(&mut self) {
        for slot in (1..self.slots).rev() {
            if !self.is_unused(slot) && !self.is_marked(slot) {
                self.remove_slot(slot);
            }
        }
    }

    pub fn is_unused(&self, slot: u16) -> bool {
        self.unused
            .checked_shr(slot.into())
            .is_some_and(|bits| bits & 1 == 1)
    }

    /// Whether every instant that matters has the present phase, so that the other phases tell nothing.
    pub fn has_one_phase(&self) -> bool {
        self.positions().all(|position| position.slot == 0)
    }

    /// Replaces the ring by the present phase and `draws` unused ones.
    pub fn deal(&mut self, draws: u16) {
        self.slots = draws + 1;
        self.unused = low_bits(self.slots) - 1;
    }

    pub fn pack(&self, key: &mut Vec<u8>) {
        key.clear();
        self.arrival.pack(key);
        for number in [
            self.location.0.into(),
            self.memory.into(),
            self.impulse.into(),
            self.slots.into(),
            self.unused,
        ] {
            put(key, number);
        }
        for mark in &self.marks[mark::NOW + 1..] {
            match *mark {
                Mark::Untracked => key.push(0),
                Mark::LongAgo => key.push(1),
                Mark::TooLate => key.push(2),
                Mark::Pending => key.push(3),
                Mark::Unplaced(cell) => [4, fold_sign(cell)].into_iter().for_each(|n| put(key, n)),
                Mark::At(at) => [5 + u64::from(at.slot), fold_sign(at.cell)]
                    .into_iter()
                    .for_each(|n| put(key, n)),
            }
        }
        for drawn in &self.drawn {
            put(key, drawn.length as u64);
            put(key, drawn.rank.into());
        }
    }

    pub fn unpack(&mut self, mut key: &[u8]) {
        let key = &mut key;
        self.arrival = Arrival::unpack(key);
        self.location = LocationId(take(key) as u32);
        self.memory = take(key) as u32;
        self.impulse = take(key) as u32;
        self.slots = take(key) as u16;
        self.unused = take(key);
        for mark in &mut self.marks[mark::NOW + 1..] {
            *mark = match take(key) {
                0 => Mark::Untracked,
                1 => Mark::LongAgo,
                2 => Mark::TooLate,
                3 => Mark::Pending,
                4 => Mark::Unplaced(unfold_sign(take(key))),
                slot => Mark::At(Position {
                    slot: (slot - 5) as u16,
                    cell: unfold_sign(take(key)),
                }),
            };
        }
        for drawn in &mut self.drawn {
            *drawn = Drawn {
                length: take(key) as i32,
                rank: take(key) as u16,
            };
        }
    }
}

fn low_bits(count: u16) -> u64 {
    u64::MAX.checked_shr(64 - u32::from(count)).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> Region {
        let mut region = Region::initial(1);
        region.deal(4);
        region.unused = 0b10010;
        region.marks[mark::expiry(ClockId(0))] = Mark::At(Position { cell: 300, slot: 3 });
        region
    }

    #[test]
    fn time_passing_keeps_distances_and_turns_the_deck() {
        let mut region = sample();
        region.advance(Position { cell: 2, slot: 2 });
        let [start, expiry] =
            [mark::START, mark::expiry(ClockId(0))].map(|mark| region.position(mark).unwrap());
        assert_eq!(start, Position { cell: -3, slot: 3 });
        assert_eq!(expiry.half_cells_since(start), 601);
        assert_eq!(Position::NOW.half_cells_since(start), 5);
        assert_eq!(region.unused, 0b10100);
    }

    #[test]
    fn only_spent_slots_are_removed() {
        let mut region = sample();
        region.remove_spent_slots();
        assert_eq!((region.slots, region.unused), (4, 0b1010));
        assert_eq!(region.position(mark::expiry(ClockId(0))).unwrap().slot, 2);
    }

    #[test]
    fn packing_loses_nothing() {
        let mut region = sample();
        let mut key = Vec::new();
        let mut copy = Region::initial(1);
        region.advance(Position { cell: 200, slot: 1 });
        region.arrival = Arrival::Edge(Label(500), 1);
        region.pack(&mut key);
        copy.unpack(&key);
        assert_eq!(copy, region);
    }
}
