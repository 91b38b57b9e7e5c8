//! What all attempts at one question share, and whether the method applies to it.

use std::sync::Arc;

use num_traits::Zero;
use rustc_hash::FxHashMap;

use super::algebra::{Formulas, MOST_CLOCKS, NOW, Signature};
use super::graph::{Graph, Node, Operation};
use super::increments::Rows;
use super::schedule::{Level, in_order, levels};
use super::survival::Survival;
use super::windows::{Window, windows};
use crate::engine::Question;
use crate::engine::skeleton::{Clocks, Skeleton, Style};
use crate::model::{Clock, ClockId, Distribution, StaticAnalysis};
use crate::numeric::{Interval, Rational};

/// Of the polynomials. Corners of laws keep a higher one from paying.
pub(super) const DEGREE: usize = 2;
const MOST_BREAKPOINTS: usize = 200;
/// The share of the width that a law's pieces may be off by, and that its tail may have.
const LAW_SHARE: f64 = 1e-5;
const TAIL_SHARE: f64 = 3e-4;

pub(super) struct Setting {
    pub skeleton: Skeleton,
    pub clocks: Clocks,
    pub graph: Graph,
    pub levels: Vec<Level>,
    /// By node, if a run gets there.
    pub windows: Vec<Option<Window>>,
    /// By node, for each successor that it reads through a survival function.
    pub links: Vec<Vec<Link>>,
    /// Those that have an age at some node.
    pub used: Vec<ClockId>,
    /// By clock.
    pub survivals: Vec<Survival>,
    pub tolerance: f64,
    /// By the number of clocks.
    pub rows: Vec<Rows>,
}

/// How a node reads another through a clock's survival function.
pub(super) struct Link {
    pub clock: ClockId,
    pub next: usize,
    /// The reader's slots for that clock and for the other node's. A new clock has none.
    pub own: Option<usize>,
    pub others: Vec<Option<usize>>,
    pub formulas: Arc<Formulas>,
}

impl Setting {
    pub fn new(question: &Question, analysis: &StaticAnalysis) -> Result<Self, String> {
        let build = |ages_atoms| {
            let style = Style {
                ages_exponentials: true,
                ages_atoms,
                most_axes: MOST_CLOCKS + 1 + usize::from(question.deadline.is_some()),
                ..Style::PLAIN
            };
            let (skeleton, clocks) = Skeleton::new(question, analysis, style)?;
            Graph::new(&skeleton).map(|graph| (skeleton, clocks, graph))
        };
        // A fixed delay that serves as the deadline costs nothing.
        let is_fixed =
            |clock: &&Clock| matches!(clock.distribution, Distribution::Deterministic(_));
        let may_be_timer =
            analysis.clocks.iter().filter(is_fixed).count() == 1 && question.deadline.is_none();
        let with_timer = may_be_timer.then(|| build(false).ok()).flatten();
        let (skeleton, clocks, graph) = with_timer.map_or_else(|| build(true), Ok)?;
        refuse_ties(&skeleton, analysis)?;
        let levels = levels(&graph);
        let nodes = in_order(&levels).flat_map(|stage| &stage.nodes);
        let mut links: Vec<Vec<Link>> = graph.nodes.iter().map(|_| Vec::new()).collect();
        let mut known = FxHashMap::default();
        for &node in nodes {
            links[node] = Link::all_of(&graph, &graph.nodes[node], &mut known);
        }
        let mut used: Vec<ClockId> = links.iter().flatten().map(|link| link.clock).collect();
        used.sort();
        used.dedup();
        let width = question.precision.allowed_width(0.01).clamp(1e-7, 0.01);
        let horizon = skeleton
            .horizon
            .as_ref()
            .map(|end| Interval::around(end).hi);
        if horizon.is_some_and(|end| !(1e-200..1e200).contains(&end)) {
            return Err("the deadline is beyond the floats of a lattice".into());
        }
        let mut survivals = vec![Survival::default(); analysis.clocks.len()];
        for &clock in &used {
            if clocks.law(clock).breakpoints().len() > MOST_BREAKPOINTS {
                let name = &analysis.clocks[clock.index()].name;
                return Err(format!("the law of `{name}` has too many corners"));
            }
            survivals[clock.index()] =
                Survival::cut_off(clocks.law(clock), horizon, TAIL_SHARE * width);
        }
        Ok(Self {
            windows: windows(&graph, &levels, &survivals),
            rows: (0..=MOST_CLOCKS)
                .map(|clocks| Rows::new(clocks, DEGREE))
                .collect(),
            skeleton,
            clocks,
            graph,
            levels,
            links,
            used,
            survivals,
            tolerance: LAW_SHARE * width,
        })
    }

    pub fn horizon(&self) -> Option<&Rational> {
        self.skeleton.horizon.as_ref()
    }

    /// Whether a clock with an age has a fixed or discrete delay.
    pub fn has_atoms(&self) -> bool {
        self.used
            .iter()
            .any(|&clock| !self.clocks.law(clock).atoms().is_empty())
    }

    /// The laws' corners before the horizon.
    pub fn breakpoints(&self) -> impl Iterator<Item = Rational> {
        let all = self
            .used
            .iter()
            .flat_map(|&clock| self.clocks.law(clock).breakpoints());
        all.filter(|point| !point.is_zero() && self.horizon().is_none_or(|end| point < end))
    }
}

fn refuse_ties(skeleton: &Skeleton, analysis: &StaticAnalysis) -> Result<(), String> {
    for mode in skeleton.nodes.iter().filter(|node| node.mode().is_some()) {
        let clocks = mode
            .age_axes()
            .map(|axis| &analysis.clocks[skeleton.clock_on(axis).index()]);
        let mut atomic = clocks.filter(|clock| clock.distribution.is_atomic());
        if let (Some(first), Some(second)) = (atomic.next(), atomic.next()) {
            return Err(format!(
                "`{}` and `{}` may expire together",
                first.name, second.name
            ));
        }
    }
    Ok(())
}

impl Link {
    fn all_of(
        graph: &Graph,
        node: &Node,
        known: &mut FxHashMap<Signature, Arc<Formulas>>,
    ) -> Vec<Self> {
        let link = |(clock, next): (ClockId, usize)| {
            let others = graph.nodes[next]
                .clocks
                .iter()
                .map(|&other| node.slot_of(other));
            let variable = |slot: Option<usize>| slot.map_or(NOW, |slot| slot + 1);
            let signature = Signature {
                clocks: node.clocks.len(),
                own: variable(node.slot_of(clock)),
                others: others.clone().map(variable).collect(),
            };
            let formulas = known.entry(signature);
            let formulas = formulas.or_insert_with_key(|own| Arc::new(Formulas::new(own, DEGREE)));
            Self {
                clock,
                next,
                own: node.slot_of(clock),
                others: others.collect(),
                formulas: Arc::clone(formulas),
            }
        };
        let pairs = match &node.operation {
            Operation::Drop { next, slot } => vec![(node.clocks[*slot], *next)],
            Operation::Wait { expiries, .. } => {
                expiries.iter().map(|own| (own.clock, own.next)).collect()
            }
            _ => Vec::new(),
        };
        pairs.into_iter().map(link).collect()
    }
}
