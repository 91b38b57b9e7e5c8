//! What a given policy reads of the clocks, and what a region tells it.
//!
//! Every quantity is a difference of two instants, so a comparison is linear in the gaps and has its
//! extremes at a region's corners. An instant is kept until it is older than any comparison can tell.

use num_traits::{Signed, Zero};
use rustc_hash::FxHashMap;

use super::curves::Curves;
use super::plan::Plan;
use super::region::{GLOBAL, Kind, Mark, Region};
use crate::graph::interner::Numbering;
use crate::model::{ClockId, Instant, LocationId, StaticAnalysis};
use crate::numeric::{Exact, Rational, approximate, ratio};
use crate::property::Deadline;
use crate::scheduler::{AbstractValuation, Comparison, Event, Memory, Policy, Quantity, Signs};

/// A weighted sum of instants, whose weights add up to 0, less a constant.
struct Linear {
    terms: Vec<(Instant, Exact)>,
    constant: Exact,
}

impl Linear {
    /// Under a deadline, `Start` stands for the deadline, and the constant makes up for it.
    fn new(
        terms: &[(Quantity, Rational)],
        bound: &Rational,
        deadline: Option<&Deadline>,
    ) -> Option<Self> {
        let mut weights = std::collections::BTreeMap::<Instant, Rational>::new();
        for (quantity, weight) in terms {
            let (from, to) = match *quantity {
                Quantity::Value(clock) => (Instant::Restart(clock), Instant::Now),
                Quantity::Expiry(clock) => (Instant::Restart(clock), Instant::Expiry(clock)),
                Quantity::Time => (Instant::Start, Instant::Now),
                Quantity::Delay => return None,
            };
            *weights.entry(to).or_default() += weight;
            *weights.entry(from).or_default() -= weight;
        }
        let shift = weights
            .get(&Instant::Start)
            .zip(deadline)
            .map(|(weight, deadline)| weight * &deadline.time);
        let terms = weights
            .into_iter()
            .filter(|(_, weight)| !weight.is_zero())
            .map(|(at, weight)| (at, weight.into()));
        Some(Self {
            terms: terms.collect(),
            constant: (bound + shift.unwrap_or_default()).into(),
        })
    }
}

pub(super) struct PolicyEvaluator<'a> {
    pub policy: &'a Policy,
    deadline: Option<&'a Deadline>,
    clocks: usize,
    /// For each of the policy's comparisons. `None` if it reads a delay.
    comparisons: Vec<Option<Linear>>,
    /// How far back each instant is told apart, and whether a further `Plan::reach` is needed.
    horizons: FxHashMap<Instant, (f64, bool)>,
    /// By location and clock.
    starts: Vec<bool>,
    ends: Vec<bool>,
    /// By location.
    origin: Vec<bool>,
    expiries_read: Vec<Vec<ClockId>>,
}

/// An evaluator's lengths in the cells of one grid.
#[derive(Default)]
pub(super) struct PolicyLengths {
    cell: Rational,
    constants: Vec<Exact>,
    horizons: FxHashMap<Instant, i32>,
}

impl<'a> PolicyEvaluator<'a> {
    pub fn new(
        policy: &'a Policy,
        analysis: &StaticAnalysis,
        deadline: Option<&'a Deadline>,
    ) -> Self {
        let graph = analysis.graph;
        let clocks = analysis.clocks.len();
        let comparisons: Vec<_> = policy
            .comparisons()
            .iter()
            .map(|sum| Linear::new(&sum.terms, &sum.bound, deadline))
            .collect();
        let mut horizons = FxHashMap::<Instant, (f64, bool)>::default();
        for sum in comparisons.iter().flatten() {
            let against_now = sum.terms.len() == 2 && sum.terms[0].0 == Instant::Now;
            for (instant, weight) in &sum.terms {
                let horizon = horizons.entry(*instant).or_default();
                *horizon = (
                    horizon.0.max((&sum.constant / weight).approximate().abs()),
                    horizon.1 || !against_now,
                );
            }
        }
        let mut starts = vec![false; graph.len() * clocks];
        let mut ends = vec![false; graph.len() * clocks];
        let mut reads_time = vec![false; graph.len()];
        let mut expiries_read = vec![Vec::new(); graph.len()];
        let may_read = |at: &LocationId| {
            !graph.edges(*at).is_empty() && (policy.has_memory() || analysis.may_choose(*at))
        };
        for at in graph.ids().filter(may_read) {
            let reads = policy.reads(graph.location(at));
            let mut instants: Vec<_> = reads
                .ordered
                .iter()
                .map(|&clock| (Instant::Expiry(clock), true))
                .collect();
            for quantity in reads.quantities {
                let sum = Linear::new(&[(quantity, ratio(1, 1))], &Rational::zero(), None);
                instants.extend(
                    sum.iter()
                        .flat_map(|sum| &sum.terms)
                        .map(|(instant, _)| (*instant, policy.sampling_factor().is_some())),
                );
            }
            for (instant, unbounded) in instants {
                if unbounded {
                    horizons.entry(instant).or_default().1 = true;
                }
                match instant {
                    _ if !horizons.contains_key(&instant) => {}
                    Instant::Now => {}
                    Instant::Start => reads_time[at.index()] = deadline.is_none(),
                    Instant::Restart(clock) => starts[at.index() * clocks + clock.index()] = true,
                    Instant::Expiry(clock) => {
                        ends[at.index() * clocks + clock.index()] = true;
                        expiries_read[at.index()].push(clock);
                    }
                }
            }
        }
        analysis.spread_until_restart(&mut starts);
        analysis.spread_until_restart(&mut ends);
        let origin = analysis.leads_to(|at| reads_time[at.index()]);
        Self {
            policy,
            deadline,
            clocks,
            comparisons,
            horizons,
            starts,
            ends,
            origin,
            expiries_read,
        }
    }

    /// The lengths that, if they are whole numbers of cells, let the regions decide every comparison.
    pub fn thresholds(&self) -> Vec<Rational> {
        let differences = self
            .comparisons
            .iter()
            .flatten()
            .filter(|sum| sum.terms.len() == 2);
        let bounds = differences.map(|sum| (&sum.constant / &sum.terms[0].1).to_rational().abs());
        self.policy
            .sampling_factor()
            .map(Rational::recip)
            .into_iter()
            .chain(bounds)
            .collect()
    }

    pub fn lengths(&self, plan: &Plan) -> PolicyLengths {
        let cell = Exact::from(&plan.cell);
        let in_cells = |&(horizon, far): &(f64, bool)| {
            plan.cells_above(horizon + if far { plan.reach } else { 0.0 }) + 1
        };
        PolicyLengths {
            cell: plan.cell.clone(),
            constants: self
                .comparisons
                .iter()
                .map(|sum| {
                    sum.as_ref()
                        .map_or(Exact::ZERO, |sum| &sum.constant / &cell)
                })
                .collect(),
            horizons: self
                .horizons
                .iter()
                .map(|(instant, horizon)| (*instant, in_cells(horizon)))
                .collect(),
        }
    }

    pub fn needs_end(&self, at: LocationId, clock: ClockId) -> bool {
        self.ends[at.index() * self.clocks + clock.index()]
    }

    pub fn expiries_read(&self, at: LocationId) -> &[ClockId] {
        &self.expiries_read[at.index()]
    }

    /// At the start every clock has just begun, and has expired.
    pub fn note_start(&self, root: &mut Region) {
        for clock in (0..self.clocks as u32).map(ClockId) {
            root.marks
                .extend([Kind::Started, Kind::Ended].map(|kind| Mark {
                    clock,
                    kind,
                    instant: 0,
                }));
        }
        root.put(GLOBAL, Kind::Started, 0);
    }

    fn wants(&self, at: LocationId, instant: Instant) -> bool {
        match instant {
            Instant::Now => true,
            Instant::Start => self.origin[at.index()],
            Instant::Restart(clock) => self.starts[at.index() * self.clocks + clock.index()],
            Instant::Expiry(clock) => self.needs_end(at, clock),
        }
    }

    /// Whether the policy will read nothing from before it enters the location with these restarts.
    pub fn forgets_all_but(&self, at: LocationId, restarts: &[ClockId]) -> bool {
        let mut others = (0..self.clocks as u32)
            .map(ClockId)
            .filter(|clock| !restarts.contains(clock));
        !self.policy.has_memory()
            && !self.wants(at, Instant::Start)
            && !others
                .any(|clock| self.wants(at, Instant::Restart(clock)) || self.needs_end(at, clock))
    }

    /// Whether a `Started` or `Ended` mark is still needed at this age in whole cells.
    pub fn keeps(&self, lengths: &PolicyLengths, at: LocationId, mark: &Mark, age: i32) -> bool {
        let instant = match mark.kind {
            _ if mark.clock == GLOBAL => Instant::Start,
            Kind::Started => Instant::Restart(mark.clock),
            _ => Instant::Expiry(mark.clock),
        };
        self.wants(at, instant)
            && lengths
                .horizons
                .get(&instant)
                .is_some_and(|&horizon| age < horizon)
    }
}

/// A stored region, as a policy sees it.
pub(super) struct RegionValuation<'r> {
    pub evaluator: &'r PolicyEvaluator<'r>,
    pub lengths: &'r PolicyLengths,
    pub curves: &'r Curves<'r>,
    pub region: &'r Region,
}

impl RegionValuation<'_> {
    /// The instant, and whether that is only the latest that it can be.
    fn place(&self, instant: Instant) -> Option<(i32, bool)> {
        let region = self.region;
        let known = match instant {
            Instant::Now => Some(0),
            Instant::Start => region.deadline().or(region.get(GLOBAL, Kind::Started)),
            Instant::Restart(clock) => region.get(clock, Kind::Started),
            Instant::Expiry(clock) => match region.running(clock) {
                None => region.get(clock, Kind::Ended),
                Some(Mark {
                    kind: Kind::Due,
                    instant,
                    ..
                }) => Some(instant),
                Some(Mark {
                    kind: Kind::Atom(index),
                    instant,
                    ..
                }) if usize::from(index) + 1 == self.curves.atoms(clock).len() => Some(instant),
                Some(_) => return None,
            },
        };
        let horizon = || {
            self.lengths
                .horizons
                .get(&instant)
                .filter(|_| self.evaluator.wants(region.control.at, instant))
        };
        known
            .map(|instant| (instant, false))
            .or_else(|| Some((-horizon()? * region.control.points, true)))
    }

    /// Bounds on the sum, in cells. If they differ, the sum reaches them at most on the region's border.
    fn range(&self, terms: &[(Instant, Exact)]) -> Option<[Option<Exact>; 2]> {
        let points = self.region.control.points;
        let mut corners = vec![Exact::ZERO; points as usize];
        let mut bounded = [true; 2];
        for (instant, weight) in terms {
            let (place, vague) = self.place(*instant)?;
            bounded[usize::from(!weight.is_positive())] &= !vague;
            for (whole_gap, sum) in (0..).zip(&mut corners) {
                let cells =
                    place.div_euclid(points) + i32::from(place.rem_euclid(points) > whole_gap);
                *sum = &*sum + &(weight * &Exact::integer(cells.into()));
            }
        }
        Some([
            corners.iter().min().filter(|_| bounded[0]).cloned(),
            corners.iter().max().filter(|_| bounded[1]).cloned(),
        ])
    }

    fn signs(&self, terms: &[(Instant, Exact)], constant: &Exact) -> Signs {
        let Some([least, most]) = self.range(terms) else {
            return Signs::ANY;
        };
        let less = least.as_ref().is_none_or(|least| least < constant);
        let greater = most.as_ref().is_none_or(|most| most > constant);
        // An instant that is too old to be kept may lie exactly on its bound.
        let touches =
            least.is_none() != most.is_none() && least.or(most).as_ref() == Some(constant);
        Signs {
            less,
            equal: less == greater || touches,
            greater,
        }
    }
}

impl AbstractValuation for RegionValuation<'_> {
    fn compare(&self, index: usize, _: &Comparison) -> Signs {
        self.evaluator.comparisons[index]
            .as_ref()
            .map_or(Signs::ANY, |sum| {
                self.signs(&sum.terms, &self.lengths.constants[index])
            })
    }

    fn order(&self, a: ClockId, b: ClockId) -> Signs {
        self.signs(
            &[
                (Instant::Expiry(a), Exact::ONE),
                (Instant::Expiry(b), -&Exact::ONE),
            ],
            &Exact::ZERO,
        )
    }

    fn cell(&self, quantity: Quantity, factor: &Rational) -> Option<i64> {
        let sum = Linear::new(
            &[(quantity, ratio(1, 1))],
            &Rational::zero(),
            self.evaluator.deadline,
        )?;
        let scaled = |end: Exact| {
            (end.to_rational() * &self.lengths.cell - sum.constant.to_rational()) * factor
        };
        let [least, most] = self.range(&sum.terms)?.map(|end| end.map(scaled));
        let floor = least?.floor();
        (most? <= &floor + ratio(1, 1)).then(|| approximate(&floor) as i64)
    }
}

/// The memories that a policy may have, each with the step that it has yet to observe.
#[derive(Default)]
pub(super) struct MemoryStates(Numbering<(Memory, Option<Event>)>);

impl MemoryStates {
    pub fn get(&self, number: u32) -> (Memory, Option<Event>) {
        self.0
            .values
            .get(number as usize)
            .copied()
            .unwrap_or_default()
    }

    pub fn number(&mut self, memory: Memory, pending: Option<Event>) -> u32 {
        self.0.number((memory, pending))
    }
}
