//! Answers a question on a fault tree module by module.
//!
//! The top event is a monotone function of independent leaves, so its probability rises with each leaf's, and the
//! leaves' lower and upper ends give its own. With choices, the same goes for the extremes, for a class that has a
//! history and sees no future: it can play each module's best scheduler, and learns nothing of one module from
//! another. Long-run shares combine in that way if there are no choices, and all leaves but one settle down.

mod combine;
mod mean;
mod probability;
mod structure;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use super::{ClassBounds, Settings};
use crate::error::Result;
use crate::mdp::solve::Precision;
use crate::model::fault_tree::{FaultTree, Node, Reading, Reductions, TreeAutomaton};
use crate::model::{Distribution, TimeSpent, Until, Verdict};
use crate::numeric::{Rational, Weight, ratio};
use crate::property::{Deadline, Measure, Model, Property};
use crate::scheduler::Scheduler;
use crate::scheduler::class::{Future, SchedulerClass, View};
use combine::Combination;
use structure::Structure;

/// A chain of this many exponential events is solved sooner than an integral, and exactly.
const FEW_EVENTS: usize = 12;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Asked {
    Unreliability,
    MeanTime,
    Unavailability,
}

/// A question on a fault tree, with the decomposition that it allows. That may be the whole tree as one module.
pub(super) struct Modular<'a> {
    model: &'a Model,
    class: SchedulerClass,
    /// The class that modules are solved for. Without choices, any will do.
    solved_class: SchedulerClass,
    asked: Asked,
    nodes: Vec<Node>,
    structure: Structure,
}

impl<'a> Modular<'a> {
    /// `None` unless the model is a fault tree whose structure helps, with one answer for all of these classes.
    pub fn new(
        model: &'a Model,
        classes: &[SchedulerClass],
        settings: &Settings,
    ) -> Result<Option<Self>> {
        let Some(automaton) = model
            .automaton
            .fault_tree()
            .filter(|_| settings.method.is_none() && settings.factor.is_none())
        else {
            return Ok(None);
        };
        let Some(asked) = asked(model, automaton)? else {
            return Ok(None);
        };
        let tree = automaton.tree();
        let has_choices = tree.may_have_choices()
            || tree.laws().any(Distribution::is_atomic) && !tree.is_static();
        let knows_its_past_alone = |class: &SchedulerClass| {
            class.history && class.future == Future::Hidden && settings.view == View::True
        };
        if has_choices && (settings.wants_witness || !classes.iter().all(knows_its_past_alone)) {
            return Ok(None);
        }
        let nodes = decomposition(tree, asked, has_choices, settings.precision);
        let solved_class = if has_choices {
            classes[0]
        } else {
            SchedulerClass::NON_PROPHETIC
        };
        Ok(
            Structure::new(&nodes, &settings.budget).map(|structure| Self {
                model,
                class: classes[0],
                solved_class,
                asked,
                nodes,
                structure,
            }),
        )
    }

    pub fn bound(&self, settings: &Settings) -> Result<ClassBounds> {
        let bounds = match &self.nodes[..] {
            [Node::Module(whole)] => super::bound_whole(
                &self.model_of(whole),
                self.solved_class,
                &without_witness(settings),
            )?,
            _ => Combination::new(self, settings).bounds()?,
        };
        Ok(with_witnesses(
            ClassBounds {
                class: self.class,
                ..bounds
            },
            settings,
        ))
    }

    pub fn curve(&self, times: &[Rational], settings: &Settings) -> Result<Vec<ClassBounds>> {
        if let [Node::Module(whole)] = &self.nodes[..] {
            let points = super::curve::curve(
                &self.model_of(whole),
                self.solved_class,
                times,
                &without_witness(settings),
            )?;
            return Ok(points
                .into_iter()
                .map(|bounds| {
                    with_witnesses(
                        ClassBounds {
                            class: self.class,
                            ..bounds
                        },
                        settings,
                    )
                })
                .collect());
        }
        let point = |(done, time): (usize, &Rational)| {
            self.bound(&Settings {
                deadline: Some(Deadline {
                    time: time.clone(),
                    strict: false,
                }),
                budget: settings
                    .budget
                    .share_of_time(1.0 / (times.len() - done) as f64),
                ..settings.clone()
            })
        };
        times.iter().enumerate().map(point).collect()
    }

    /// The same question for one module.
    fn model_of(&self, module: &FaultTree) -> Model {
        let automaton = Arc::new(TreeAutomaton::new(
            module.part(module.observed()),
            Reductions::ALL,
        ));
        let failure = automaton.failure_of(0);
        let time_while = |condition| {
            Arc::new(TimeSpent {
                condition,
                rate: Weight::ONE,
            })
        };
        let (measure, until) = match self.asked {
            Asked::Unreliability => (
                Measure::Probability,
                Until::eventually(failure).once_spread(),
            ),
            Asked::MeanTime => (
                Measure::UntilGoal(time_while(Arc::new(true))),
                Until::eventually(failure).once_spread(),
            ),
            Asked::Unavailability => (Measure::LongRun(time_while(failure)), Until::never()),
        };
        Model {
            automaton,
            property: Property {
                measure,
                until,
                ..self.model.property.clone()
            },
            ..self.model.clone()
        }
    }
}

/// What the property asks, if it speaks of one element's failure and of nothing else.
fn asked(model: &Model, automaton: &TreeAutomaton) -> Result<Option<Asked>> {
    let Property {
        measure,
        until,
        earliest,
        steps,
        deadline,
        ..
    } = &model.property;
    // Not even what is down from the start counts before the time 0.
    let is_empty = (deadline.as_ref()).is_some_and(|end| end.strict && end.time == ratio(0, 1));
    let has_other_bounds = earliest.is_some() || steps.is_some() || is_empty;
    if automaton.tree().observed().len() != 1 || has_other_bounds {
        return Ok(None);
    }
    let [up, down] = automaton.probes();
    let ends_at_failure =
        until.verdict(&up)? == Verdict::Open && until.verdict(&down)? == Verdict::Goal;
    Ok(match measure {
        Measure::Probability if ends_at_failure => Some(Asked::Unreliability),
        Measure::UntilGoal(reward) if ends_at_failure && reward.rate(&up)? == Weight::ONE => {
            Some(Asked::MeanTime)
        }
        Measure::LongRun(reward)
            if reward.rate(&up)?.is_zero() && reward.rate(&down)? == Weight::ONE =>
        {
            Some(Asked::Unavailability)
        }
        _ => None,
    })
}

fn decomposition(
    tree: &FaultTree,
    asked: Asked,
    has_choices: bool,
    precision: Precision,
) -> Vec<Node> {
    let nodes = tree.decomposed(if asked == Asked::Unavailability {
        Reading::Now
    } else {
        Reading::Ever
    });
    let mut modules = nodes.iter().filter_map(|node| match node {
        Node::Module(module) => Some(module),
        _ => None,
    });
    let applies = match asked {
        Asked::Unreliability => true,
        Asked::MeanTime => {
            let is_chain_better =
                tree.laws().count() <= FEW_EVENTS || precision == Precision::Exact;
            modules.next().is_none() && !(tree.is_markovian() && is_chain_better)
        }
        Asked::Unavailability => {
            !has_choices && modules.filter(|module| !settles_down(module)).count() <= 1
        }
    };
    if applies {
        nodes
    } else {
        vec![Node::Module(tree.part(tree.observed()).into())]
    }
}

/// Whether the probability that the module is down is known to have a limit: it is a finite Markov chain, it
/// fails for good, or it is one part that alternates with a density.
fn settles_down(module: &FaultTree) -> bool {
    let is_renewal = module
        .elements()
        .iter()
        .filter(|element| element.event().is_some())
        .count()
        == 1
        && !module.laws().all(Distribution::is_atomic);
    module.is_markovian() || is_renewal || !module.is_repairable(module.observed()[0])
}

fn without_witness(settings: &Settings) -> Settings {
    Settings {
        wants_witness: false,
        ..settings.clone()
    }
}

/// A witness is wanted here only where all schedulers agree.
pub(super) fn with_witnesses(mut bounds: ClassBounds, settings: &Settings) -> ClassBounds {
    let witness = Scheduler {
        scheduler_set: settings.scheduler_set(bounds.class),
        ..Scheduler::random()
    };
    for finding in bounds.max.iter_mut().chain(&mut bounds.min) {
        finding.witness = settings.wants_witness.then(|| Arc::new(witness.clone()));
    }
    bounds
}
