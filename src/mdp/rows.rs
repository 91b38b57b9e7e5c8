//! The sparse matrix of an MDP or of a part of one, and its transpose.

use std::ops::Range;

use super::{Entry, StateId};
use crate::budget::{Budget, Exhausted};

/// Asking the system for less than this would cost more than the work that needs it.
const BYTES_WORTH_RESERVING: usize = 1 << 18;

/// States, their choices and the choices' entries. In a part of an MDP, a target past the last state
/// lies outside.
#[derive(Clone, Debug)]
pub(crate) struct Rows {
    // Both end with the total, so they are complete while they grow.
    first_choice: Vec<u32>,
    first_entry: Vec<u32>,
    takes_time: Vec<bool>,
    entries: Vec<Entry>,
}

fn count_one_more(firsts: &mut [u32]) {
    if let Some(total) = firsts.last_mut() {
        *total = total
            .checked_add(1)
            .expect("an MDP has fewer than 2^32 choices and transitions");
    }
}

impl Rows {
    pub fn new() -> Self {
        Self {
            first_choice: vec![0],
            first_entry: vec![0],
            takes_time: Vec::new(),
            entries: Vec::new(),
        }
    }

    #[inline]
    pub fn open_state(&mut self) -> StateId {
        let state = StateId::try_from(self.first_choice.len())
            .expect("an MDP has fewer than 2^32 states")
            - 1;
        self.first_choice.push(self.all_choices().end);
        state
    }

    #[inline]
    pub fn open_choice(&mut self, takes_time: bool) {
        count_one_more(&mut self.first_choice);
        self.first_entry.push(self.entries.len() as u32);
        self.takes_time.push(takes_time);
    }

    #[inline]
    pub fn push(&mut self, entry: Entry) {
        count_one_more(&mut self.first_entry);
        self.entries.push(entry);
    }

    pub fn shrink_to_fit(&mut self) {
        self.first_choice.shrink_to_fit();
        self.first_entry.shrink_to_fit();
        self.takes_time.shrink_to_fit();
        self.entries.shrink_to_fit();
    }

    pub fn states(&self) -> usize {
        self.first_choice.len() - 1
    }

    pub fn transitions(&self) -> usize {
        self.entries.len()
    }

    pub fn all_states(&self) -> Range<StateId> {
        0..self.states() as StateId
    }

    pub fn all_choices(&self) -> Range<u32> {
        0..self.takes_time.len() as u32
    }

    #[inline]
    pub fn choices(&self, state: StateId) -> Range<u32> {
        self.first_choice[state as usize]..self.first_choice[state as usize + 1]
    }

    #[inline]
    pub fn entries(&self, choice: u32) -> &[Entry] {
        self.entries_of(choice..choice + 1)
    }

    #[inline]
    fn entries_of(&self, choices: Range<u32>) -> &[Entry] {
        &self.entries[self.first_entry[choices.start as usize] as usize
            ..self.first_entry[choices.end as usize] as usize]
    }

    /// The entries of each choice in turn, faster than by number.
    #[inline]
    pub fn all_entries(&self) -> impl Iterator<Item = &[Entry]> {
        self.first_entry
            .array_windows()
            .map(|&[first, end]| &self.entries[first as usize..end as usize])
    }

    /// For each state in turn.
    #[inline]
    pub fn choice_counts(&self) -> impl Iterator<Item = usize> {
        self.first_choice
            .array_windows()
            .map(|&[first, end]| (end - first) as usize)
    }

    #[inline]
    pub fn targets(&self, choice: u32) -> impl Iterator<Item = StateId> + Clone {
        self.entries(choice).iter().map(|entry| entry.target)
    }

    /// The targets of all the state's choices.
    #[inline]
    pub fn successors(&self, state: StateId) -> impl ExactSizeIterator<Item = StateId> {
        self.entries_of(self.choices(state))
            .iter()
            .map(|entry| entry.target)
    }

    /// The targets of the state's choices that take no time.
    pub fn instant_successors(&self, state: StateId) -> impl Iterator<Item = StateId> {
        self.choices(state)
            .filter(|&choice| !self.takes_time(choice))
            .flat_map(|choice| self.targets(choice))
    }

    #[inline]
    pub fn takes_time(&self, choice: u32) -> bool {
        self.takes_time[choice as usize]
    }

    pub fn is_inside(&self, target: StateId) -> bool {
        (target as usize) < self.states()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.first_choice)
            + size_of_val(&*self.first_entry)
            + self.takes_time.len()
            + size_of_val(&*self.entries)
    }

    /// Checks that there is room for tables of about twice this size.
    pub fn reserve_copy(&self, budget: &Budget) -> Result<(), Exhausted> {
        if self.bytes() < BYTES_WORTH_RESERVING {
            Ok(())
        } else {
            budget.reserve(2 * self.bytes())
        }
    }
}

/// For each state, the choices that may lead to it.
pub(crate) struct Predecessors {
    first: Vec<u32>,
    choices: Vec<u32>,
    owners: Vec<StateId>,
}

impl Predecessors {
    /// Lists only the choices that are `included`.
    pub fn new(rows: &Rows, included: impl Fn(u32) -> bool) -> Self {
        let links = || {
            let choices = rows.all_choices().filter(|&choice| included(choice));
            choices.flat_map(|choice| {
                rows.targets(choice)
                    .filter(|&target| rows.is_inside(target))
                    .map(move |target| (choice, target))
            })
        };
        let mut first = vec![0; rows.states() + 1];
        links().for_each(|(_, target)| first[target as usize] += 1);
        let mut total = 0;
        for end in &mut first {
            total += *end;
            *end = total;
        }
        let mut choices = vec![0; total as usize];
        links().for_each(|(choice, target)| {
            first[target as usize] -= 1;
            choices[first[target as usize] as usize] = choice;
        });
        let mut owners = Vec::with_capacity(rows.all_choices().len());
        rows.all_states()
            .for_each(|state| owners.resize(rows.choices(state).end as usize, state));
        Self {
            first,
            choices,
            owners,
        }
    }

    /// Pairs of a state and its choice, once for each entry that leads to `target`.
    pub fn of(&self, target: StateId) -> impl Iterator<Item = (StateId, u32)> {
        let range = self.first[target as usize] as usize..self.first[target as usize + 1] as usize;
        self.choices[range]
            .iter()
            .map(|&choice| (self.owners[choice as usize], choice))
    }
}
