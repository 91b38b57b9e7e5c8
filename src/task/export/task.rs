//! The options and the result of `export`.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::{Formula, PlainModel, dot};
use crate::bracket::{Bracket, Direction};
use crate::budget::{Budget, Halt};
use crate::error::{Error, Result};
use crate::mdp::RewardedMdp;
use crate::mdp::solve::{RewardTask, solve_rewards};
use crate::numeric::{Extended, Rational};
use crate::portfolio::{self, End, Settings};
use crate::property::Model;
use crate::scheduler::class::SchedulerSet;
use crate::task::{Destination, Query};

/// What [`Query::export`] is to write.
#[derive(Clone, Debug)]
#[must_use]
pub struct Export {
    files: Files,
    end: End,
    solves: bool,
}

#[derive(Clone, Debug)]
enum Files {
    Drn(Destination),
    /// Transitions and labels.
    Prism([Destination; 2]),
    Dot(Destination),
}

impl Export {
    /// The MDP behind the outer end, as `.drn` for Storm or as `.tra` and `.lab` for PRISM, with `.trew`
    /// for rewards. Or the automaton, as `.dot` for Graphviz. The extension tells which.
    pub fn to(destination: Destination) -> Result<Self> {
        let path = destination.path().to_owned();
        let sibling = |extension| destination.beside(path.with_extension(extension));
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let files = match extension.to_str() {
            Some("drn") => Files::Drn(destination),
            Some("tra") => Files::Prism([destination.clone(), sibling("lab")?]),
            Some("lab") => Files::Prism([sibling("tra")?, destination]),
            Some("dot" | "gv") => Files::Dot(destination),
            _ => {
                let cause = format!(
                    "the extension of `{}` names no format to export to",
                    path.display()
                );
                let way_out = "end the name in .drn for Storm, .tra for PRISM or .dot for Graphviz";
                return Err(Error::new(cause).help(way_out));
            }
        };
        Ok(Self {
            files,
            end: End::Outer,
            solves: false,
        })
    }

    /// Writes the MDP behind the inner end: what a scheduler of the class is sure to reach.
    pub fn inner_end(mut self) -> Self {
        self.end = End::Inner;
        self
    }

    /// Whether it draws the automaton, and so is the same for both extremes.
    pub fn is_drawing(&self) -> bool {
        matches!(self.files, Files::Dot(_))
    }

    /// Also solves the MDP, to compare with the other tool's answer.
    pub fn and_solve(mut self) -> Self {
        self.solves = true;
        self
    }
}

/// What an export has written.
#[derive(Clone, Debug)]
pub struct Exported {
    pub(crate) model: Model,
    files: Vec<PathBuf>,
    /// `None` for a drawing.
    pub(crate) mdp: Option<Written>,
}

/// A finite MDP that has been written.
#[derive(Clone, Debug)]
pub(crate) struct Written {
    pub scheduler_set: SchedulerSet,
    pub factor: Option<Rational>,
    pub direction: Direction,
    pub end: End,
    /// What to ask the other tool.
    pub property: String,
    pub states: usize,
    pub choices: usize,
    pub transitions: usize,
    pub solved: Option<Solved>,
}

/// Our own optimum of that MDP.
#[derive(Clone, Debug)]
pub(crate) struct Solved {
    pub value: Bracket,
    pub has_converged: bool,
    pub time: Duration,
}

impl Exported {
    /// The files.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }
}

impl Model {
    /// The automaton in Graphviz's DOT language.
    pub fn dot(&self) -> Result<String> {
        drawing(self, &Budget::unlimited())
    }
}

impl Query<'_> {
    /// Writes files for other tools. An MDP is for one extreme: the query's, or else the property's, or
    /// else the maximum. It needs a [`factor`](Self::factor) unless all delays are exponential.
    pub fn export(&self, export: &Export) -> Result<Exported> {
        let model = self.asked_model()?;
        let settings = self.analysis()?.settings;
        let (files, mdp) = match &export.files {
            Files::Dot(_) if export.solves => {
                let way_out = "leave out `--solve`, or export to FILE.drn";
                return Err(Error::new("a drawing has no MDP to solve").help(way_out));
            }
            Files::Dot(file) => {
                file.write(&drawing(&model, &settings.budget)?)?;
                (vec![file.path().into()], None)
            }
            _ => {
                let (files, written) = self.export_mdp(&model, export, &settings)?;
                (files, Some(written))
            }
        };
        Ok(Exported { model, files, mdp })
    }

    fn export_mdp(
        &self,
        model: &Model,
        export: &Export,
        settings: &Settings,
    ) -> Result<(Vec<PathBuf>, Written)> {
        let property = &model.property;
        let asked = self.direction.or(model.side()).unwrap_or(Direction::Max);
        let direction = if property.is_complement {
            asked.opposite()
        } else {
            asked
        };
        let range = Bracket::unknown(property);
        let unknown = match export.end {
            End::Inner => range.worst(direction),
            End::Outer => range.best(direction),
        };
        let budget = &settings.budget;
        let finite = portfolio::finite_model(model, self.class, export.end, direction, settings)?;
        if export.solves && finite.deadline.is_some() {
            let cause = "the time bound stays in the property, so there is no MDP to solve";
            return Err(Error::new(cause).help("leave out `--solve`, and compare with `bound`"));
        }
        let formula = Formula::new(property, asked, &finite);
        let plain = PlainModel::new(&finite, formula, unknown, budget).map_err(halted)?;
        let files = export.files.write(&plain, budget)?;
        let mut written = Written {
            scheduler_set: SchedulerSet {
                class: self.class,
                view: settings.view.clone(),
            },
            factor: settings.factor.clone(),
            direction: asked,
            end: export.end,
            property: plain.property(),
            states: plain.states(),
            choices: plain.choices(),
            transitions: plain.transitions(),
            solved: None,
        };
        drop(plain);
        if export.solves {
            let task = RewardTask {
                objective: finite.rewarded.objective(),
                direction,
                rest: Bracket::point(unknown.clone()),
                solver: settings.solver,
                precision: settings.precision,
            };
            written.solved = Some(optimum(model, &finite.rewarded, &task, budget));
        }
        Ok((files, written))
    }
}

impl Files {
    /// Gives the paths of the files.
    fn write(&self, plain: &PlainModel, budget: &Budget) -> Result<Vec<PathBuf>> {
        let [transitions, labels] = match self {
            Self::Prism(files) => files,
            Self::Drn(file) | Self::Dot(file) => {
                file.write_with(|file| plain.write_drn(file, budget))?;
                return Ok(vec![file.path().into()]);
            }
        };
        if plain.is_continuous() {
            let cause =
                "this property needs a model in continuous time, which a .tra file does not hold";
            return Err(Error::new(cause).help("export to FILE.drn for Storm"));
        }
        let mut paths = vec![transitions.path().into(), labels.path().into()];
        if plain.has_rewards() {
            let rewards = transitions.beside(transitions.path().with_extension("trew"))?;
            rewards.write_with(|file| plain.write_rewards(file, budget))?;
            paths.push(rewards.path().into());
        }
        transitions.write_with(|file| plain.write_transitions(file, budget))?;
        labels.write_with(|file| plain.write_labels(file))?;
        Ok(paths)
    }
}

fn optimum(model: &Model, rewarded: &RewardedMdp, task: &RewardTask, budget: &Budget) -> Solved {
    let start = Instant::now();
    let (value, has_converged) = match solve_rewards(&rewarded.mdp, task, budget) {
        Ok(solution) if solution.is_unbounded => (Bracket::point(Extended::Infinite), true),
        Ok(solution) => (solution.value, solution.converged),
        Err(_) => (Bracket::unknown(&model.property), false),
    };
    Solved {
        has_converged,
        value: if model.property.is_complement {
            value.complement()
        } else {
            value
        },
        time: start.elapsed(),
    }
}

fn drawing(model: &Model, budget: &Budget) -> Result<String> {
    dot(model, budget).map_err(halted)
}

fn halted(halt: Halt) -> Error {
    match halt {
        Halt::Invalid(error) => error,
        Halt::Exhausted(cause) => Error::new(format!("nothing was written: {cause}"))
            .help("raise `--timeout` or `--memory`"),
    }
}
