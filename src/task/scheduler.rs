//! Schedulers that know their model.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use crate::error::Error;
use crate::property::Model;
use crate::scheduler::class::SchedulerClass;
use crate::scheduler::{self, Policy};

/// One scheduler: a witness, or rules that you wrote. `Display` gives the text of its scheduler file.
///
/// ```
/// use sabound::{Model, Precision, Query, Scheduler};
///
/// let model = Model::load("models/paper/m4.sa")?;
/// let scheduler = Scheduler::parse("class ml:l,t\n at l2 if t > 1/2 go l3\n at l2 go l4", &model)?;
/// let evaluation = Query::new(&model).precision(Precision::Exact).eval(&scheduler)?;
/// assert_eq!(evaluation.value().exact().unwrap().to_string(), "37/48");
/// # Ok::<(), sabound::Error>(())
/// ```
#[derive(Clone)]
pub struct Scheduler {
    pub(super) rules: Arc<scheduler::Scheduler>,
    /// The rules hold this model's numbers for clocks, locations and labels.
    pub(super) model: Model,
}

impl Scheduler {
    /// Reads a scheduler file. Using what its class cannot see is an error.
    pub fn load(path: impl AsRef<Path>, model: &Model) -> Result<Self, Error> {
        Ok(Self {
            rules: scheduler::load_scheduler(path.as_ref(), model)?.into(),
            model: model.clone(),
        })
    }

    /// Reads the text of a scheduler file.
    pub fn parse(text: &str, model: &Model) -> Result<Self, Error> {
        Ok(Self {
            rules: scheduler::parse_scheduler("scheduler", text, model)?.into(),
            model: model.clone(),
        })
    }

    /// A class that holds this scheduler. That of a witness may be weaker than the one that was asked for.
    pub fn class(&self) -> SchedulerClass {
        self.rules.scheduler_set.class
    }

    /// Ready to run on `model`. For a model other than its own, the rules are matched up by their names.
    pub(super) fn policy(&self, model: &Model) -> Result<Policy, Error> {
        if Arc::ptr_eq(&self.model.automaton, &model.automaton) {
            Policy::from_rules(&self.rules, &*model.automaton)
        } else {
            Self::parse(&self.to_string(), model)?.policy(model)
        }
    }
}

impl fmt::Display for Scheduler {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.rules.to_text(&self.model))
    }
}

impl fmt::Debug for Scheduler {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_tuple("Scheduler")
            .field(&self.to_string())
            .finish()
    }
}
