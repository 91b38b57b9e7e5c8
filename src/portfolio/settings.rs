//! What is asked of an analysis.

use std::sync::Arc;

use super::{Finding, Method};
use crate::bracket::Direction;
use crate::budget::{Budget, Progress};
use crate::error::Error;
use crate::mdp::solve::{Precision, Solver};
use crate::numeric::Rational;
use crate::property::Deadline;
use crate::scheduler::class::{SchedulerClass, SchedulerSet, View};

pub(crate) type Interim = Arc<dyn Fn(SchedulerClass, Direction, Finding) + Send + Sync>;

pub(crate) type EarlyWarning = Arc<dyn Fn(&Error) + Send + Sync>;

#[derive(Clone)]
pub(crate) struct Settings {
    pub directions: Vec<Direction>,
    /// The grid view fixes the factor.
    pub view: View,
    pub factor: Option<Rational>,
    pub precision: Precision,
    pub solver: Solver,
    /// `None` lets the analysis choose.
    pub method: Option<Method>,
    /// Overrides the model's.
    pub deadline: Option<Deadline>,
    pub wants_witness: bool,
    pub budget: Budget,
    /// Called with one line after each attempt.
    pub progress: Option<Progress>,
    /// Called with each finding so far after each attempt.
    pub interim: Option<Interim>,
    /// Told within seconds if the model seems to be beyond the engines. The result has that warning too, if it stays so.
    pub early_warning: Option<EarlyWarning>,
}

impl Settings {
    /// The class in the view that is asked for.
    pub(super) fn scheduler_set(&self, class: SchedulerClass) -> SchedulerSet {
        let view = self.view.clone();
        SchedulerSet { class, view }
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            directions: Direction::BOTH.into(),
            view: View::True,
            factor: None,
            precision: Precision::Absolute(1e-4),
            solver: Solver::Auto,
            method: None,
            deadline: None,
            wants_witness: false,
            budget: Budget::unlimited(),
            progress: None,
            interim: None,
            early_warning: None,
        }
    }
}
