//! Signs that the user did not ask what they meant to.

use num_traits::Zero;

use super::best::BestBounds;
use super::job::Job;
use crate::bracket::Direction;
use crate::error::Error;
use crate::model::law::Law;
use crate::model::{LocationGraph, Verdict};
use crate::numeric::{Rational, common_measure};
use crate::property::{Measure, Model};
use crate::scheduler::class::{SchedulerClass, SchedulerSet};

/// The least factor at which all deterministic and discrete delays are whole numbers of cells, if there are any.
pub(crate) fn factor_for_fixed_delays(model: &Model) -> Option<Rational> {
    let atomic = model
        .automaton
        .clocks()
        .iter()
        .map(|clock| &clock.distribution)
        .filter(|law| law.is_atomic());
    let delays = atomic.flat_map(|law| Law::new(law).breakpoints());
    let unit = delays.fold(Rational::zero(), |unit, delay| {
        common_measure(&unit, &delay)
    });
    (!unit.is_zero()).then(|| unit.recip())
}

impl Job<'_> {
    /// The graph is complete.
    pub fn warnings(&self, graph: &LocationGraph, best: &BestBounds) -> Vec<Error> {
        let mut warnings = Vec::new();
        let property = &self.model.property;
        let asks_for_goal =
            matches!(property.measure, Measure::Probability) && !property.is_complement;
        if asks_for_goal {
            warnings.extend(self.unreachable_goal(graph, best));
        }
        if !self.is_answered(best) {
            warnings.extend(self.missing_deadline(graph, best).filter(|_| asks_for_goal));
            warnings.extend(self.unfit_factor());
        }
        warnings
    }

    fn missing_deadline(&self, graph: &LocationGraph, best: &BestBounds) -> Option<Error> {
        let is_dead_end = |at| graph.verdict(at) != Verdict::Goal && graph.edges(at).is_empty();
        let may_be_certain = |&direction| best.bracket(&self.targets[0], direction).upper() == 1.0;
        let is_likely = self.deadline.is_none() && self.directions.iter().all(may_be_certain);
        let warning = Error::new(
            "runs end only at the goal and have no time bound, so the probability may well be 1",
        );
        (is_likely && !graph.ids().any(is_dead_end))
            .then(|| warning.help("ask for a time bound with `--within T`"))
    }

    fn unfit_factor(&self) -> Option<Error> {
        let given = self.settings.factor.as_ref()?;
        let least = factor_for_fixed_delays(self.model)?;
        let warning = Error::new(format!(
            "at the factor {given}, a fixed delay is not a whole number of cells"
        ));
        (!(given / &least).is_integer())
            .then(|| warning.help(format!("a multiple of {least} may give a narrower bracket")))
    }

    fn unreachable_goal(&self, graph: &LocationGraph, best: &BestBounds) -> Option<Error> {
        let has_no_path = graph.ids().all(|at| graph.verdict(at) != Verdict::Goal);
        let highest = best
            .bracket(
                &SchedulerSet::true_view(SchedulerClass::NON_PROPHETIC),
                Direction::Max,
            )
            .upper();
        let help = match self.deadline {
            _ if has_no_path => "no edges lead to it from the initial location; check the goal",
            _ if highest > 0.0 || self.policy.is_some() => return None,
            None => "edges lead to it, but the clocks never let a run take them",
            Some(_) => {
                "edges lead to it, but the clocks never let a run take them within the time bound"
            }
        };
        Some(Error::new("the goal is unreachable, so its probability is 0").help(help))
    }
}
