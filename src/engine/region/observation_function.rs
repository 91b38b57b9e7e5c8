//! What a class is shown of a region.
//!
//! An inner function shows only what the class can work out, so every choice through it is a scheduler of the
//! class. An outer function shows the places in the deck of all that the class sees, from which it could work
//! out the real values if it knew the deck. A grid function shows exactly the grid view, and serves both ends.

use super::grid::NO_HORIZON;
use super::probes::{Probe, Prober};
use super::ring::mark;
use super::survey::Survey;
use super::tracking::Need;
use crate::model::{Instant, LocationId};
use crate::numeric::Rational;
use crate::scheduler::class::{Future, Past, SchedulerClass, SchedulerSet, View};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sharpness {
    /// The cell, and whether the quantity is a whole number of cells.
    HalfCells,
    /// The cell of the grid view, which spans this many of ours.
    ViewCells(i32),
    /// The cell, and what the deck tells of the rest.
    Places,
}

pub(crate) struct ObservationFunction {
    /// The weakest set that holds every scheduler that looks through an inner or grid function.
    pub scheduler_set: SchedulerSet,
    has_history: bool,
    pub(super) sharpness: Sharpness,
    /// `None` where the scheduler does not look.
    pub(super) probes: Vec<Option<Vec<Probe>>>,
    pub(super) shows_origin: bool,
    horizons: Vec<i32>,
    pub(super) factor: Rational,
    clocks: u32,
}

impl ObservationFunction {
    /// Shows the grid view of `scheduler_set`, whose factor must divide the survey's.
    pub(super) fn grid(survey: &Survey, scheduler_set: &SchedulerSet) -> Self {
        let cells = match &scheduler_set.view {
            View::Grid(view) => super::grid::whole_cells(&(&survey.resolution.factor / view)),
            View::True => 1,
        };
        let class = scheduler_set.class;
        let prober = Prober::new(survey.analysis, class);
        let probes = |at| {
            if class.history {
                prober.seen_at_every_step(at)
            } else {
                prober.seen_directly(at, false)
            }
        };
        let horizon = (survey.horizon / cells).max(1) * cells;
        let sharpness = Sharpness::ViewCells(cells);
        Self::new(survey, scheduler_set.clone(), sharpness, horizon, probes)
    }

    /// Shows a part of the true view. Where the past cannot matter beyond the clocks' ages, it shows no more.
    pub(super) fn inner(survey: &Survey, class: SchedulerClass) -> Self {
        let has_deadline = survey.question.deadline.is_some();
        if class.history
            || class.past == Past::Values && class.future == Future::Expiries && !has_deadline
        {
            return Self::of_future(survey, class);
        }
        let prober = Prober::new(survey.analysis, class);
        let probes = |at| prober.worked_out(at);
        let scheduler_set = SchedulerSet::true_view(class);
        Self::new(
            survey,
            scheduler_set,
            Sharpness::HalfCells,
            survey.horizon,
            probes,
        )
    }

    /// Like `inner`, for a scheduler of the class that makes no use of its history.
    pub(super) fn inner_without_memory(survey: &Survey, class: SchedulerClass) -> Self {
        let has_deadline = survey.question.deadline.is_some();
        let memoryless = SchedulerClass {
            history: false,
            past: Past::Values,
            ..class
        };
        if !class.can_work_out(memoryless) || has_deadline && !class.history {
            return Self::inner(survey, class);
        }
        let mut shown = Self::of_future(survey, memoryless);
        // Only a history gives both `v` and `t`.
        shown.scheduler_set.class.history = has_deadline;
        shown
    }

    fn of_future(survey: &Survey, class: SchedulerClass) -> Self {
        let prober = Prober::new(survey.analysis, class);
        let probes = |at| prober.bearing_on_future(at, survey.question.deadline.is_some());
        let scheduler_set = SchedulerSet::true_view(class);
        let mut shown = Self::new(
            survey,
            scheduler_set,
            Sharpness::HalfCells,
            NO_HORIZON,
            probes,
        );
        for (clock, law) in survey.analysis.clock_ids().zip(&survey.laws) {
            shown.horizons[mark::restart(clock)] = law.end.max(1);
        }
        shown
    }

    /// Shows at least as much as the true view, on a deck.
    pub(super) fn outer(survey: &Survey, class: SchedulerClass) -> Self {
        let prober = Prober::new(survey.analysis, class);
        let probes = |at| {
            if class.history {
                vec![Probe::Delay]
            } else {
                prober.seen_directly(at, true)
            }
        };
        let scheduler_set = SchedulerSet::true_view(class);
        let shown = Self::new(
            survey,
            scheduler_set,
            Sharpness::Places,
            survey.horizon,
            probes,
        );
        // One choice can use only the law of what it sees, but the places in the deck link two choices.
        Self {
            shows_origin: !class.history && survey.analysis.may_choose_twice(),
            ..shown
        }
    }

    fn new(
        survey: &Survey,
        scheduler_set: SchedulerSet,
        sharpness: Sharpness,
        horizon: i32,
        probes: impl Fn(LocationId) -> Vec<Probe>,
    ) -> Self {
        let analysis = survey.analysis;
        let has_history = scheduler_set.class.history;
        let looks = |at| {
            if has_history {
                analysis.choice_ahead(at)
            } else {
                analysis.may_choose(at)
            }
        };
        Self {
            scheduler_set,
            has_history,
            sharpness,
            probes: analysis
                .graph
                .ids()
                .map(|at| looks(at).then(|| probes(at)))
                .collect(),
            shows_origin: false,
            horizons: vec![horizon; mark::count(analysis.clocks.len())],
            factor: survey.resolution.factor.clone(),
            clocks: analysis.clocks.len() as u32,
        }
    }

    /// Whether every step is shown, and not only the choices.
    pub fn has_history(&self) -> bool {
        self.has_history
    }

    /// The strongest set that an outer or grid function shows enough to.
    pub fn strongest(&self) -> SchedulerSet {
        let mut scheduler_set = self.scheduler_set.clone();
        if self.sharpness == Sharpness::Places && self.has_history {
            scheduler_set.class.past = Past::Values;
        } else if !scheduler_set.class.sees_real_numbers() {
            scheduler_set.view = View::True;
        }
        scheduler_set
    }

    pub(super) fn horizons(&self) -> &[i32] {
        &self.horizons
    }

    pub(super) fn shows_order(&self) -> bool {
        self.scheduler_set.class.future == Future::Order
    }

    pub(super) fn needs(&self, at: LocationId) -> Vec<Need> {
        let Some(probes) = &self.probes[at.index()] else {
            return Vec::new();
        };
        let mut needs = Vec::new();
        for probe in probes {
            match *probe {
                // An expiry is kept no longer than its remaining time is shown.
                Probe::Span { from, to, .. } => needs.extend([from, to].map(|end| match end {
                    Instant::Expiry(clock) if probes.contains(&Probe::Remaining(clock)) => {
                        Need::Upcoming(clock)
                    }
                    _ => Need::Instant(end),
                })),
                Probe::Remaining(clock) => needs.push(Need::Upcoming(clock)),
                Probe::Length(clock) => needs.push(Need::Length(clock)),
                Probe::Delay => needs.push(Need::Delay),
            }
        }
        needs.extend(
            (0..self.clocks)
                .filter(|_| self.shows_order())
                .map(|clock| Need::Rank(crate::model::ClockId(clock))),
        );
        needs.extend(self.shows_origin.then_some(Need::Origin));
        needs
    }
}
