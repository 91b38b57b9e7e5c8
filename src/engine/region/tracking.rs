//! What a region must keep in each location: only what a guard may read or a scheduler may see before
//! the clock's next restart.

use super::ring::mark;
use super::{Blueprint, Chooser};
use crate::engine::remainder::Aim;
use crate::model::{ClockId, Instant, LocationId, StaticAnalysis};

/// Something that a scheduler looks at in one location.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Need {
    Instant(Instant),
    /// The expiry of a clock that a guard reads, as long as it lies ahead.
    Upcoming(ClockId),
    Length(ClockId),
    Rank(ClockId),
    /// The length of a delay that ends here.
    Delay,
    Origin,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ClockNeeds {
    pub read: bool,
    pub restart: bool,
    /// The expiry, even after it has passed.
    pub expiry: bool,
    pub upcoming: bool,
    pub length: bool,
    pub rank: bool,
    /// The expiry will be ranked against that of a later restart.
    pub compared: bool,
    /// The delay is seen in this very location, so its draw cannot wait.
    pub seen_here: bool,
}

impl ClockNeeds {
    /// Whether a scheduler may see something of the delay.
    pub fn is_seen(self) -> bool {
        self.expiry || self.upcoming || self.length || self.rank
    }

    pub fn wants_draw(self) -> bool {
        self.read || self.is_seen()
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct LocationNeeds {
    pub start: bool,
    pub origin: bool,
    pub delay: bool,
    /// A scheduler with a history looks at every step that ends here.
    pub every_step: bool,
    /// Nothing from here on can change the result or be an error.
    pub hopeless: bool,
}

pub(super) struct Tracking {
    clocks: usize,
    of_clocks: Vec<ClockNeeds>,
    of_locations: Vec<LocationNeeds>,
    /// For each mark, the age in cells at which it becomes long ago.
    pub horizons: Vec<i32>,
}

impl Tracking {
    pub fn new(blueprint: &Blueprint, needs_at: impl Fn(LocationId) -> Vec<Need>) -> Self {
        let analysis = blueprint.analysis;
        let graph = analysis.graph;
        let clocks = analysis.clocks.len();
        let needs: Vec<_> = graph.ids().map(needs_at).collect();
        let pairs = || {
            graph
                .ids()
                .flat_map(|at| analysis.clock_ids().map(move |clock| (at, clock)))
        };
        let local = |need: fn(ClockId) -> Need| -> Vec<bool> {
            pairs()
                .map(|(at, clock)| needs[at.index()].contains(&need(clock)))
                .collect()
        };
        let spread = |mut needed: Vec<bool>| {
            analysis.spread_until_restart(&mut needed);
            needed
        };
        let restart = spread(local(|clock| Need::Instant(Instant::Restart(clock))));
        let seen = [
            |clock| Need::Instant(Instant::Expiry(clock)),
            Need::Upcoming,
            Need::Length,
            Need::Rank,
        ]
        .map(local);
        let [expiry, upcoming, length, rank] = seen.clone().map(spread);
        let compared = spread(
            pairs()
                .map(|(at, clock)| is_compared_next(analysis, &rank, at, clock))
                .collect(),
        );
        let is_prophetic = matches!(blueprint.chooser, Chooser::Informed { prophetic: true });
        let of_clocks = (pairs().enumerate())
            .map(|(index, (at, clock))| ClockNeeds {
                read: analysis.is_read(at, clock),
                restart: restart[index],
                expiry: expiry[index],
                upcoming: upcoming[index],
                length: length[index],
                rank: rank[index],
                compared: compared[index],
                seen_here: seen.iter().any(|seen| seen[index])
                    || is_prophetic && analysis.may_choose(at),
            })
            .collect();

        let start =
            analysis.leads_to(|at| needs[at.index()].contains(&Need::Instant(Instant::Start)));
        let origin = analysis.leads_to(|at| needs[at.index()].contains(&Need::Origin));
        let zero_time_loop = analysis.leads_to(|at| analysis.may_loop_in_zero_time(at));
        let (remembers, may_lack_rule) = match blueprint.chooser {
            Chooser::Informed { .. } => (false, false),
            Chooser::Through(shown) => (shown.has_history(), false),
            Chooser::Given(policy) => (policy.has_memory(), true),
        };
        let has_goal = matches!(blueprint.aim(), Aim::Probability | Aim::UntilGoal);
        let of_locations = (graph.ids())
            .map(|at| LocationNeeds {
                start: start[at.index()],
                origin: origin[at.index()],
                delay: needs[at.index()].contains(&Need::Delay),
                every_step: remembers && analysis.choice_ahead(at),
                hopeless: has_goal
                    && !(analysis.may_reach_goal(at)
                        || zero_time_loop[at.index()]
                        || may_lack_rule && analysis.choice_ahead(at)),
            })
            .collect();
        let horizons = match blueprint.chooser {
            Chooser::Through(shown) => shown.horizons().to_vec(),
            _ => vec![blueprint.horizon; mark::count(clocks)],
        };
        Self {
            clocks,
            of_clocks,
            of_locations,
            horizons,
        }
    }

    pub fn clocks(&self, at: LocationId) -> &[ClockNeeds] {
        &self.of_clocks[at.index() * self.clocks..][..self.clocks]
    }

    pub fn location(&self, at: LocationId) -> LocationNeeds {
        self.of_locations[at.index()]
    }
}

/// Whether a branch from here restarts a ranked clock while this one stays ranked.
fn is_compared_next(
    analysis: &StaticAnalysis,
    rank: &[bool],
    at: LocationId,
    clock: ClockId,
) -> bool {
    analysis.branches(at).any(|branch| {
        let is_ranked =
            |clock: &ClockId| rank[branch.target.index() * analysis.clocks.len() + clock.index()];
        let restarts = analysis.graph.restarts(branch);
        is_ranked(&clock) && !restarts.contains(&clock) && restarts.iter().any(is_ranked)
    })
}
