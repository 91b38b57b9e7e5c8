//! How fine the next attempt is: each one raises what was the largest source of width in the last.

use super::grid::{NO_HORIZON, is_smooth};
use super::scale::TimeScale;
use crate::engine::{Limit, Question, Subject};
use crate::mdp::solve::Precision;
use crate::model::StaticAnalysis;
use crate::model::law::Law;
use crate::numeric::{Rational, approximate, ratio};
use crate::property::Rewards;

const FIRST_WORK_LIMIT: u64 = 1 << 17;
const FIRST_CAP: u16 = 6;
const FIRST_TAIL: f64 = 1e-3;
/// Roughly the nanoseconds for fitting a smooth law on one cell.
const FITTING_WORK: f64 = 30_000.0;
const LARGEST_CAP: u16 = 4000;
/// The ends meet only if the optimal thresholds lie on the grid, so an exact search also tries multiples
/// of the first factor that doubling would never reach.
const MULTIPLES_FOR_EXACT: [i64; 18] = [
    1, 2, 3, 4, 6, 8, 12, 5, 7, 9, 10, 11, 16, 14, 15, 18, 20, 24,
];

/// What an attempt learnt about its own width.
#[derive(Default)]
pub(crate) struct Losses {
    pub width: f64,
    pub upper: f64,
    /// The masses that were cut off when every choice is made at random, in the order of `Cut::ALL`.
    pub cuts: [f64; 4],
    /// Whether a finer grid could narrow the bracket even if nothing were cut off.
    pub grid_matters: bool,
    pub is_cut_short: bool,
    pub is_search_unfinished: bool,
    pub is_solver_unfinished: bool,
    /// Likewise the mass that reaches locations which were not explored.
    pub unexplored: f64,
    /// In outcomes of steps, for the largest graph.
    pub work: u64,
}

pub(crate) struct Resolution {
    pub rewards: Option<Rewards>,
    scale: TimeScale,
    is_fixed: bool,
    is_exact: bool,
    rung: usize,
    pub factor: Rational,
    /// On the draws of a run that may go round a cycle.
    pub cap: u16,
    pub tail: f64,
    pub work_limit: u64,
    /// What the first attempt spends on the laws, which no limit cuts short.
    first_work: u64,
    /// Factors and the widths at them.
    widths: Vec<(f64, f64)>,
    pub is_last: bool,
}

/// A long tail on short cells makes many of them. A few laws are enough to tell.
fn fitting_work(question: &Question, analysis: &StaticAnalysis, factor: &Rational) -> u64 {
    let deadline = question
        .deadline
        .map_or(f64::INFINITY, |deadline| approximate(&deadline.time));
    let mut cells = 0.0;
    let laws = analysis.clocks.iter().map(|clock| &clock.distribution);
    for distribution in laws.filter(|law| is_smooth(law)).take(8) {
        let length = Law::new(distribution).cutoff(FIRST_TAIL).min(deadline);
        cells += (length * approximate(factor)).min(1e5);
    }
    (cells * FITTING_WORK) as u64
}

impl Resolution {
    pub fn new(
        question: &Question,
        analysis: &StaticAnalysis,
        atoms_on_grid: bool,
    ) -> Result<Self, String> {
        if analysis.graph.has_markovian_edges() || question.automaton.is_untimed() {
            return Err("the model has rates or steps, and no clocks to put on a grid".into());
        }
        let scale = TimeScale::new(question, analysis, atoms_on_grid)?;
        Ok(Self {
            rewards: question.rewards()?,
            first_work: fitting_work(question, analysis, &scale.first_factor),
            factor: scale.first_factor.clone(),
            scale,
            is_fixed: question.discretisation.is_some(),
            is_exact: question.precision == Precision::Exact,
            rung: 0,
            cap: FIRST_CAP,
            tail: FIRST_TAIL,
            work_limit: FIRST_WORK_LIMIT,
            widths: Vec::new(),
            is_last: false,
        })
    }

    /// See `Refinement::next_work`.
    pub fn next_work(&self) -> u64 {
        if self.work_limit == FIRST_WORK_LIMIT && self.widths.is_empty() {
            self.first_work
        } else {
            0
        }
    }

    /// An export is a single attempt, so it gets no limit on work and cuts off little.
    pub fn prepare_for_export(&mut self) {
        self.work_limit = u64::MAX;
        self.cap = 4 * FIRST_CAP;
        self.tail = 1e-9;
    }

    /// The age in cells at which an instant becomes long ago. Only cycles without a deadline need one.
    pub fn horizon(&self, question: &Question, is_cyclic: bool) -> i32 {
        match question.subject {
            _ if !is_cyclic || question.deadline.is_some() => NO_HORIZON,
            Subject::One(policy) if policy.sampling_factor().is_none() => {
                let comparisons = policy.comparisons().iter();
                let bounds = comparisons.clone().flat_map(|it| {
                    it.terms
                        .iter()
                        .map(|term| approximate(&(&it.bound / &term.1 * &self.factor)).abs())
                });
                let has_sums = { comparisons }.any(|comparison| comparison.terms.len() > 1);
                let slack = if has_sums {
                    self.scale.cells(&self.factor, f64::from(self.cap) / 6.0)
                } else {
                    0
                };
                (bounds.fold(0.0, f64::max) + 2.0 + f64::from(slack)).min(NO_HORIZON.into()) as i32
            }
            _ => self.scale.cells(&self.factor, f64::from(self.cap) / 3.0),
        }
    }

    /// Prepares the next attempt, and names the largest source of width in the last.
    pub fn learn(&mut self, losses: &Losses) -> Limit {
        let [missing, tail, draws, _] = losses.cuts;
        if losses.is_cut_short {
            self.work_limit = self.work_limit.saturating_mul(3);
            return if draws > 0.0 {
                Limit::Draws
            } else {
                Limit::Grid
            };
        }
        self.work_limit = self.work_limit.max(losses.work.saturating_mul(8));
        let grid = if losses.grid_matters {
            missing.max(losses.width - tail - draws)
        } else {
            missing
        };
        let factor = approximate(&self.factor);
        let width = losses.width;
        let coarser = self
            .widths
            .iter()
            .rev()
            .find(|(earlier, _)| 2.0 * earlier <= factor * (1.0 + 1e-9));
        let has_stalled = coarser.is_some_and(|&(_, before)| width > 0.75 * before);
        self.widths.push((factor, width));

        // A good scheduler may meet a cut far more often than a random one, so a stall raises them all.
        let can_refine = !self.is_fixed && grid > 0.0;
        let largest = if can_refine {
            grid.max(tail).max(draws)
        } else {
            tail.max(draws).max(width / 16.0)
        };
        let is_large =
            |mass: f64| mass > 0.0 && (3.0 * mass >= largest || has_stalled && can_refine);
        self.is_last = true;
        if is_large(tail) && self.tail > 1e-250 {
            self.tail *= (losses.upper / 16.0).clamp(1e-3, 1.0 / 16.0);
            self.is_last = false;
        }
        if is_large(draws) && self.cap < LARGEST_CAP {
            self.cap += self.cap / 3;
            self.is_last = false;
        }
        if can_refine && is_large(grid) && width > 1e-13 * losses.upper {
            self.rung += 1;
            self.factor = &self.scale.first_factor * ratio(self.multiple(), 1);
            self.is_last = self.rung > 60 || !self.scale.allows(&self.factor);
        } else if losses.is_search_unfinished && self.is_last {
            self.work_limit = self.work_limit.saturating_mul(4);
            self.is_last = false;
        }

        let sources = [
            (grid, Limit::Grid),
            (tail, Limit::Tail),
            (draws, Limit::Draws),
        ];
        match sources
            .into_iter()
            .filter(|source| source.0 > 0.0)
            .max_by(|a, b| a.0.total_cmp(&b.0))
        {
            _ if losses.unexplored > width / 2.0 + 1e-12 => Limit::Locations,
            _ if losses.is_solver_unfinished => Limit::Iteration,
            _ if width <= 1e-13 * losses.upper => Limit::Rounding,
            Some((_, Limit::Grid)) | None if losses.is_search_unfinished => Limit::Information,
            Some((_, Limit::Grid)) if has_stalled && missing < width / 2.0 && width < 0.99 => {
                Limit::Information
            }
            Some((_, limit)) => limit,
            None => Limit::Iteration,
        }
    }

    /// 1, 2, 3, 4, 6, 8, 12 and so on.
    fn multiple(&self) -> i64 {
        let regular = |rung: usize| {
            if rung.is_multiple_of(2) {
                (3 << (rung / 2)) / 2
            } else {
                2 << (rung / 2)
            }
        };
        match MULTIPLES_FOR_EXACT.get(self.rung) {
            Some(&multiple) if self.is_exact => multiple,
            None if self.is_exact => regular(self.rung - MULTIPLES_FOR_EXACT.len() + 9),
            _ => regular(self.rung),
        }
    }
}
