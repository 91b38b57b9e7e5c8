//! What a given scheduler may decide at a choice. Wherever that is left open, every possible decision counts.

use super::{Choice, Skeleton};
use crate::engine::{Question, Subject};
use crate::model::{Automaton, LocationGraph};
use crate::numeric::Interval;
use crate::scheduler::{AbstractValuation, Decision, Policy, Quantity};

/// Options of a choice by their index, with their probabilities.
pub(in crate::engine) type Mixture = Vec<(Interval, usize)>;

/// A scheduler without memory that reads nothing of the future.
#[derive(Clone, Copy)]
pub(in crate::engine) struct Follower<'a> {
    pub policy: &'a Policy,
    automaton: &'a dyn Automaton,
    graph: &'a LocationGraph,
}

impl<'a> Follower<'a> {
    /// Present if one scheduler is asked about, and it has choices to make.
    pub fn new(question: &Question<'a>, skeleton: &Skeleton) -> Option<Self> {
        match question.subject {
            Subject::One(policy) if skeleton.has_choices() => Some(Self {
                policy,
                automaton: question.automaton,
                graph: question.graph,
            }),
            _ => None,
        }
    }

    pub(super) fn check(&self, skeleton: &Skeleton) -> Result<(), String> {
        let sees_future = |choice: &Choice| {
            let reads = self.policy.reads(self.graph.location(choice.at));
            let is_expiry = |own: &Quantity| matches!(own, Quantity::Expiry(_));
            !reads.ordered.is_empty() || reads.quantities.iter().any(is_expiry)
        };
        let has_grid = self.policy.sampling_factor().is_some()
            && self.policy.scheduler_set().class.sees_real_numbers();
        if self.policy.has_memory() || has_grid || skeleton.choices().any(sees_future) {
            let reason = "remembers, sees the future or is sampled on a grid";
            return Err(format!("it follows no scheduler that {reason}"));
        }
        Ok(())
    }

    /// There is at least one.
    pub fn decisions(&self, choice: &Choice, valuation: &impl AbstractValuation) -> Vec<Mixture> {
        let edges = self.graph.edges(choice.at);
        let label = |&edge: &u32| edges[edge as usize].label;
        let labels: Vec<_> = choice.enabled.iter().map(label).collect();
        let (location, memory) = (self.graph.location(choice.at), self.policy.start());
        let decisions = (self.policy).choose(self.automaton, memory, location, &labels, valuation);
        let mixture = |decision| match decision {
            Decision::Edge(option) => vec![(Interval::ONE, option)],
            Decision::Mixed(shares) => {
                let shares = shares.iter();
                shares.map(|own| (own.0.enclosure(), own.1)).collect()
            }
        };
        // A missing rule is no error here, since no run may ever get to these states.
        let every = |_| (0..labels.len()).map(Decision::Edge).collect();
        let decisions = decisions.unwrap_or_else(every);
        decisions.into_iter().map(mixture).collect()
    }
}
