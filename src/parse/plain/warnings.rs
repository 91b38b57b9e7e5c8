//! What is allowed in a model, but is more often a slip. Locations exist by being named, so a misspelt one
//! shows only in that nothing leads to it.

use super::edges::Edges;
use super::file::File;
use super::goal::Listed;
use crate::error::{Error, Place, near_miss};
use crate::graph::reachable;
use crate::model::Clock;

/// Only so many names are compared with every dead end.
const MOST_SUSPECTS: usize = 20;

/// The named locations with the edges between them, whatever their conditions.
struct Outline<'a> {
    targets: Vec<Vec<u32>>,
    first_edges: Vec<Option<&'a Place>>,
    is_entered: Vec<bool>,
}

impl<'a> Outline<'a> {
    fn of(file: &'a File, initial: u32) -> Self {
        let count = file.locations.all().len();
        let mut outline = Self {
            targets: vec![Vec::new(); count],
            first_edges: vec![None; count],
            is_entered: vec![false; count],
        };
        outline.is_entered[initial as usize] = true;
        for edge in file.written_edges() {
            outline.first_edges[edge.source as usize].get_or_insert(&edge.place);
            for branch in &edge.branches {
                outline.targets[edge.source as usize].push(branch.target);
                outline.is_entered[branch.target as usize] = true;
            }
        }
        outline
    }

    fn reached(&self, initial: u32) -> Vec<bool> {
        let targets = |at: u32| self.targets[at as usize].iter().copied();
        reachable(self.targets.len(), [initial], targets)
    }
}

pub(super) fn of_locations(file: &File, initial: u32, goals: &[Listed]) -> Vec<Error> {
    let (names, outline) = (file.locations.all(), Outline::of(file, initial));
    let reached = outline.reached(initial);
    let mut is_goal = vec![false; names.len()];
    for (goal, _) in goals {
        is_goal[*goal as usize] = true;
    }
    // A misspelt target is a dead end.
    let is_dead_end = |&at: &usize| reached[at] && outline.targets[at].is_empty() && !is_goal[at];
    let dead_ends = Vec::from_iter((0..names.len()).filter(is_dead_end).map(|at| &names[at]));
    let spelling = "check the spelling of the locations on the way to it";

    let mut warnings = Vec::new();
    for (goal, place) in goals.iter().filter(|(goal, _)| !reached[*goal as usize]) {
        let name = file.location_name(*goal);
        let warning = Error::new(format!(
            "the goal `{name}` is unreachable: no edges lead to it"
        ))
        .at(place.clone());
        warnings.push(match name {
            // `goal a or b` lists three locations, which comes to the same.
            "or" => continue,
            "not" | "and" => warning.help(
                "this line lists locations: put brackets around a condition, as in `goal (not a)`",
            ),
            _ if warnings.len() < MOST_SUSPECTS => warning.help(spelling).suggest(name, &dead_ends),
            _ => warning,
        });
    }
    let is_orphan = |&at: &usize| !outline.is_entered[at] && !is_goal[at];
    for at in (0..names.len()).filter(is_orphan).take(MOST_SUSPECTS) {
        if near_miss(&names[at], &dead_ends).is_some() {
            let warning = Error::new(format!("no edge leads to `{}`", names[at]));
            warnings.push(
                warning
                    .at(outline.first_edges[at].cloned())
                    .suggest(&names[at], &dead_ends),
            );
        }
    }
    warnings
}

pub(super) fn of_clocks(clocks: &[Clock], edges: &Edges) -> Vec<Error> {
    let mut never_started = Vec::from_iter(
        edges
            .awaited
            .iter()
            .filter(|(clock, _)| !edges.restarted.contains(clock)),
    );
    never_started.sort_by_key(|(clock, _)| **clock);
    let mut warnings = Vec::new();
    for (clock, place) in never_started {
        let name = &clocks[clock.index()].name;
        warnings.push(
            Error::new(format!(
                "no edge restarts the clock `{name}`, so it is always expired"
            ))
            .at(place.clone())
            .help(format!(
                "clocks do not run at the start: add `restart {name}` to an earlier edge"
            )),
        );
    }
    warnings
}
