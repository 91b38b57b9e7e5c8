//! Merges memories, each after those that it leads to.
//!
//! Two memories become one if their shortened lines are equal. Since unlisted steps never happen, a memory
//! also joins one that it leads to if the two never disagree, and a step after which nothing is asked of
//! the memory needs no update.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::Line;
use super::tree::fewest_lines;
use crate::graph::interner::Numbering;

/// Stands for a memory in its own lines, so that those of equal memories are equal.
const ITSELF: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Occasion {
    Step { trigger: u32, location: Option<u32> },
    Choice { location: u32 },
}

/// All that a scheduler does in one memory.
pub(super) type Behaviour = BTreeMap<Occasion, Vec<Line>>;

fn steps(behaviour: &mut Behaviour) -> impl Iterator<Item = &mut Vec<Line>> {
    behaviour
        .iter_mut()
        .filter(|(occasion, _)| matches!(occasion, Occasion::Step { .. }))
        .map(|(_, lines)| lines)
}

fn rename(behaviour: &mut Behaviour, mut name: impl FnMut(u32) -> u32) {
    steps(behaviour)
        .flatten()
        .for_each(|line| line.action = name(line.action));
}

/// The behaviours of the memories that remain. The first is that of the start, before and after.
/// `all_enabled` says for each location whether its choices are always among all of its edges.
pub(super) fn merged(behaviours: Vec<Behaviour>, all_enabled: &[bool]) -> Vec<Behaviour> {
    let count = behaviours.len();
    let mut merger = Merger {
        behaviours,
        all_enabled,
        merged_into: vec![None; count],
        known: FxHashMap::default(),
    };
    let mut pending = vec![(0, false)];
    let mut entered = vec![false; count];
    while let Some((memory, is_ready)) = pending.pop() {
        if is_ready {
            merger.settle(memory);
        } else if !std::mem::replace(&mut entered[memory as usize], true) {
            pending.push((memory, true));
            pending.extend(
                steps(&mut merger.behaviours[memory as usize])
                    .flatten()
                    .map(|line| (line.action, false)),
            );
        }
    }
    merger.renumbered()
}

struct Merger<'a> {
    behaviours: Vec<Behaviour>,
    all_enabled: &'a [bool],
    /// `None` until the memory is settled. A settled memory that remains is merged into itself.
    merged_into: Vec<Option<u32>>,
    known: FxHashMap<Behaviour, u32>,
}

impl Merger<'_> {
    fn current(&self, memory: u32) -> u32 {
        self.merged_into[memory as usize].unwrap_or(memory)
    }

    fn is_settled(&self, memory: u32) -> bool {
        self.merged_into
            .get(memory as usize)
            .is_some_and(Option::is_some)
    }

    fn settle(&mut self, memory: u32) {
        let mut behaviour = std::mem::take(&mut self.behaviours[memory as usize]);
        rename(&mut behaviour, |next| {
            if next == memory {
                ITSELF
            } else {
                self.current(next)
            }
        });
        let is_idle =
            |next: u32| self.is_settled(next) && self.behaviours[next as usize].is_empty();
        for lines in steps(&mut behaviour) {
            lines.retain(|line| !is_idle(line.action));
        }
        behaviour.retain(|occasion, lines| {
            let is_final = matches!(*occasion, Occasion::Choice { location } if self.all_enabled[location as usize]);
            *lines = fewest_lines(std::mem::take(lines), is_final);
            !lines.is_empty()
        });
        let home = self.known.get(&behaviour).copied().unwrap_or_else(|| {
            let home = self.join_successor(&mut behaviour).unwrap_or_else(|| {
                self.behaviours[memory as usize] = behaviour.clone();
                memory
            });
            self.known.insert(behaviour, home);
            home
        });
        self.merged_into[memory as usize] = Some(home);
    }

    /// Adds the behaviour to that of a memory that one of its steps leads to by default, if they agree.
    fn join_successor(&mut self, behaviour: &mut Behaviour) -> Option<u32> {
        const TRIED: usize = 4;
        let defaults = steps(behaviour).filter_map(|lines| Some(lines.last()?.action));
        let candidates: Vec<_> = defaults
            .filter(|&next| self.is_settled(next))
            .take(TRIED)
            .collect();
        candidates.into_iter().find(|&host| {
            let mut guest = behaviour.clone();
            rename(&mut guest, |next| if next == host { ITSELF } else { next });
            let host = &mut self.behaviours[host as usize];
            let agrees = guest
                .iter()
                .all(|(occasion, lines)| host.get(occasion).is_none_or(|own| own == lines));
            if agrees {
                host.extend(guest);
            }
            agrees
        })
    }

    fn renumbered(mut self) -> Vec<Behaviour> {
        let mut numbers = Numbering::from_iter([self.current(0)]);
        let mut remaining = Vec::new();
        while let Some(&memory) = numbers.values.get(remaining.len()) {
            let mut behaviour = std::mem::take(&mut self.behaviours[memory as usize]);
            rename(&mut behaviour, |next| {
                numbers.number(if next == ITSELF {
                    memory
                } else {
                    self.current(next)
                })
            });
            remaining.push(behaviour);
        }
        remaining
    }
}
