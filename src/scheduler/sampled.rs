//! The schedulers of lightweight sampling: a choice is a hash of an id and of what the class sees on its grid.
//!
//! Users store ids, so nothing here may ever change. What is hashed is a row of 64-bit little-endian words:
//!
//! | For | Words |
//! |---|---|
//! | a memoryless choice | the id, the place, the view |
//! | a step of a history | the hash so far (at the start, the id), the step, the place, the view |
//! | a choice with a history | the hash so far, `CHOICE`, the place |
//!
//! A step is `EDGE` and a label, or `DELAY` and its cell. The place is the location, the number of enabled
//! edges and their labels. The view is the cells of `v` or `t`, then those of `e` or the order. The view at
//! the start is the same on every run, so the id stands for it.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::{AbstractValuation, Enabled, Event, Memory, Quantity, Reads, Rows};
use crate::model::{ClockId, Label, Location};
use crate::numeric::Rational;
use crate::scheduler::class::{Future, Past, SchedulerClass};

const CHOICE: u64 = 0;
const EDGE: u64 = 1;
const DELAY: u64 = 2;

const FEW_CLOCKS: u32 = 16;

pub(crate) struct Sampled {
    pub id: u64,
    pub class: SchedulerClass,
    pub factor: Rational,
    pub clocks: u32,
}

impl Sampled {
    fn clocks(&self) -> impl Iterator<Item = ClockId> + use<> {
        (0..self.clocks).map(ClockId)
    }

    pub fn reads(&self) -> Reads {
        let mut reads = Reads::default();
        match self.class.past {
            Past::Values => reads.quantities.extend(self.clocks().map(Quantity::Value)),
            Past::Time => reads.quantities.push(Quantity::Time),
            Past::Hidden => {}
        }
        match self.class.future {
            Future::Expiries => reads.quantities.extend(self.clocks().map(Quantity::Expiry)),
            Future::Order => reads.ordered.extend(self.clocks()),
            Future::Hidden => {}
        }
        reads
            .quantities
            .extend(self.class.history.then_some(Quantity::Delay));
        reads
    }

    /// `None` if the valuation is too vague, here and below.
    #[inline(always)]
    pub fn observe(
        &self,
        memory: Memory,
        event: Event,
        location: &Location,
        enabled: Enabled,
        valuation: &impl AbstractValuation,
    ) -> Option<Memory> {
        if !self.class.history {
            return Some(memory);
        }
        let taken = if let Event::Edge(label) = event {
            Some(move |_| label)
        } else {
            None
        };
        Some(Memory([
            self.observe_all(
                &mut Rows::<1>::new(),
                taken,
                &Lone {
                    memory,
                    location,
                    enabled,
                    valuation,
                },
            )?[0],
            0,
        ]))
    }

    #[inline(always)]
    pub fn choose(
        &self,
        memory: Memory,
        location: &Location,
        enabled: Enabled,
        valuation: &impl AbstractValuation,
    ) -> Option<usize> {
        self.choose_all(
            &mut Rows::<1>::new(),
            &Lone {
                memory,
                location,
                enabled,
                valuation,
            },
        )?
        .next()
    }

    /// The hashes so far after a step, which is a delay unless each run has `taken` an edge.
    #[inline(always)]
    pub fn observe_all<'r, const N: usize>(
        &self,
        rows: &'r mut Rows<N>,
        taken: Option<impl Fn(usize) -> Label>,
        crowd: &impl Crowd,
    ) -> Option<&'r [u64]> {
        rows.clear(crowd.runs());
        rows.push(|run| crowd.memory(run).0[0]);
        rows.push_same(if taken.is_some() { EDGE } else { DELAY });
        match taken {
            Some(taken) => rows.push(|run| taken(run).0.into()),
            None => crowd.push_cells(rows, Quantity::Delay, &self.factor)?,
        }
        push_place(rows, crowd);
        self.push_view(rows, crowd)?;
        Some(rows.hashes())
    }

    /// Indices into the enabled edges.
    #[inline(always)]
    pub fn choose_all<'r, const N: usize, C: Crowd>(
        &self,
        rows: &'r mut Rows<N>,
        crowd: &C,
    ) -> Option<impl Iterator<Item = usize> + use<'r, N, C>> {
        rows.clear(crowd.runs());
        if self.class.history {
            rows.push(|run| crowd.memory(run).0[0]);
            rows.push_same(CHOICE);
            push_place(rows, crowd);
        } else {
            rows.push_same(self.id);
            push_place(rows, crowd);
            self.push_view(rows, crowd)?;
        }
        let edges = crowd.enabled() as u128;
        Some(
            rows.hashes()
                .iter()
                .map(move |&hash| ((u128::from(hash) * edges) >> 64) as usize),
        )
    }

    #[inline(always)]
    fn push_view<const N: usize>(&self, rows: &mut Rows<N>, crowd: &impl Crowd) -> Option<()> {
        // With a known count the compiler unrolls the loops over the clocks.
        match self.clocks {
            2 => self.push_view_of(2, rows, crowd),
            3 => self.push_view_of(3, rows, crowd),
            4 => self.push_view_of(4, rows, crowd),
            clocks => self.push_view_of(clocks, rows, crowd),
        }
    }

    #[inline(always)]
    fn push_view_of<const N: usize>(
        &self,
        clocks: u32,
        rows: &mut Rows<N>,
        crowd: &impl Crowd,
    ) -> Option<()> {
        match self.class.past {
            Past::Values => {
                for clock in (0..clocks).map(ClockId) {
                    crowd.push_cells(rows, Quantity::Value(clock), &self.factor)?;
                }
            }
            Past::Time => crowd.push_cells(rows, Quantity::Time, &self.factor)?,
            Past::Hidden => {}
        }
        match self.class.future {
            Future::Expiries => {
                for clock in (0..clocks).map(ClockId) {
                    crowd.push_cells(rows, Quantity::Expiry(clock), &self.factor)?;
                }
            }
            Future::Order if clocks <= FEW_CLOCKS => push_short_order(clocks, rows, crowd)?,
            Future::Order => push_order(clocks, rows, crowd)?,
            Future::Hidden => {}
        }
        Some(())
    }
}

#[inline(always)]
fn push_place<const N: usize>(rows: &mut Rows<N>, crowd: &impl Crowd) {
    for &word in crowd.location() {
        rows.push_same(word);
    }
    rows.push_same(crowd.enabled() as u64);
    crowd.push_labels(rows);
}

/// The clocks in the order of their expiries, tied ones by number. Each is twice its number, plus 1 if it
/// ties with the one before.
#[inline(never)]
fn push_order<const N: usize>(clocks: u32, rows: &mut Rows<N>, crowd: &impl Crowd) -> Option<()> {
    let mut sorted = SmallVec::<[u32; 256]>::new();
    for run in 0..rows.count() {
        for clock in (0..clocks).map(ClockId) {
            let mut low = run * clocks as usize;
            let mut high = sorted.len();
            let mut tied = false;
            while low < high {
                let middle = low.midpoint(high);
                match crowd.order(run, clock, ClockId(sorted[middle] / 2))? {
                    Ordering::Less => high = middle,
                    order => (low, tied) = (middle + 1, order.is_eq()),
                }
            }
            sorted.insert(low, 2 * clock.0 + u32::from(tied));
        }
    }
    (0..clocks as usize)
        .for_each(|place| rows.push(|run| sorted[run * clocks as usize + place].into()));
    Some(())
}

/// The same words from comparing every pair, which takes no branch that is hard to predict.
#[inline(always)]
fn push_short_order<const N: usize>(
    clocks: u32,
    rows: &mut Rows<N>,
    crowd: &impl Crowd,
) -> Option<()> {
    // For each run: four bits for each place, and a bit for each clock.
    let mut sorted = [0u64; N];
    let mut tied = [0u64; N];
    for run in 0..rows.count() {
        let mut places = 0u64;
        for later in 1..clocks {
            for earlier in 0..later {
                let order = crowd.order(run, ClockId(later), ClockId(earlier))?;
                places += 1 << (4 * if order.is_lt() { earlier } else { later });
                tied[run] |= u64::from(order.is_eq()) << later;
            }
        }
        (0..u64::from(clocks))
            .for_each(|clock| sorted[run] |= clock << (4 * (places >> (4 * clock) & 15)));
    }
    for place in 0..clocks {
        rows.push(|run| {
            let clock = sorted[run] >> (4 * place) & 15;
            2 * clock + (tied[run] >> clock & 1)
        });
    }
    Some(())
}

/// What a sampled scheduler sees of several runs, which are in one location and have as many enabled edges each.
pub(crate) trait Crowd {
    fn runs(&self) -> usize;

    fn memory(&self, run: usize) -> Memory;

    fn location(&self) -> &Location;

    fn enabled(&self) -> usize;

    /// Those of the enabled edges.
    fn push_labels<const N: usize>(&self, rows: &mut Rows<N>);

    /// Adds `floor(factor * quantity)` to each run's row.
    fn push_cells<const N: usize>(
        &self,
        rows: &mut Rows<N>,
        quantity: Quantity,
        factor: &Rational,
    ) -> Option<()>;

    /// How `e(a) - v(a)` compares with `e(b) - v(b)`.
    fn order(&self, run: usize, a: ClockId, b: ClockId) -> Option<Ordering>;
}

struct Lone<'a, S> {
    memory: Memory,
    location: &'a Location,
    enabled: Enabled<'a>,
    valuation: &'a S,
}

impl<S: AbstractValuation> Crowd for Lone<'_, S> {
    #[inline(always)]
    fn runs(&self) -> usize {
        1
    }

    #[inline(always)]
    fn memory(&self, _: usize) -> Memory {
        self.memory
    }

    #[inline(always)]
    fn location(&self) -> &Location {
        self.location
    }

    #[inline(always)]
    fn enabled(&self) -> usize {
        self.enabled.len()
    }

    #[inline(always)]
    fn push_labels<const N: usize>(&self, rows: &mut Rows<N>) {
        for label in self.enabled {
            rows.push_same(label.0.into());
        }
    }

    #[inline(always)]
    fn push_cells<const N: usize>(
        &self,
        rows: &mut Rows<N>,
        quantity: Quantity,
        factor: &Rational,
    ) -> Option<()> {
        let cell = self.valuation.cell(quantity, factor)?.cast_unsigned();
        rows.push_same(cell);
        Some(())
    }

    #[inline(always)]
    fn order(&self, _: usize, a: ClockId, b: ClockId) -> Option<Ordering> {
        self.valuation.order(a, b).certain()
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::scheduler::{Comparison, Signs};

    /// Sees only the order of these expiries.
    struct Expiries(Vec<u8>);

    impl AbstractValuation for Expiries {
        fn compare(&self, _: usize, _: &Comparison) -> Signs {
            Signs::ANY
        }

        fn order(&self, a: ClockId, b: ClockId) -> Signs {
            self.0[a.index()].cmp(&self.0[b.index()]).into()
        }

        fn cell(&self, _: Quantity, _: &Rational) -> Option<i64> {
            None
        }
    }

    proptest! {
            #[test]
            fn the_short_order_has_the_words_of_the_long_one(expiries in vec(0..12u8, 1..=FEW_CLOCKS as usize)) {
                let clocks = expiries.len() as u32;
    let valuation = &Expiries(expiries);
                let run = Lone { memory: Memory::default(), location: &[], enabled: &[], valuation };
                let mut short = Rows::<1>::new();
    let mut long = Rows::<1>::new();
                push_short_order(clocks, &mut short, &run).unwrap();
                push_order(clocks, &mut long, &run).unwrap();
                prop_assert_eq!(short.hashes(), long.hashes());
            }
        }
}
