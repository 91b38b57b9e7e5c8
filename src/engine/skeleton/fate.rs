//! Decides on the graph alone where a probability is 0 and where an expected reward is infinite.
//!
//! The skeleton may hold events that no run meets, as when one bounded delay always beats another. So what holds
//! on all paths is certain, whereas a claim of a positive probability may use only the events that are sure.

use super::explore::{CONSTANTS, leading_to};
use super::{Choice, Kind, MISSED, Node, REACHED, Skeleton};
use crate::bracket::Direction;

/// What is left to calculate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::engine) enum Fate {
    /// The skeleton has the value that is asked for.
    Finite,
    /// Its value is a lower bound, and the true one may be infinite.
    AtLeast,
    /// Its value is that of the best scheduler that is certain to reach the goal, and another one may do so too.
    AtMost,
    Infinite,
}

/// The skeleton's edges, backwards.
struct Paths<'a> {
    nodes: &'a [Node],
    predecessors: Vec<Vec<usize>>,
}

impl Skeleton {
    /// Ends the runs that cannot reach the goal, and for a minimum those that a scheduler can keep from it.
    pub fn cut_off_misses(&mut self, is_minimum: bool) {
        let paths = Paths::new(&self.nodes);
        let misses = paths.misses(is_minimum);
        if is_minimum {
            self.settle(|node, choice| misses[node].then(|| first_within(choice, &misses))?);
        }
        self.end_in_a_miss(&misses);
    }

    /// For a reward until the goal. `direction` is absent if a given scheduler makes the choices.
    pub fn cut_off_infinities(&mut self, direction: Option<Direction>) -> Fate {
        if direction == Some(Direction::Min) {
            return self.keep_to_finite();
        }
        let paths = Paths::new(&self.nodes);
        let misses = paths.misses(direction.is_some());
        if paths.reaching(&misses, |_, _| true)[self.root].is_none() {
            return Fate::Finite;
        }
        let is_usable = |node: usize, next| {
            is_sure(&self.nodes[node], next)
                && (direction.is_some() || self.nodes[node].choice().is_none())
        };
        let ways = paths.reaching(&misses, is_usable);
        if ways[self.root].is_some() {
            self.settle(|node, choice| match misses[node] {
                true => first_within(choice, &misses),
                false => (choice.options.iter()).position(|option| Some(option.1) == ways[node]),
            });
            return Fate::Infinite;
        }
        self.cut_off_misses(direction.is_some());
        Fate::AtLeast
    }

    fn keep_to_finite(&mut self) -> Fate {
        let paths = Paths::new(&self.nodes);
        let certainly = paths.almost_surely_reaching(|_, _| true);
        let perhaps = paths.almost_surely_reaching(is_sure);
        if !perhaps[self.root] {
            return Fate::Infinite;
        }
        let (kept, mut fate) = match certainly[self.root] {
            true => (&certainly, Fate::Finite),
            false => (&perhaps, Fate::AtLeast),
        };
        for (node, _) in self.nodes.iter_mut().zip(kept).filter(|own| *own.1) {
            if let Kind::Choice(choice) = &mut node.kind {
                let mut options = choice.options.iter();
                if options.any(|option| perhaps[option.1] && !kept[option.1]) {
                    fate = Fate::AtMost;
                }
                choice.options.retain(|option| kept[option.1]);
            }
        }
        let lost: Vec<bool> = kept.iter().map(|is_kept| !is_kept).collect();
        self.end_in_a_miss(&lost);
        fate
    }

    fn end_in_a_miss(&mut self, misses: &[bool]) {
        let nodes = self.nodes.iter_mut().zip(misses).skip(CONSTANTS);
        for (node, _) in nodes.filter(|own| *own.1) {
            node.kind = leading_to(MISSED);
        }
    }

    /// Whether a scheduler can keep a run among these nodes for ever.
    pub fn has_end_component(&self, members: &[usize]) -> bool {
        let mut outside = vec![true; self.nodes.len()];
        members.iter().for_each(|&node| outside[node] = false);
        Paths::new(&self.nodes).forced_to(outside).contains(&false)
    }
}

fn first_within(choice: &Choice, set: &[bool]) -> Option<usize> {
    choice.options.iter().position(|option| set[option.1])
}

/// Whether a run in any state of the node may go on to `next` with a positive probability.
fn is_sure(node: &Node, next: usize) -> bool {
    match &node.kind {
        Kind::Mode(mode) => (mode.events.iter()).any(|event| event.is_sure && event.next == next),
        Kind::Timed { .. } | Kind::Reveal { .. } => false,
        _ => true,
    }
}

impl<'a> Paths<'a> {
    fn new(nodes: &'a [Node]) -> Self {
        let mut predecessors = vec![Vec::new(); nodes.len()];
        for (number, node) in nodes.iter().enumerate() {
            for next in node.successors() {
                predecessors[next].push(number);
            }
        }
        Self {
            nodes,
            predecessors,
        }
    }

    fn goal(&self) -> Vec<bool> {
        (0..self.nodes.len()).map(|node| node == REACHED).collect()
    }

    /// The nodes from which no run reaches the goal, under some scheduler if `can_steer`, and else under any.
    fn misses(&self, can_steer: bool) -> Vec<bool> {
        if can_steer {
            let forced = self.forced_to(self.goal());
            forced.iter().map(|is_forced| !is_forced).collect()
        } else {
            let ways = self.reaching(&self.goal(), |_, _| true);
            ways.iter().map(Option::is_none).collect()
        }
    }

    /// For each node with a path of usable steps to a target, the next node on a shortest one.
    fn reaching(
        &self,
        targets: &[bool],
        is_usable: impl Fn(usize, usize) -> bool,
    ) -> Vec<Option<usize>> {
        let itself = |node: usize| targets[node].then_some(node);
        let mut ways: Vec<_> = (0..targets.len()).map(itself).collect();
        let mut open: std::collections::VecDeque<_> = ways.iter().flatten().copied().collect();
        while let Some(next) = open.pop_front() {
            for &node in &self.predecessors[next] {
                if ways[node].is_none() && is_usable(node, next) {
                    ways[node] = Some(next);
                    open.push_back(node);
                }
            }
        }
        ways
    }

    /// Adds the nodes that have a path to a target under every scheduler.
    fn forced_to(&self, mut targets: Vec<bool>) -> Vec<bool> {
        let needed = |node: &Node| node.choice().map_or(1, |choice| choice.options.len());
        let mut missing: Vec<usize> = self.nodes.iter().map(needed).collect();
        let mut open: Vec<usize> = (0..targets.len()).filter(|&node| targets[node]).collect();
        while let Some(next) = open.pop() {
            for &node in &self.predecessors[next] {
                missing[node] = missing[node].saturating_sub(1);
                if missing[node] == 0 && !std::mem::replace(&mut targets[node], true) {
                    open.push(node);
                }
            }
        }
        targets
    }

    /// The nodes from which a scheduler keeps the goal within reach, whichever of the steps that `count` are taken.
    fn almost_surely_reaching(&self, counts: impl Fn(&Node, usize) -> bool) -> Vec<bool> {
        let mut kept = vec![true; self.nodes.len()];
        loop {
            let is_safe = |node: &Node| {
                let mut successors = node.successors().into_iter();
                node.choice().is_some() || successors.all(|next| kept[next] || !counts(node, next))
            };
            let safe: Vec<bool> = self.nodes.iter().map(is_safe).collect();
            let ways = self.reaching(&self.goal(), |node, _| kept[node] && safe[node]);
            let narrower: Vec<bool> = ways.iter().map(Option::is_some).collect();
            if narrower == kept {
                return kept;
            }
            kept = narrower;
        }
    }
}
