//! Running a given scheduler on regions.
//!
//! A sum of quantities is linear in the phases, which fill an open simplex. So its range on a region lies
//! between its values at the simplex's corners, and the outcomes reported here are all that can occur.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, ToPrimitive};

use smallvec::SmallVec;

use super::Blueprint;
use super::ring::{Arrival, Mark, Region, mark};
use super::step::EdgeSet;
use super::tracking::Need;
use crate::error::Result;
use crate::graph::interner::Numbering;
use crate::model::{ClockId, Instant, LocationId};
use crate::numeric::{Rational, ratio};
use crate::scheduler::{
    AbstractValuation, Comparison, Decision, Event, Memory, Policy, Quantity, Signs,
};

/// Beyond every sum of 64-bit coefficients times 32-bit cells.
const FARTHEST: i128 = 1 << 120;

/// A comparison in whole numbers, with cells as the unit of time.
enum Prepared {
    /// Coefficients of marks, and the bound.
    Instants(Vec<(usize, i128)>, i128),
    /// The coefficient of one `e(c)`, and the bound.
    Length(ClockId, i128, i128),
    /// The coefficients are too long to work with.
    Open,
}

pub(super) struct PolicyEvaluator<'a> {
    policy: &'a Policy,
    blueprint: Blueprint<'a>,
    prepared: Vec<Prepared>,
    /// For each mark, whether a comparison reads it.
    is_compared: Vec<bool>,
    memories: Numbering<Memory>,
}

impl<'a> PolicyEvaluator<'a> {
    pub fn new(policy: &'a Policy, blueprint: &Blueprint<'a>) -> Self {
        let prepare = |comparison| prepare(comparison, blueprint.factor).unwrap_or(Prepared::Open);
        let prepared: Vec<_> = policy.comparisons().iter().map(prepare).collect();
        let mut is_compared = vec![false; mark::count(blueprint.laws.len())];
        for prepared in &prepared {
            if let Prepared::Instants(terms, _) = prepared {
                terms.iter().for_each(|&(mark, _)| is_compared[mark] = true);
            }
        }
        Self {
            policy,
            blueprint: *blueprint,
            prepared,
            is_compared,
            memories: Numbering::from_iter([policy.start()]),
        }
    }

    pub fn needs(&self, at: LocationId) -> Vec<Need> {
        let analysis = self.blueprint.analysis;
        if !(analysis.may_choose(at) || self.policy.has_memory() && analysis.choice_ahead(at)) {
            return Vec::new();
        }
        let reads = self.policy.reads(analysis.graph.location(at));
        let mut needs: Vec<_> = reads.ordered.into_iter().map(Need::Rank).collect();
        let is_sampled = self.policy.sampling_factor().is_some();
        for quantity in reads.quantities {
            let (instants, whole): (&[Instant], _) = match quantity {
                Quantity::Value(clock) => (&[Instant::Restart(clock)], None),
                Quantity::Time => (&[Instant::Start], None),
                Quantity::Expiry(clock) if is_sampled => (&[], Some(Need::Length(clock))),
                Quantity::Expiry(clock) => (
                    &[Instant::Restart(clock), Instant::Expiry(clock)],
                    self.reads_length(clock).then_some(Need::Length(clock)),
                ),
                Quantity::Delay => (&[], Some(Need::Delay)),
            };
            let read = instants
                .iter()
                .filter(|&&instant| is_sampled || self.is_compared[mark::of(instant)]);
            needs.extend(read.map(|&instant| Need::Instant(instant)).chain(whole));
        }
        needs
    }

    /// The adversary that decides an open comparison must see every delay that it may read.
    fn reads_length(&self, clock: ClockId) -> bool {
        self.prepared.iter().any(|prepared| match prepared {
            Prepared::Length(read, ..) => *read == clock,
            Prepared::Instants(..) => false,
            Prepared::Open => true,
        })
    }

    pub fn decisions(&self, region: &Region, enabled: &EdgeSet) -> Result<SmallVec<[Decision; 2]>> {
        let graph = self.blueprint.analysis.graph;
        let valuation = RegionValuation {
            evaluator: self,
            region,
        };
        self.policy.choose(
            self.blueprint.question.automaton,
            self.memories.values[region.memory as usize],
            graph.location(region.location),
            &graph.labels(region.location, enabled),
            &valuation,
        )
    }

    pub fn memories_after(
        &mut self,
        region: &Region,
        enabled: &EdgeSet,
    ) -> Option<SmallVec<[u32; 2]>> {
        let event = if let Arrival::Edge(label, _) = region.arrival {
            Event::Edge(label)
        } else {
            Event::Delay
        };
        let graph = self.blueprint.analysis.graph;
        let valuation = RegionValuation {
            evaluator: self,
            region,
        };
        let memories = self.policy.observe(
            self.blueprint.question.automaton,
            self.memories.values[region.memory as usize],
            event,
            graph.location(region.location),
            &graph.labels(region.location, enabled),
            &valuation,
        )?;
        let id = |memory| self.memories.number(memory);
        Some(memories.into_iter().map(id).collect())
    }
}

/// The marks at the two ends of a quantity.
fn ends(quantity: Quantity) -> (usize, usize) {
    match quantity {
        Quantity::Value(clock) => (mark::restart(clock), mark::NOW),
        Quantity::Expiry(clock) => (mark::restart(clock), mark::expiry(clock)),
        Quantity::Time => (mark::START, mark::NOW),
        Quantity::Delay => (mark::PREVIOUS, mark::NOW),
    }
}

fn prepare(comparison: &Comparison, factor: &Rational) -> Option<Prepared> {
    let scale = Rational::from(
        comparison
            .terms
            .iter()
            .fold(BigInt::one(), |scale, term| scale.lcm(term.1.denom()))
            * 2,
    );
    // A sum is even at every corner, so all bounds between two even numbers act like the odd one there.
    let half = &comparison.bound * factor * &scale / ratio(2, 1);
    let bound = (half.floor() + half.ceil())
        .to_integer()
        .clamp((-FARTHEST).into(), FARTHEST.into())
        .to_i128()?;
    let whole = |number: &Rational| (number * &scale).to_integer().to_i64().map(i128::from);
    if let [(Quantity::Expiry(clock), coefficient)] = comparison.terms.as_slice() {
        return Some(Prepared::Length(*clock, whole(coefficient)?, bound));
    }
    let mut terms = std::collections::BTreeMap::new();
    for (quantity, coefficient) in &comparison.terms {
        let (from, to) = ends(*quantity);
        *terms.entry(to).or_insert(0) += whole(coefficient)?;
        *terms.entry(from).or_insert(0) -= whole(coefficient)?;
    }
    Some(Prepared::Instants(
        terms
            .into_iter()
            .filter(|&(mark, times)| mark != mark::NOW && times != 0)
            .collect(),
        bound,
    ))
}

struct RegionValuation<'r> {
    evaluator: &'r PolicyEvaluator<'r>,
    region: &'r Region,
}

impl RegionValuation<'_> {
    fn compare_instants(&self, terms: &[(usize, i128)], bound: i128) -> Option<Signs> {
        let mut cells = 0;
        let mut falls = false;
        let mut rises = false;
        let mut phases: SmallVec<[(u16, i128); 8]> = SmallVec::new();
        for &(mark, times) in terms {
            match self.region.marks[mark] {
                Mark::At(position) => {
                    cells += times * i128::from(position.cell);
                    phases.push((position.slot, times));
                }
                Mark::LongAgo => {
                    cells -= times * i128::from(self.evaluator.blueprint.horizon);
                    falls = falls || times > 0;
                    rises = rises || times < 0;
                }
                _ => return None,
            }
        }
        // At a corner, the phases from some slot on are 1 and the others 0.
        let corner = |first: u16| {
            phases
                .iter()
                .filter(|phase| phase.0 >= first)
                .map(|phase| phase.1)
                .sum::<i128>()
        };
        let corners = phases
            .iter()
            .filter(|phase| phase.0 > 0)
            .map(|phase| corner(phase.0));
        let (low, high) = corners.fold((0, 0), |(low, high), value| {
            (value.min(low), value.max(high))
        });
        let mut signs = signs_between(cells + low, cells + high, bound);
        if falls || rises {
            signs.less |= falls;
            signs.greater |= rises;
            signs.equal = (falls || cells + low <= bound) && (rises || bound <= cells + high);
        }
        Some(signs)
    }
}

/// For a value strictly between `low` and `high`, or equal to both.
fn signs_between(low: i128, high: i128, bound: i128) -> Signs {
    if low == high {
        low.cmp(&bound).into()
    } else {
        Signs {
            less: low < bound,
            equal: low < bound && bound < high,
            greater: bound < high,
        }
    }
}

impl AbstractValuation for RegionValuation<'_> {
    fn compare(&self, index: usize, _: &Comparison) -> Signs {
        match &self.evaluator.prepared[index] {
            Prepared::Instants(terms, bound) => {
                self.compare_instants(terms, *bound).unwrap_or(Signs::ANY)
            }
            Prepared::Length(clock, times, bound) => {
                let half_cells = i128::from(self.region.drawn[clock.index()].length);
                let a = times * (half_cells / 2);
                let b = times * ((half_cells + 1) / 2);
                signs_between(a.min(b), a.max(b), *bound)
            }
            Prepared::Open => Signs::ANY,
        }
    }

    fn order(&self, a: ClockId, b: ClockId) -> Signs {
        self.region.drawn[a.index()]
            .rank
            .cmp(&self.region.drawn[b.index()].rank)
            .into()
    }

    fn cell(&self, quantity: Quantity, factor: &Rational) -> Option<i64> {
        let half_cells = match (quantity, ends(quantity)) {
            (Quantity::Expiry(clock), _) => self.region.drawn[clock.index()].length,
            (_, (from, to)) => self
                .region
                .position(to)?
                .half_cells_since(self.region.position(from)?),
        };
        let ours = self.evaluator.blueprint.factor;
        let theirs = factor;
        let per_cell = if ours == theirs {
            1
        } else {
            Some(ours / theirs)
                .filter(Rational::is_integer)?
                .to_integer()
                .to_i64()?
        };
        Some(i64::from(half_cells).div_euclid(2 * per_cell))
    }
}
