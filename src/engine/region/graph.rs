//! A finished region graph: its MDP, and what each state means to a scheduler.

use super::Payoff;
use super::observation::Observation;
use crate::graph::interner::Interner;
use crate::mdp::{FIRST_STATE, Mdp, RewardedMdp, StateId};

/// Why mass goes to the unknown sink. Each cause passes through a state of its own, so that it can be measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cut {
    /// The part of a density above its polynomial pieces, or a scheduler's threshold inside a cell.
    Grid,
    Tail,
    /// Too many draws, or an instant behind the horizon.
    Draws,
    States,
}

impl Cut {
    pub const ALL: [Self; 4] = [Self::Grid, Self::Tail, Self::Draws, Self::States];

    pub fn state(self) -> StateId {
        FIRST_STATE + self as StateId
    }
}

pub(super) const FIRST_REGION: StateId = FIRST_STATE + Cut::ALL.len() as StateId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// No choice lies ahead.
    Settled,
    /// One choice, or choices that nobody hides anything from.
    Open,
    /// The choices place a phase.
    Adversary,
    /// The scheduler makes this observation. The choices are the enabled edges, or one step if there is none.
    Observed(u32),
}

impl Role {
    pub fn observation(self) -> Option<u32> {
        match self {
            Self::Observed(id) => Some(id),
            _ => None,
        }
    }
}

pub(crate) struct RegionGraph {
    pub mdp: Mdp,
    pub roles: Vec<Role>,
    pub payoff: Payoff,
    pub(super) observations: Interner<u8>,
    /// Whether a given scheduler's conditions were open on some region.
    pub is_undecided: bool,
    /// Whether any mass goes to the unknown sink.
    pub has_cuts: bool,
    pub may_loop_in_zero_time: bool,
    /// Whether the limit on work was reached.
    pub is_cut_short: bool,
    /// The outcomes that were worked out.
    pub work: u64,
}

impl RegionGraph {
    pub fn into_mdp(self) -> RewardedMdp {
        self.payoff.attached_to(self.mdp)
    }

    pub fn observation_count(&self) -> usize {
        self.observations.len()
    }

    pub fn observation(&self, id: u32) -> Observation {
        Observation::unpack(self.observations.key(id))
    }
}
