//! The extremes of one class, or of all 18.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::analysis::Scope;
use super::interim::Partial;
use super::{Destination, Limit, Method, Query, Scheduler, Status, words};
use crate::bracket::{Bracket, Direction};
use crate::error::Error;
use crate::mdp::solve::Precision;
use crate::portfolio::{ClassBounds, Finding};
use crate::property::Model;
use crate::scheduler::class::{SchedulerClass, SchedulerSet, View};

impl Query<'_> {
    /// Brackets the extreme values of the class.
    pub fn bound(&self) -> Result<Bounds, Error> {
        let model = self.asked_model()?;
        let mut analysis = self.analysis_with_simulation()?;
        let unknown = analysis.unknown(&model, self.class);
        self.interim.follow(Partial::Bounds(unknown), &mut analysis);
        analysis.bound(&model, self.class)
    }

    /// Brackets all 18 classes, in the order of [`SchedulerClass::all`].
    ///
    /// ```
    /// use sabound::{Model, Query, Rational};
    ///
    /// let model = Model::load("models/paper/m0.sa")?;
    /// let classes = Query::new(&model).grid(Rational::from_integer(1.into())).classes()?;
    /// let order = classes.iter().find(|bounds| bounds.class().to_string() == "ml:l,o").unwrap();
    /// assert!(order.max().unwrap().lower() > 0.999);
    /// # Ok::<(), sabound::Error>(())
    /// ```
    pub fn classes(&self) -> Result<Vec<Bounds>, Error> {
        Ok(self.compare_classes()?.all)
    }

    /// The same as one answer, which shows as a table.
    pub fn compare_classes(&self) -> Result<Classes, Error> {
        let start = Instant::now();
        let model = self.asked_model()?;
        let mut analysis = self.analysis_with_simulation()?;
        let unknown = SchedulerClass::all().map(|class| analysis.unknown(&model, class));
        let unknown = Classes::new(unknown.collect(), Duration::ZERO);
        self.interim
            .follow(Partial::Classes(unknown), &mut analysis);
        let all = analysis.brackets(&model, Scope::AllClasses)?;
        Ok(Classes::new(all, start.elapsed()))
    }
}

/// Brackets for the extreme values of one class.
#[derive(Clone, Debug)]
pub struct Bounds {
    pub(crate) found: ClassBounds,
    pub(crate) model: Model,
    pub(crate) view: View,
    pub(crate) precision: Precision,
    pub(crate) confidence: Option<f64>,
    /// The simulated runs behind the ends.
    pub(crate) runs: u64,
    /// The witnesses that have been saved.
    pub(crate) saved: Vec<(Direction, PathBuf)>,
}

impl Bounds {
    /// The class that the brackets are for.
    pub fn class(&self) -> SchedulerClass {
        self.found.class
    }

    /// The bracket for the highest value, unless only the lowest was asked for.
    pub fn max(&self) -> Option<&Bracket> {
        self.bracket(Direction::Max)
    }

    /// The bracket for the lowest value, unless only the highest was asked for.
    pub fn min(&self) -> Option<&Bracket> {
        self.bracket(Direction::Min)
    }

    /// The bracket for this extreme, if it was asked for.
    pub fn bracket(&self, direction: Direction) -> Option<&Bracket> {
        self.finding(direction).map(|finding| &finding.bracket)
    }

    /// Whether the property's comparison holds, if it has one and the brackets decide it.
    /// One that names no extreme must hold for all that were asked for.
    pub fn verdict(&self) -> Option<bool> {
        self.found.verdict
    }

    /// The probability with which the brackets hold, unless they are certain.
    pub fn confidence(&self) -> Option<f64> {
        self.confidence
    }

    /// Whether the lower and the upper end of an extreme's bracket are certain, and owe nothing to simulation.
    pub fn certain_ends(&self, direction: Direction) -> Option<(bool, bool)> {
        let simulated = &self.finding(direction)?.simulated_ends;
        Some((
            !simulated.contains(&Direction::Min),
            !simulated.contains(&Direction::Max),
        ))
    }

    /// The largest source of a bracket's width. An exact one has none.
    pub fn limit(&self, direction: Direction) -> Option<Limit> {
        self.finding(direction)?.limit.map(Limit)
    }

    /// The methods behind a bracket's ends. There are none if the graph of locations alone gave them.
    pub fn methods(&self, direction: Direction) -> Vec<Method> {
        let finding = self.finding(direction).into_iter();
        finding.flat_map(Method::behind).collect()
    }

    /// A scheduler of the class that is guaranteed the lower end of the maximum, or the upper end of the minimum.
    /// There is none without [`Query::with_witnesses`], or if the budget ran out first.
    pub fn witness(&self, direction: Direction) -> Option<Scheduler> {
        Some(Scheduler {
            rules: self.finding(direction)?.witness.clone()?,
            model: self.model.clone(),
        })
    }

    /// Saves the witnesses, and notes their paths in the text and the JSON. With both sides, the minimum's goes to
    /// [`Destination::for_minimum`]. A witness that is missing adds a warning.
    pub fn save_witnesses(&mut self, destination: &Destination) -> Result<(), Error> {
        let directions: Vec<_> = self.findings().map(|(direction, _)| direction).collect();
        for (index, direction) in directions.into_iter().enumerate() {
            let Some(witness) = self.witness(direction) else {
                let extreme = words::extreme(direction);
                let cause = format!("no witness for the {extreme} was found, so none was saved");
                self.found.effort.warnings.push(Error::new(cause));
                continue;
            };
            let destination = match index {
                0 => destination.clone(),
                _ => destination.for_minimum()?,
            };
            destination.write(&witness.to_string())?;
            self.saved.push((direction, destination.path().into()));
        }
        Ok(())
    }

    /// Why the work ended.
    pub fn status(&self) -> Status {
        Status::of(self.found.status)
    }

    /// What the analysis found suspicious, such as a goal that no run reaches.
    pub fn warnings(&self) -> &[Error] {
        &self.found.effort.warnings
    }

    pub(crate) fn finding(&self, direction: Direction) -> Option<&Finding> {
        match direction {
            Direction::Max => self.found.max.as_ref(),
            Direction::Min => self.found.min.as_ref(),
        }
    }

    /// The findings that were asked for, the maximum first.
    pub(crate) fn findings(&self) -> impl Iterator<Item = (Direction, &Finding)> + Clone {
        let asked = |direction| Some((direction, self.finding(direction)?));
        Direction::BOTH.into_iter().filter_map(asked)
    }

    pub(crate) fn brackets(&self) -> Vec<Bracket> {
        self.findings()
            .map(|(_, finding)| finding.bracket.clone())
            .collect()
    }

    pub(crate) fn may_have_choices(&self) -> bool {
        self.found.effort.has_choices != Some(false)
    }

    pub(crate) fn scheduler_set(&self) -> SchedulerSet {
        SchedulerSet {
            class: self.class(),
            view: self.view.clone(),
        }
    }
}

/// Brackets for all 18 classes.
#[derive(Clone, Debug)]
pub struct Classes {
    pub(crate) all: Vec<Bounds>,
    pub(crate) time: Duration,
    pub(crate) warnings: Vec<Error>,
}

impl Classes {
    fn new(all: Vec<Bounds>, time: Duration) -> Self {
        let warnings = words::distinct(all.iter().flat_map(Bounds::warnings));
        Self {
            all,
            time,
            warnings,
        }
    }

    /// Each class's brackets, in the order of [`SchedulerClass::all`].
    pub fn all(&self) -> &[Bounds] {
        &self.all
    }

    /// The status of the class that came off worst.
    pub fn status(&self) -> Status {
        Status::worst(self.all.iter().map(Bounds::status))
    }
}
