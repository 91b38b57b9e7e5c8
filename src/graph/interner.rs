//! Numbers for distinct values, from 0 in the order of their first appearance.

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash};

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap};

/// Numbers slices, such as the states of an exploration, and stores each once in one flat array.
#[derive(Debug)]
pub(crate) struct Interner<T> {
    items: Vec<T>,
    ends: Vec<usize>,
    /// Each number with half of its key's hash, so that growing the table reads no key.
    table: HashTable<(u32, u32)>,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self {
            items: Vec::new(),
            ends: Vec::new(),
            table: HashTable::new(),
        }
    }
}

impl<T: Copy + Eq + Hash> Interner<T> {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn key(&self, id: u32) -> &[T] {
        let before = id.checked_sub(1);
        let start = before.map_or(0, |before| self.ends[before as usize]);
        &self.items[start..self.ends[id as usize]]
    }

    /// The key is new if its number is what `len` was.
    #[inline]
    pub fn intern(&mut self, key: &[T]) -> u32 {
        let half = FxBuildHasher.hash_one(key) as u32;
        let spread = |half: u32| u64::from(half).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let is_same = |&(other, id): &(u32, u32)| other == half && self.key(id) == key;
        if let Some(&(_, id)) = self.table.find(spread(half), is_same) {
            return id;
        }
        let id = self.len() as u32;
        self.items.extend_from_slice(key);
        self.ends.push(self.items.len());
        self.table
            .insert_unique(spread(half), (half, id), |&(half, _)| spread(half));
        id
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.items) + size_of_val(&*self.ends) + self.table.allocation_size()
    }
}

/// Numbers values that are cheap to copy, and keeps each twice.
#[derive(Clone, Debug)]
pub(crate) struct Numbering<T> {
    /// By number.
    pub values: Vec<T>,
    numbers: FxHashMap<T, u32>,
}

impl<T> Default for Numbering<T> {
    fn default() -> Self {
        Self {
            values: Vec::new(),
            numbers: FxHashMap::default(),
        }
    }
}

impl<T: Clone + Eq + Hash> Numbering<T> {
    pub fn number(&mut self, value: T) -> u32 {
        *self.numbers.entry(value).or_insert_with_key(|value| {
            self.values.push(value.clone());
            self.values.len() as u32 - 1
        })
    }

    pub fn find<K: Eq + Hash + ?Sized>(&self, value: &K) -> Option<u32>
    where
        T: Borrow<K>,
    {
        self.numbers.get(value).copied()
    }
}

impl<T: Clone + Eq + Hash> FromIterator<T> for Numbering<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut numbering = Self::default();
        for value in values {
            numbering.number(value);
        }
        numbering
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_keys_get_one_number_and_keep_it() {
        let mut interner = Interner::default();
        let key = |index: u32| vec![index; index as usize % 4];
        let numbers: Vec<_> = (0..1000)
            .map(|index| interner.intern(&key(index)))
            .collect();
        // All empty keys are one.
        assert_eq!(interner.len(), 751);
        for (index, number) in (0..).zip(numbers) {
            assert_eq!(interner.intern(&key(index)), number);
            assert_eq!(interner.key(number), key(index));
        }
    }
}
