//! The brackets so far, for whoever cannot wait for the work to end.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::analysis::Analysis;
use super::{Bounds, Classes, Curve, Evaluation, Status};
use crate::bracket::{Bracket, Direction};
use crate::portfolio::{self, ClassBounds, Effort, Finding, SchedulerValue, StopReason};
use crate::property::Model;
use crate::scheduler::class::SchedulerClass;

/// Where a query keeps its brackets so far. Clones share them, so another thread can read them during the work.
///
/// ```
/// use sabound::{Interim, Query, Reader, Status};
///
/// let model = Reader::new().open("@m2")?;
/// let interim = Interim::default();
/// assert!(interim.answer(Status::Interrupted).is_none());
/// Query::new(&model).interim(&interim).bound()?;
/// assert!(interim.answer(Status::Interrupted).unwrap().is_stopped());
/// # Ok::<(), sabound::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Interim(Arc<Mutex<Option<(Partial, Instant)>>>);

/// The answer of a task that is under way.
#[derive(Clone, Debug)]
pub(crate) enum Partial {
    Bounds(Bounds),
    /// The scheduler's value stands in the place of the maximum.
    Evaluation(Bounds),
    Classes(Classes),
    Curve(Curve),
}

impl Partial {
    fn parts(&mut self) -> &mut [Bounds] {
        match self {
            Self::Bounds(bounds) | Self::Evaluation(bounds) => std::slice::from_mut(bounds),
            Self::Classes(classes) => &mut classes.all,
            Self::Curve(curve) => &mut curve.results,
        }
    }
}

impl Interim {
    pub(super) fn begin(&self, unknown: Partial) {
        *self.lock() = Some((unknown, Instant::now()));
    }

    /// Keeps a part that is finished.
    pub(super) fn settle(&self, index: usize, bounds: &Bounds) {
        let mut kept = self.lock();
        if let Some(part) = kept
            .as_mut()
            .and_then(|(partial, _)| partial.parts().get_mut(index))
        {
            *part = bounds.clone();
        }
    }

    /// Starts from `unknown`, and has the analysis report each finding here.
    pub(super) fn follow(&self, unknown: Partial, analysis: &mut Analysis) {
        self.begin(unknown);
        let interim = self.clone();
        let listener = move |class, direction, finding| interim.note(class, direction, finding);
        analysis.settings.interim = Some(Arc::new(listener));
    }

    fn note(&self, class: SchedulerClass, direction: Direction, finding: Finding) {
        let mut kept = self.lock();
        let mut parts = kept.iter_mut().flat_map(|(partial, _)| partial.parts());
        let Some(bounds) = parts.find(|bounds| bounds.class() == class) else {
            return;
        };
        match direction {
            Direction::Max => bounds.found.max = Some(finding),
            Direction::Min => bounds.found.min = Some(finding),
        }
    }

    /// What is known now, as if the work had stopped for this reason.
    pub(crate) fn stopped(&self, reason: Status) -> Option<Partial> {
        let (mut partial, start) = self.lock().clone()?;
        let reason = reason
            .exhausted()
            .map_or(StopReason::Stalled, StopReason::Exhausted);
        let parts = partial.parts().iter_mut();
        for bounds in parts.filter(|bounds| bounds.status().is_stopped()) {
            bounds.found.status = portfolio::Status::Stopped(reason);
            bounds.found.effort.time = start.elapsed();
        }
        match &mut partial {
            Partial::Classes(Classes { time, .. }) | Partial::Curve(Curve { time, .. }) => {
                *time = start.elapsed()
            }
            Partial::Bounds(_) | Partial::Evaluation(_) => {}
        }
        Some(partial)
    }

    fn lock(&self) -> MutexGuard<'_, Option<(Partial, Instant)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Analysis {
    /// What is known before any work.
    pub(super) fn unknown(&self, model: &Model, class: SchedulerClass) -> Bounds {
        let finding = |direction| {
            let is_asked = self.settings.directions.contains(&direction);
            is_asked.then(|| Finding {
                bracket: Bracket::unknown(&model.property),
                methods: Vec::new(),
                limit: None,
                witness: None,
                simulated_ends: Vec::new(),
            })
        };
        let found = ClassBounds {
            class,
            max: finding(Direction::Max),
            min: finding(Direction::Min),
            verdict: None,
            status: portfolio::Status::Stopped(StopReason::Stalled),
            effort: Effort {
                factor: None,
                states: 0,
                time: Duration::ZERO,
                warnings: Vec::new(),
                has_choices: None,
            },
        };
        self.wrap(model, found)
    }
}

impl Evaluation {
    /// See `Partial::Evaluation`.
    pub(crate) fn so_far(bounds: Bounds) -> Option<Self> {
        let scheduler_set = bounds.scheduler_set();
        let found = SchedulerValue {
            value: bounds.found.max?,
            verdict: None,
            status: bounds.found.status,
            effort: bounds.found.effort,
        };
        Some(Self {
            found,
            scheduler_set,
            model: bounds.model,
        })
    }
}
