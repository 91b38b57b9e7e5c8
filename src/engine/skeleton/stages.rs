//! The order in which the nodes are solved: by strongly connected components, successors first.

use std::cmp::Reverse;

use super::{Kind, Skeleton};
use crate::graph::components::{is_cycle, strongly_connected};
use crate::numeric::Interval;

/// A strongly connected component.
#[derive(Clone, Debug, Default)]
pub(in crate::engine) struct Stage {
    /// All its nodes. Each comes after those that it reads, except that an entry may be read before its turn.
    pub nodes: Vec<usize>,
    /// The same in batches, none of whose nodes reads another.
    pub batches: Vec<Vec<usize>>,
    /// The nodes that enter a mode, if the stage has a cycle. Every cycle has one.
    pub entries: Vec<usize>,
    /// Whether it has a cycle and no way out.
    pub is_closed: bool,
}

/// Stages in levels, each of which reads only those before it.
#[derive(Clone, Debug)]
pub(in crate::engine) struct Stages {
    pub list: Vec<Stage>,
    pub levels: Vec<Vec<usize>>,
}

impl Skeleton {
    pub fn stages(&self) -> Stages {
        let count = self.nodes.len();
        let successors = |node: u32| {
            let successors = self.nodes[node as usize].successors();
            successors.into_iter().map(|next| next as u32)
        };
        let components = strongly_connected(count, 0..count as u32, successors);
        let stage_of = |node: usize| components.component_of(node as u32).unwrap_or(0);
        let mut list = vec![Stage::default(); components.len()];
        for node in self.in_order(stage_of) {
            list[stage_of(node)].nodes.push(node);
        }
        let mut depths = Vec::new();
        let mut levels = Vec::new();
        for (number, stage) in list.iter_mut().enumerate() {
            let read = (stage.nodes.iter()).flat_map(|&node| self.nodes[node].successors());
            let others: Vec<usize> = read.map(stage_of).filter(|&own| own != number).collect();
            if is_cycle(components.members(number), successors) {
                let is_entry = |node: &usize| matches!(self.nodes[*node].kind, Kind::Enter(_));
                stage.entries = stage.nodes.iter().copied().filter(is_entry).collect();
                stage.is_closed = others.is_empty();
            }
            stage.batches = self.batches(&stage.nodes);
            // The constants have the first level to themselves, since any node may read them.
            let least = usize::from(!matches!(self.nodes[stage.nodes[0]].kind, Kind::End(_)));
            let after = others.iter().map(|&other| depths[other] + 1);
            depths.push(after.fold(least, usize::max));
            put(&mut levels, depths[number], number);
        }
        Stages { list, levels }
    }

    /// Modes far from the root first, each after the vanishing nodes that it reads and before its entries.
    fn in_order(&self, stage_of: impl Fn(usize) -> usize) -> Vec<usize> {
        let count = self.nodes.len();
        let mut entries = vec![Vec::new(); count];
        for (number, node) in self.nodes.iter().enumerate() {
            if let Kind::Enter(mode) = node.kind {
                entries[mode].push(number);
            }
        }
        let is_entry = |node: usize| matches!(self.nodes[node].kind, Kind::Enter(_));
        let mut roots: Vec<usize> = (0..count).collect();
        roots.sort_by_key(|&node| {
            let is_vanishing = self.nodes[node].mode().is_none();
            (stage_of(node), is_vanishing, Reverse(node))
        });
        let successors = |node: u32| {
            let successors = self.nodes[node as usize].successors().into_iter();
            successors
                .filter(move |_| !is_entry(node as usize))
                .map(|next| next as u32)
        };
        let roots = roots.into_iter().map(|node| node as u32);
        let mut order = Vec::new();
        for &node in strongly_connected(count, roots, successors).nodes() {
            if !is_entry(node as usize) {
                order.push(node as usize);
                order.extend(&entries[node as usize]);
            }
        }
        order
    }

    /// Each node goes into the first batch after all earlier nodes that it reads or that read it.
    fn batches(&self, nodes: &[usize]) -> Vec<Vec<usize>> {
        let mut batches = Vec::new();
        let mut not_before = rustc_hash::FxHashMap::default();
        let mut placed = rustc_hash::FxHashMap::default();
        for &node in nodes {
            let successors = self.nodes[node].successors();
            let read = successors.iter().filter_map(|next| placed.get(next));
            let after = read.map(|batch| batch + 1);
            let batch = after.fold(not_before.get(&node).copied().unwrap_or(0), usize::max);
            placed.insert(node, batch);
            for next in successors {
                let least = not_before.entry(next).or_insert(0);
                *least = (batch + 1).max(*least);
            }
            put(&mut batches, batch, node);
        }
        batches
    }

    /// For a long-run value, nothing counts that a run earns before it settles in a closed stage.
    pub fn forget_transient_rewards(&mut self, stages: &Stages) {
        let transient = stages.list.iter().filter(|stage| !stage.is_closed);
        for &node in transient.flat_map(|stage| &stage.nodes) {
            match &mut self.nodes[node].kind {
                Kind::Mode(mode) => mode.reward = Interval::ZERO,
                Kind::Branch { impulse, .. } => *impulse = Interval::ZERO,
                _ => {}
            }
        }
    }
}

fn put(lists: &mut Vec<Vec<usize>>, index: usize, item: usize) {
    if lists.len() <= index {
        lists.resize(index + 1, Vec::new());
    }
    lists[index].push(item);
}
