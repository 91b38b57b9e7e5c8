//! The order in which a pass works out the nodes, so that threads have jobs and few fields are held at once.

use super::graph::{Graph, Operation};
use crate::graph::components::{is_cycle, strongly_connected};

/// A strongly connected component.
pub(super) struct Stage {
    /// Each comes after those that it reads, except that a node at which time passes may be read before its turn.
    pub nodes: Vec<usize>,
    pub is_cyclic: bool,
}

/// Stages for one thread. All but the last are read by one later stage of the job, and by no other.
#[derive(Default)]
pub(super) struct Job {
    pub stages: Vec<Stage>,
}

/// Jobs that read only earlier levels.
#[derive(Default)]
pub(super) struct Level {
    pub jobs: Vec<Job>,
    /// The nodes that no later level reads.
    pub spent: Vec<usize>,
}

/// Each job comes as late as it can. The last one ends with the root.
pub(super) fn levels(graph: &Graph) -> Vec<Level> {
    let stages = stages(graph);
    let mut readers = vec![Vec::new(); graph.nodes.len()];
    // The root comes first here. For each stage, its level and its job there.
    let mut places: Vec<(usize, usize)> = Vec::new();
    let mut levels: Vec<Level> = Vec::new();
    for (number, stage) in stages.into_iter().rev().enumerate() {
        let mut own: Vec<usize> = Vec::new();
        stage
            .nodes
            .iter()
            .for_each(|&node| own.extend(&readers[node]));
        own.sort_unstable();
        own.dedup();
        let is_laid_out =
            |&node: &usize| matches!(graph.nodes[node].operation, Operation::Increments { .. });
        let (depth, job) = match own[..] {
            [only] if !stage.nodes.iter().any(is_laid_out) => places[only],
            _ => {
                let depths = own.iter().map(|&reader| places[reader].0);
                if let Some(last) = depths.clone().min() {
                    levels[last].spent.extend(&stage.nodes);
                }
                let depth = depths.max().map_or(0, |deepest| deepest + 1);
                levels.resize_with(levels.len().max(depth + 1), Level::default);
                levels[depth].jobs.push(Job::default());
                (depth, levels[depth].jobs.len() - 1)
            }
        };
        places.push((depth, job));
        for next in stage
            .nodes
            .iter()
            .flat_map(|&node| graph.nodes[node].successors())
        {
            readers[next].push(number);
        }
        levels[depth].jobs[job].stages.push(stage);
    }
    levels.reverse();
    let jobs = levels.iter_mut().flat_map(|level| &mut level.jobs);
    jobs.for_each(|job| job.stages.reverse());
    levels
}

/// All, each after those that it reads.
pub(super) fn in_order(levels: &[Level]) -> impl DoubleEndedIterator<Item = &Stage> {
    let jobs = levels.iter().flat_map(|level| &level.jobs);
    jobs.flat_map(|job| &job.stages)
}

/// Those that the root leads to, successors first.
fn stages(graph: &Graph) -> Vec<Stage> {
    let count = graph.nodes.len();
    let successors = |node: u32| {
        let successors = graph.nodes[node as usize].successors();
        successors.into_iter().map(|next| next as u32)
    };
    let components = strongly_connected(count, [graph.root as u32], successors);
    let is_waiting =
        |node: u32| matches!(graph.nodes[node as usize].operation, Operation::Wait { .. });
    let at_once = |node: u32| successors(node).filter(|&next| !is_waiting(next));
    let order = strongly_connected(count, components.nodes().iter().copied(), at_once);
    let stage = |members: &[u32]| {
        let mut nodes = members.to_vec();
        nodes.sort_by_key(|&node| order.component_of(node));
        Stage {
            nodes: nodes.into_iter().map(|node| node as usize).collect(),
            is_cyclic: is_cycle(members, successors),
        }
    };
    components.iter().map(stage).collect()
}
