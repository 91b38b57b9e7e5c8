//! Finds the first matching rule of a long list without scanning it.
//!
//! Rules are grouped by what they name exactly (memory, location, trigger). Each group is a tree whose
//! nodes cut an axis: the rules that lie below the cut, those above it, and the rest each get a subtree.
//! No rule is stored twice.
//!
//! On a region, a rule may match in part. The region is then split by the outcomes of an open test, and
//! each part is searched on its own. After too many splits, every rule that may match is reported instead,
//! which can only add outcomes.

use std::ops::Range;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::AbstractValuation;
use super::formula::{Cuboid, Cut, EQUAL, Formula, GREATER, LESS, Literal, Tests};
use super::probe::{Probe, Truth};

const LEAF_RULES: usize = 4;
const DEEPEST: usize = 64;
const MOST_SPLITS: u32 = 256;

/// What a rule names exactly. `None` matches anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Key {
    pub trigger: u32,
    pub memory: Option<u32>,
    pub location: Option<u32>,
}

#[derive(Debug)]
struct Node {
    /// The lowest and highest number of a rule under this node.
    first: u32,
    last: u32,
    shape: Shape,
}

#[derive(Debug)]
enum Shape {
    /// A range of `Matcher::order`.
    Leaf(Range<u32>),
    /// The children in the order of their first rules, each with the outcomes that it needs of the test.
    Fork(u32, SmallVec<[(u8, u32); 3]>),
}

#[derive(Debug, Default)]
pub(super) struct Matcher {
    formulas: Vec<Formula>,
    roots: FxHashMap<Key, u32>,
    /// For the kinds of key in use, whether they name a memory and a location.
    kinds: SmallVec<[(bool, bool); 4]>,
    nodes: Vec<Node>,
    order: Vec<u32>,
}

impl Matcher {
    pub fn new(rules: Vec<(Key, Formula)>, tests: &Tests) -> Self {
        let mut matcher = Self::default();
        let mut groups = FxHashMap::<Key, Vec<u32>>::default();
        for (number, (key, formula)) in rules.into_iter().enumerate() {
            groups.entry(key).or_default().push(number as u32);
            matcher.formulas.push(formula);
        }
        let hulls: Vec<_> = matcher
            .formulas
            .iter()
            .map(|formula| tests.hull(formula).0)
            .collect();
        for (key, group) in groups {
            let root = matcher.grow(group, &hulls, tests, 0);
            matcher.roots.insert(key, root);
            let kind = (key.memory.is_some(), key.location.is_some());
            if !matcher.kinds.contains(&kind) {
                matcher.kinds.push(kind);
            }
        }
        matcher
    }

    /// `rules` ascend, and are not empty.
    fn grow(&mut self, rules: Vec<u32>, hulls: &[Cuboid], tests: &Tests, depth: usize) -> u32 {
        let first = rules[0];
        let last = rules[rules.len() - 1];
        let cut = (rules.len() > LEAF_RULES && depth < DEEPEST)
            .then(|| good_cut(&rules, hulls))
            .flatten();
        let shape = if let Some(cut) = cut {
            let below = tests.below(cut);
            let mut parts =
                [below.outcomes, !below.outcomes, u8::MAX].map(|needs| (needs, Vec::new()));
            rules
                .into_iter()
                .for_each(|rule| parts[side(&hulls[rule as usize], cut)].1.push(rule));
            parts.sort_by_key(|(_, part)| part.first().copied());
            let parts = parts.into_iter().filter(|(_, part)| !part.is_empty());
            Shape::Fork(
                below.test,
                parts
                    .map(|(needs, part)| (needs, self.grow(part, hulls, tests, depth + 1)))
                    .collect(),
            )
        } else {
            let start = self.order.len() as u32;
            self.order.extend(rules);
            Shape::Leaf(start..self.order.len() as u32)
        };
        self.nodes.push(Node { first, last, shape });
        self.nodes.len() as u32 - 1
    }

    /// Reports each rule that may be the first to match, and `None` if perhaps none does, some of them
    /// more than once. Only rules that are `usable` count.
    #[inline]
    pub fn matches<S: AbstractValuation>(
        &self,
        key: Key,
        probe: &mut Probe<S>,
        usable: impl FnMut(u32) -> bool,
        report: impl FnMut(Option<u32>),
    ) {
        let root = |&(memory, location): &(bool, bool)| {
            let location = if location { Some(key.location?) } else { None };
            self.roots
                .get(&Key {
                    memory: key.memory.filter(|_| memory),
                    location,
                    ..key
                })
                .copied()
        };
        let roots = self.kinds.iter().filter_map(root).collect();
        Search {
            matcher: self,
            roots,
            usable,
            report,
            splits: 0,
        }
        .from(0, probe);
    }
}

/// 0 for a cuboid below the cut, 1 for one above it, and 2 for one that it cuts.
fn side(hull: &Cuboid, cut: Cut) -> usize {
    let span = hull.on(cut.axis);
    if span.high < cut.at {
        0
    } else {
        1 + usize::from(span.low < cut.at)
    }
}

/// The face of one of a few rules that separates the most pairs in a sample.
fn good_cut(rules: &[u32], hulls: &[Cuboid]) -> Option<Cut> {
    const SAMPLE: usize = 24;
    const PROPOSERS: usize = 3;
    let count = rules.len().min(SAMPLE);
    let hull = |index: usize| &hulls[rules[(2 * index + 1) * rules.len() / (2 * count)] as usize];
    let score = |cut: Cut| {
        let mut sides = [0; 3];
        (0..count).for_each(|index| sides[side(hull(index), cut)] += 1);
        let [below, above, across] = sides;
        4 * below * above + (below + above) * across
    };
    let proposed = (1..=PROPOSERS).flat_map(|nth| hull(nth * count / (PROPOSERS + 1)).faces());
    proposed
        .map(|cut| (score(cut), cut))
        .max()
        .filter(|(score, _)| *score > 0)
        .map(|(_, cut)| cut)
}

struct Search<'a, U, R> {
    matcher: &'a Matcher,
    roots: SmallVec<[u32; 4]>,
    usable: U,
    report: R,
    splits: u32,
}

impl<U: FnMut(u32) -> bool, R: FnMut(Option<u32>)> Search<'_, U, R> {
    /// Searches the rules from `start` on, in the part of the region that the probe assumes.
    fn from<S: AbstractValuation>(&mut self, mut start: u32, probe: &mut Probe<S>) {
        loop {
            let mut best = (u32::MAX, Truth::False);
            for index in 0..self.roots.len() {
                self.descend(self.roots[index], start, probe, &mut best);
            }
            match best {
                (_, Truth::False) => return (self.report)(None),
                (rule, Truth::True) => return (self.report)(Some(rule)),
                (rule, Truth::Open(test)) if self.splits < MOST_SPLITS => {
                    self.splits += 1;
                    let possible = probe.outcomes(test);
                    for outcomes in [LESS, EQUAL, GREATER]
                        .into_iter()
                        .filter(|outcome| outcome & possible != 0)
                    {
                        probe
                            .assumed
                            .push(probe.tests.span(Literal { test, outcomes }));
                        self.from(rule, probe);
                        probe.assumed.pop();
                    }
                    return;
                }
                (rule, Truth::Open(_)) => {
                    (self.report)(Some(rule));
                    start = rule + 1;
                }
            }
        }
    }

    /// Lowers `best` to the first rule under the node, from `start` on, that may match.
    fn descend<S: AbstractValuation>(
        &mut self,
        node: u32,
        start: u32,
        probe: &Probe<S>,
        best: &mut (u32, Truth),
    ) {
        let matcher = self.matcher;
        let node = &matcher.nodes[node as usize];
        if node.first >= best.0 || node.last < start {
            return;
        }
        match &node.shape {
            Shape::Leaf(range) => {
                let rules = &matcher.order[range.start as usize..range.end as usize];
                let limit = best.0;
                for &rule in rules[rules.partition_point(|&rule| rule < start)..]
                    .iter()
                    .take_while(|&&rule| rule < limit)
                {
                    let truth = probe.truth(&matcher.formulas[rule as usize]);
                    if truth != Truth::False && (self.usable)(rule) {
                        *best = (rule, truth);
                        return;
                    }
                }
            }
            Shape::Fork(test, children) => {
                let possible = probe.outcomes(*test);
                for &(_, child) in children.iter().filter(|(needs, _)| needs & possible != 0) {
                    self.descend(child, start, probe, best);
                }
            }
        }
    }
}
