//! How a bracket came about: why the work ended, what limits it, and the methods behind it.

use std::fmt;
use std::str::FromStr;

use crate::budget::Exhausted;
use crate::engine;
use crate::error::Error;
use crate::portfolio::{self, StopReason};

/// Why the work ended. The brackets hold in every case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The ends of every bracket meet.
    Exact,
    /// The precision was reached.
    Converged,
    /// The factor was fixed, so nothing was refined.
    FixedFactor,
    /// Refining no longer narrowed the brackets.
    Stalled,
    /// The timeout came first.
    OutOfTime,
    /// The next step would not have fitted in the memory budget.
    OutOfMemory,
    /// The interrupt flag was set.
    Interrupted,
}

impl Status {
    /// Whether the work ended short of the precision, for another reason than a fixed factor.
    pub fn is_stopped(self) -> bool {
        !matches!(self, Self::Exact | Self::Converged | Self::FixedFactor)
    }

    pub(crate) fn of(status: portfolio::Status) -> Self {
        match status {
            portfolio::Status::Exact => Self::Exact,
            portfolio::Status::Converged => Self::Converged,
            portfolio::Status::FixedFactor => Self::FixedFactor,
            portfolio::Status::Stopped(StopReason::Stalled) => Self::Stalled,
            portfolio::Status::Stopped(StopReason::Exhausted(cause)) => Self::after(cause),
        }
    }

    pub(crate) fn after(cause: Exhausted) -> Self {
        match cause {
            Exhausted::Time => Self::OutOfTime,
            Exhausted::Memory => Self::OutOfMemory,
            Exhausted::Interrupted => Self::Interrupted,
        }
    }

    /// The budget that ran out, if one did.
    pub(crate) fn exhausted(self) -> Option<Exhausted> {
        match self {
            Self::OutOfTime => Some(Exhausted::Time),
            Self::OutOfMemory => Some(Exhausted::Memory),
            Self::Interrupted => Some(Exhausted::Interrupted),
            _ => None,
        }
    }

    /// The status of the part that came off worst. The variants stand in that order.
    pub(crate) fn worst(parts: impl IntoIterator<Item = Self>) -> Self {
        let worst = parts.into_iter().max_by_key(|&status| status as u8);
        worst.unwrap_or(Self::Exact)
    }
}

/// The largest source of a bracket's width. `Display` explains it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limit(pub(crate) engine::Limit);

/// A method that finds the ends of brackets. The set of methods may change between versions.
///
/// ```
/// let method: sabound::Method = "markov".parse()?;
/// assert!(sabound::Method::all().any(|other| other == method));
/// # Ok::<(), sabound::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Method(
    /// `None` for simulation.
    pub(crate) Option<engine::Method>,
);

impl Method {
    /// Ends by simulation alone, which needs [`Query::confidence`](super::Query::confidence).
    pub const SIMULATION: Self = Self(None);

    /// Every method.
    pub fn all() -> impl Iterator<Item = Self> {
        engine::Method::ALL
            .into_iter()
            .map(Some)
            .chain([None])
            .map(Self)
    }

    /// Those that gave a finding's ends.
    pub(crate) fn behind(finding: &portfolio::Finding) -> impl Iterator<Item = Self> {
        let certain = finding.methods.iter().map(|&method| Self(Some(method)));
        certain.chain(finding.simulated_ends.first().map(|_| Self::SIMULATION))
    }

    /// Its name in JSON, which `parse` takes too.
    pub fn name(self) -> &'static str {
        self.0.map_or("simulation", engine::Method::name)
    }

    /// Further names that `parse` takes, such as those of the methods that it has replaced.
    pub fn aliases(self) -> &'static [&'static str] {
        &[]
    }

    /// One line on how it works and what it suits.
    pub fn summary(self) -> &'static str {
        let of_simulation =
            "A learned scheduler against hindsight, on a model of any size; needs --confidence";
        self.0.map_or(of_simulation, engine::Method::summary)
    }

    pub(crate) fn title(self) -> &'static str {
        self.0.map_or(self.name(), engine::Method::title)
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let unknown = || {
            let names: Vec<_> = Self::all().map(Self::name).collect();
            Error::new(format!("there is no method `{name}`"))
                .help(format!("the methods are {}", names.join(", ")))
                .suggest(name, names)
        };
        let name = name.to_lowercase();
        let method = engine::Method::named(&name).map(|method| Self(Some(method)));
        method
            .or((name == Self::SIMULATION.name()).then_some(Self::SIMULATION))
            .ok_or_else(unknown)
    }
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}
