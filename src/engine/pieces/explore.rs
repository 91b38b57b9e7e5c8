//! Finds the regions that a run can reach, and writes down the equation of each.

use std::num::NonZeroU32;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::basis::Basis;
use super::clipper::Clipper;
use super::curves::Curves;
use super::objective::Aim;
use super::operator::{self, Factor, Operator, Recipe};
use super::plan::Plan;
use super::policy::{MemoryStates, PolicyLengths};
use super::region::{GLOBAL, Kind, Mark, Region, Regions, Stage};
use super::setting::Setting;
use super::system::{Equation, FAILED, Node, REACHED, ROOT, Scalar, Step, System, Term, UNKNOWN};
use crate::budget::{Budget, Exhausted, Halt};
use crate::model::law::Curve;
use crate::model::{ClockId, LocationId, Verdict};
use crate::numeric::Interval;
use crate::numeric::bernstein::MOST_GAPS;

/// Terms are numbered in 32 bits.
const MOST_TERMS: usize = 1 << 30;

/// The weight of one term. See `Recipe`.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub scalar: Interval,
    pub split: Option<u8>,
    pub law: Option<Factor>,
    pub decay: Option<Factor>,
    pub covering: Option<u32>,
    /// See `Scalar::is_time`.
    pub is_time: bool,
}

impl Link {
    pub const CERTAIN: Self = Self::scalar(Interval::ONE);

    pub const fn scalar(scalar: Interval) -> Self {
        Self {
            scalar,
            split: None,
            law: None,
            decay: None,
            covering: None,
            is_time: false,
        }
    }
}

/// A region in which a scheduler chooses.
pub(super) struct Choice {
    pub node: Node,
    pub region: Region,
    /// The enabled edges, by their index in the location.
    pub edges: Box<[u32]>,
}

/// What the regions of choices showed to the scheduler, or kept from it.
#[derive(Clone, Copy, Default)]
pub(super) struct Knowledge {
    /// They showed something that a non-prophetic scheduler cannot know.
    pub shown: bool,
    /// They left out something that a prophetic scheduler knows.
    pub withheld: bool,
}

pub(super) struct Explorer<'a> {
    pub setting: Rc<Setting<'a>>,
    pub plan: Plan,
    pub curves: Curves<'a>,
    pub basis: Basis,
    pub system: System,
    pub choices: Vec<Choice>,
    pub knowledge: Knowledge,
    pub memory_states: MemoryStates,
    pub lengths: PolicyLengths,
    /// The most marks on the ring of any region, which is how the number of regions grows with the factor.
    pub dimension: usize,
    regions: Regions,
    recipes: FxHashMap<Recipe, NonZeroU32>,
    scalars: FxHashMap<([u64; 2], bool), u32>,
    pub has_given_up: bool,
}

impl<'a> Explorer<'a> {
    pub fn new(setting: Rc<Setting<'a>>, plan: Plan) -> Self {
        let mut explorer = Self {
            curves: Curves::new(setting.clone(), &plan),
            basis: Basis::default(),
            system: System {
                degree: plan.degree,
                ..System::default()
            },
            choices: Vec::new(),
            knowledge: Knowledge::default(),
            memory_states: MemoryStates::default(),
            lengths: setting
                .evaluator
                .as_ref()
                .map(|evaluator| evaluator.lengths(&plan))
                .unwrap_or_default(),
            dimension: 0,
            regions: Regions::default(),
            recipes: FxHashMap::default(),
            scalars: FxHashMap::default(),
            has_given_up: false,
            setting,
            plan,
        };
        explorer.scalar(Interval::ONE, false);
        let constant = Equation {
            step: Step::Wait,
            gaps: 1,
            at: LocationId::INITIAL,
            first_term: 0,
            ceiling: 1.0,
            is_unscaled: true,
            is_ending: true,
        };
        explorer.system.equations.extend([constant; ROOT as usize]);
        explorer.system.equations[UNKNOWN as usize].is_ending = false;
        let root = explorer.root();
        explorer.regions.number(root);
        explorer
    }

    /// A deadline off the grid has a point of its own.
    fn root(&mut self) -> Region {
        let mut root = Region::without_clocks(LocationId::INITIAL);
        if let Some(deadline) = self.setting.question.deadline {
            let cells = self.plan.whole_cells(&deadline.time);
            let off_grid = self.plan.phase(&deadline.time).is_some();
            root.control.points += i32::from(off_grid);
            root.put(
                GLOBAL,
                Kind::Due,
                if off_grid { 2 * cells + 1 } else { cells },
            );
        }
        if let Some(evaluator) = &self.setting.evaluator {
            root.control.memory = self.memory_states.number(evaluator.policy.start(), None);
            evaluator.note_start(&mut root);
        }
        root.normalise();
        root
    }

    /// Goes on until all is explored, which it reports, or until `work` is reached.
    pub fn explore(&mut self, work: u64, budget: &Budget) -> Result<bool, Halt> {
        let mut polled = 0;
        while self.system.len() < self.regions.len() + ROOT as usize || self.begin_recovery() {
            if self.work() > polled + 2_000_000 {
                polled = self.work();
                budget.reserve(self.regions.bytes().max(size_of_val(&*self.system.terms)))?;
                if self.system.terms.len() > MOST_TERMS {
                    return Err(Exhausted::Memory.into());
                } else if polled > work {
                    return Ok(false);
                }
            }
            let region = self.regions.get(self.system.len() as u32 - ROOT);
            let equation = Equation {
                step: Step::Draw,
                gaps: region.control.points as u8,
                at: region.control.at,
                first_term: self.system.terms.len() as u32,
                ceiling: self.ceiling(&region).hi,
                is_unscaled: !region.is_scaled(),
                is_ending: matches!(region.control.stage, Stage::Ending(_)),
            };
            self.dimension = self
                .dimension
                .max(region.marks.iter().filter(|mark| mark.instant != 0).count());
            self.system.equations.push(equation);
            let step = self.expand(region, equation.ceiling, budget)?;
            self.system.equations.last_mut().expect("pushed above").step = step;
            if matches!(step, Step::Choice | Step::Adversary) || self.node() == ROOT {
                self.prepare_clipper(equation.gaps.into());
            }
        }
        self.regions = Regions::default();
        Ok(true)
    }

    /// Once all that runs reach is explored, gives those that were cut off an equation if it can, and says so.
    fn begin_recovery(&mut self) -> bool {
        let is_due = self.has_given_up
            && self.setting.objective.recovery.is_some()
            && self.system.recovery.is_none();
        if is_due {
            let region = Region::without_clocks(LocationId::INITIAL).at_stage(Stage::Recovering);
            self.system.recovery = Some(Term {
                successor: self.regions.number(region) + ROOT,
                operator: None,
                scalar: 0,
            });
        }
        is_due
    }

    fn prepare_clipper(&mut self, gaps: usize) {
        while self.system.clippers.len() < gaps {
            self.system.clippers.push(Clipper::new(
                self.system.clippers.len() + 1,
                self.plan.degree,
                &mut self.basis,
            ));
        }
    }

    pub fn work(&self) -> u64 {
        let nodes = self.system.len() as u64;
        let terms = self.system.terms.len() as u64;
        700 * nodes + 400 * terms + self.basis.algebra.work + self.curves.work()
    }

    /// The node whose equation is being written.
    pub fn node(&self) -> Node {
        self.system.len() as Node - 1
    }

    /// Holds the largest scale of the region's value: the product of its survival probabilities.
    pub fn ceiling(&self, region: &Region) -> Interval {
        let until = |mark: &Mark| match mark.kind {
            Kind::Aged => Some(region.now),
            Kind::Owed => Some(
                region
                    .get(mark.clock, Kind::OwedUntil)
                    .unwrap_or(region.now),
            ),
            Kind::Unseen => region.get(mark.clock, Kind::Seen),
            _ => None,
        };
        let survival = |mark: &Mark| {
            Some(
                self.curves
                    .survival(mark.clock, region.span(mark.instant, until(mark)?).0),
            )
        };
        region
            .marks
            .iter()
            .filter_map(survival)
            .fold(Interval::ONE, |product, survival| product * survival)
    }

    /// The degree of the curves' pieces on the region's ring.
    pub fn degree(&self, region: &Region) -> usize {
        operator::degree(region.control.points as usize, self.plan.degree)
    }

    /// The weight that a clock which starts at `from` outlasts `to`.
    pub fn survival(&mut self, region: &Region, clock: ClockId, from: i32, to: i32) -> Link {
        match region.span(from, to) {
            (cells, 0) => Link::scalar(self.curves.survival(clock, cells)),
            (cell, arc) => {
                match self
                    .curves
                    .piece(clock, Curve::Survival, cell, self.degree(region))
                {
                    Some(piece) => Link {
                        law: Some(Factor { piece, arc }),
                        ..Link::CERTAIN
                    },
                    None => Link::scalar(Interval::ZERO),
                }
            }
        }
    }

    /// Adds a term for a successor on the current ring, or on the one with the link's new point.
    pub fn emit(&mut self, mut region: Region, link: Link) {
        if link.scalar == Interval::ZERO {
            return;
        }
        let gaps = region.control.points as u8;
        if region.control.stage.is_in_location() {
            let at = region.control.at;
            let objective = &self.setting.objective;
            if self.setting.analysis.graph.verdict(at) == Verdict::Goal {
                return self.leave(region, Stage::Ending(REACHED), link);
            } else if !objective.matters(at) && objective.aim == Aim::UntilGoal {
                return self.leave(region, Stage::Ending(FAILED), link);
            } else if !objective.matters(at) {
                return self.push_constant(FAILED, gaps, link);
            }
            self.forget(&mut region);
        }
        let parts = region.normalise();
        let is_crowded = region.control.points as usize == MOST_GAPS;
        match region.control.stage {
            Stage::Ending(constant) if region.marks.is_empty() => {
                self.push_constant(constant, gaps, link)
            }
            Stage::Ending(constant) if is_crowded => {
                let scalar = link.scalar * self.ceiling(&region).hull(Interval::ZERO);
                self.push_constant(constant, gaps, Link { scalar, ..link });
            }
            _ if is_crowded => {
                let scalar = link.scalar * self.weight_of_lost(self.ceiling(&region).hi);
                self.push_constant(UNKNOWN, gaps, Link { scalar, ..link });
            }
            _ => {
                let successor = self.regions.number(region) + ROOT;
                self.push(successor, gaps, parts, link);
            }
        }
    }

    /// Bounds the maximum of this choice by the exits of each end component that holds it.
    pub fn note_end_components(&mut self, region: &Region) {
        let first = self.system.terms.len();
        for &component in self
            .setting
            .clone()
            .end_components()
            .holding(region.control.at)
        {
            self.leave(region.clone(), Stage::Leaving(component), Link::CERTAIN);
        }
        if self.system.terms.len() > first {
            let caps = self.system.terms.split_off(first);
            self.system.caps.insert(self.node(), caps);
        }
    }

    /// Adds a term for a node without gaps, from a ring with so many.
    pub fn push_constant(&mut self, constant: Node, gaps: u8, link: Link) {
        self.push(constant, gaps, [0; MOST_GAPS], link);
    }

    fn push(&mut self, successor: Node, gaps: u8, parts: [u8; MOST_GAPS], link: Link) {
        let Link {
            scalar,
            split,
            law,
            decay,
            covering,
            is_time,
        } = link;
        let recipe = Recipe {
            gaps,
            parts,
            split,
            law,
            decay,
            covering,
        };
        let is_worthless = successor == FAILED && self.setting.objective.aim != Aim::UntilGoal;
        let plain = recipe.is_identity() || is_worthless && covering.is_none();
        let operator = (!plain).then(|| {
            *self.recipes.entry(recipe).or_insert_with(|| {
                let operator = Operator::new(
                    &recipe,
                    &self.curves.pieces,
                    self.plan.degree,
                    &mut self.basis,
                );
                self.system.operators.push(operator);
                NonZeroU32::MIN.saturating_add(self.system.operators.len() as u32 - 1)
            })
        });
        let scalar = if scalar == Interval::ONE && !is_time {
            0
        } else {
            self.scalar(scalar, is_time)
        };
        self.system.terms.push(Term {
            successor,
            operator,
            scalar,
        });
    }

    fn scalar(&mut self, scalar: Interval, is_time: bool) -> u32 {
        *self
            .scalars
            .entry(([scalar.lo.to_bits(), scalar.hi.to_bits()], is_time))
            .or_insert_with(|| {
                let middle = scalar.middle();
                self.system.scalars.push(Scalar {
                    middle,
                    radius: (scalar - Interval::point(middle)).magnitude(),
                    is_time,
                });
                self.system.scalars.len() as u32 - 1
            })
    }

    /// Drops the marks that no longer matter.
    fn forget(&self, region: &mut Region) {
        let setting = &self.setting;
        let at = region.control.at;
        let is_dead = |mark: &&Mark| {
            mark.kind <= Kind::Leaked && mark.clock != GLOBAL && !setting.is_live(at, mark.clock)
        };
        while let Some(clock) = region.marks.iter().find(is_dead).map(|mark| mark.clock) {
            region.retire(clock);
        }
        let now = region.now;
        let points = region.control.points;
        region.marks.retain(|mark| match mark.kind {
            Kind::Leaked | Kind::Stale => setting.is_secret(at, mark.clock),
            Kind::Started | Kind::Ended => setting.evaluator.as_ref().is_some_and(|evaluator| {
                evaluator.keeps(&self.lengths, at, mark, (now - mark.instant) / points)
            }),
            _ => true,
        });
    }
}
