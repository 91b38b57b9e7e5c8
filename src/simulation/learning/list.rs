//! A scheduler as a decision list: exceptions, then a priority among the edges, then a coin.

use rand::RngExt;

use super::features::{Choice, Feature, Reading};
use crate::model::Label;
use crate::scheduler::class::SchedulerSet;
use crate::scheduler::{Condition, Rule, Scheduler};
use crate::simulation::simulator::Setup;
use crate::simulation::streams::Streams;

/// That a feature is at least in a bin, or that it is below it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Test {
    pub feature: usize,
    pub bin: u8,
    pub is_reached: bool,
}

impl Test {
    pub fn admits(self, bin: u8) -> bool {
        (bin >= self.bin) == self.is_reached
    }
}

/// Takes the edge if it is enabled and all tests hold.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Exception {
    pub tests: Vec<Test>,
    pub label: Label,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct DecisionList {
    pub exceptions: Vec<Exception>,
    pub priority: Vec<Label>,
}

impl DecisionList {
    /// A place among the enabled edges. `None` leaves it to the coin.
    pub fn decide(&self, setup: &Setup, features: &[Feature], choice: &Choice) -> Option<usize> {
        let place = |label: &Label| choice.enabled.iter().position(|enabled| enabled == label);
        let holds = |test: &Test| test.admits(features[test.feature].bin(setup, choice));
        let exceptional = |exception: &Exception| {
            place(&exception.label).filter(|_| exception.tests.iter().all(holds))
        };
        self.exceptions
            .iter()
            .find_map(exceptional)
            .or_else(|| self.priority.iter().find_map(place))
    }

    pub fn choose(
        &self,
        setup: &Setup,
        features: &[Feature],
        choice: &Choice,
        streams: &mut Streams,
    ) -> usize {
        self.decide(setup, features, choice)
            .unwrap_or_else(|| streams.coin().random_range(0..choice.enabled.len() as u32) as usize)
    }

    pub fn to_scheduler(&self, features: &[Feature], scheduler_set: &SchedulerSet) -> Scheduler {
        let rule = |tests: &[Test], label: Label| {
            let mut location = None;
            let mut conditions = Vec::new();
            for test in tests {
                match &features[test.feature] {
                    Feature {
                        reading: Reading::At(at),
                        ..
                    } => location = Some(&**at),
                    feature => conditions.push(feature.condition(test.bin, test.is_reached)),
                }
            }
            Rule::new(location, Condition::all(conditions), label)
        };
        let exceptions = self
            .exceptions
            .iter()
            .map(|exception| rule(&exception.tests, exception.label));
        let rules = exceptions
            .chain(self.priority.iter().map(|&label| rule(&[], label)))
            .collect();
        let mut scheduler = Scheduler::new(scheduler_set.clone(), rules);
        scheduler.complete_at_random();
        scheduler
    }
}
