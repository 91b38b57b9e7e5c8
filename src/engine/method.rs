//! The names by which users choose engines and results report them.

use std::fmt;

use super::EngineId;

/// A kind of approximation. One or several engines make it, each for the models that suit it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Method {
    Markov,
    Drawn,
    Pieces,
    Mesh,
    Placed,
}

impl Method {
    pub const ALL: [Self; 5] = [
        Self::Markov,
        Self::Drawn,
        Self::Pieces,
        Self::Mesh,
        Self::Placed,
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|method| method.name() == name)
    }

    /// Whether one of its engines can.
    pub fn can_be_exact(self) -> bool {
        let mut profiles = EngineId::all().map(EngineId::profile);
        profiles.any(|profile| profile.method == self && profile.can_be_exact)
    }

    /// The value of `--method` and of the JSON field.
    pub fn name(self) -> &'static str {
        match self {
            Self::Markov => "markov",
            Self::Drawn => "drawn",
            Self::Pieces => "pieces",
            Self::Mesh => "mesh",
            Self::Placed => "placed",
        }
    }

    /// What people read after "by".
    pub fn title(self) -> &'static str {
        match self {
            Self::Markov => "Markov analysis",
            Self::Drawn => "drawn phases",
            Self::Pieces => "polynomial pieces",
            Self::Mesh => "a mesh for each clock",
            Self::Placed => "placed phases",
        }
    }

    /// Its line in the help.
    pub fn summary(self) -> &'static str {
        match self {
            Self::Markov => "Exponential clocks, and smooth laws as exponential phases",
            Self::Drawn => "The region graph with drawn phases, which can be exact",
            Self::Pieces => "Polynomial pieces, of higher order",
            Self::Mesh => "A mesh for each clock, for any laws on any time scales",
            Self::Placed => "The region graph with placed phases, of first order, for every model",
        }
    }
}

impl fmt::Debug for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}
