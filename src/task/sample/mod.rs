//! Estimates by simulation.

mod estimates;
mod merge;
mod options;
pub(crate) mod record;
mod side;
mod warnings;

use serde_json::{Value, json};
use xxhash_rust::xxh3::xxh3_64;

pub use estimates::Estimates;
pub use options::{Sampling, Shard, Strategy};
use record::{Experiment, Record};
pub use side::Estimate;

use super::Query;
use crate::error::{Error, Result};
use crate::numeric::ratio;
use crate::property::Model;
use crate::scheduler::Policy;
use crate::scheduler::class::{SchedulerSet, View};
use crate::simulation::sampling::{self, Settings};

impl Query<'_> {
    /// Estimates by simulation what randomly drawn schedulers of the class reach, or one that `sampling` names.
    ///
    /// The drawn schedulers see the grid of the query's factor. Their maximum is only a lower bound on the class's.
    ///
    /// ```
    /// use sabound::{Model, Query, Sampling};
    ///
    /// let model = Model::load("models/paper/m2.sa")?;
    /// let sampling = Sampling::default().schedulers(40).confidence(0.9999);
    /// let estimates = Query::new(&model).class("ml:l,o".parse()?).sample(&sampling)?;
    /// let max = estimates.max().unwrap();
    /// assert!(max.lower() <= 77.0 / 96.0 && 77.0 / 96.0 <= max.upper());
    /// # Ok::<(), sabound::Error>(())
    /// ```
    pub fn sample(&self, sampling: &Sampling) -> Result<Estimates> {
        let model = self.asked_model()?;
        let defaults = Settings {
            with_coin: true,
            learns_true_view: self.factor.is_none(),
            ..Settings::default()
        };
        let mut settings = sampling.settings(defaults, self)?;
        settings.shard = sampling.shard.map_or(settings.shard, |shard| shard.0);
        let factor = self.sampling_factor()?;
        let given = match (&sampling.scheduler, sampling.id) {
            (Some(_), Some(_)) => {
                return Err(
                    Error::new("both a scheduler and an id are given").help("give one of them")
                );
            }
            (Some(scheduler), None) => Some(scheduler.policy(&model)?),
            (None, id) => {
                id.map(|id| Policy::sampled(id, self.class, factor.clone(), &*model.automaton))
            }
        };
        let (scheduler_set, sampled) = match &given {
            Some(policy) => {
                let id = policy.hashed().map(|hashed| hashed.id);
                (
                    policy.scheduler_set().clone(),
                    sampling::simulate(&model, policy, id, &settings)?,
                )
            }
            None => {
                check_shares(&settings)?;
                let sampled = sampling::sample(&model, self.class, &factor, &settings)?;
                // Without a search, the value is that of a drawn scheduler.
                let has_learned =
                    settings.strategy == sampling::Strategy::Learn && sampled.tried.is_some();
                let view = if has_learned && settings.learns_true_view {
                    View::True
                } else {
                    View::Grid(factor)
                };
                let scheduler_set = SchedulerSet {
                    class: self.class,
                    view,
                };
                (scheduler_set, sampled)
            }
        };
        let fingerprints = sampling.shard.map(|_| fingerprints(&model, sampling));
        let experiment = Experiment::new(&model, &settings, given.is_some(), fingerprints);
        let shard = sampling.shard.map(|shard| shard.0);
        let record = Record::new(&model, &scheduler_set, experiment, shard).with_result(&sampled);
        Ok(Estimates::new(record, Some(model)))
    }
}

/// Whether an absolute error of 0.01 would mean nothing, since the measure has a unit.
fn has_unit(model: &Model) -> bool {
    let ceiling = model.property.ceiling.as_ref();
    ceiling.is_none_or(|ceiling| *ceiling > ratio(1, 1))
}

fn check_shares(settings: &Settings) -> Result<()> {
    let schedulers = settings.schedulers;
    let shards = settings.shard.count;
    if schedulers >= shards || settings.strategy == sampling::Strategy::Learn {
        return Ok(());
    }
    Err(Error::new(format!(
        "{schedulers} schedulers are too few for {shards} shards"
    ))
    .help("`--schedulers` counts those of all shards together: raise it, or use fewer shards"))
}

/// Lets `merge` tell whether all shards have read the same, under whatever paths and line ends.
fn fingerprints(model: &Model, sampling: &Sampling) -> Value {
    let digest = |text: &str| format!("{:016x}", xxh3_64(text.as_bytes()));
    let origin = model.origin.as_ref();
    json!({
        "model": origin.map(|origin| digest(&origin.source.text)),
        "scheduler": sampling.scheduler.as_ref().map(|scheduler| digest(&scheduler.to_string())),
        "sample_initial": origin.is_some_and(|origin| origin.options.sample_initial),
    })
}
