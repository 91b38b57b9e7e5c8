//! Strongly connected components of a graph that is given by its successor function.
//!
//! This is Pearce's variant of Tarjan's algorithm, with one word a node and a stack on the heap.

use std::convert::Infallible;

use crate::budget::{Budget, Exhausted};

const UNSEEN: u32 = 0;
const NODES_BETWEEN_POLLS: u32 = 1 << 14;

/// The components of the nodes that the roots reach, in reverse topological order: an edge stays in
/// its component or leads to an earlier one.
#[derive(Debug)]
pub(crate) struct Components {
    members: Vec<u32>,
    first_member: Vec<u32>,
    /// During the search a node's low link. After it the complement of its component's number, which
    /// exceeds every link.
    marks: Vec<u32>,
}

impl Components {
    pub fn len(&self) -> usize {
        self.first_member.len() - 1
    }

    /// In the order in which the search left them, so successors tend to come first.
    pub fn members(&self, component: usize) -> &[u32] {
        &self.members
            [self.first_member[component] as usize..self.first_member[component + 1] as usize]
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &[u32]> + ExactSizeIterator + Clone {
        (0..self.len()).map(|component| self.members(component))
    }

    /// All reached nodes, component after component.
    pub fn nodes(&self) -> &[u32] {
        &self.members
    }

    /// `None` for a node that no root reaches.
    pub fn component_of(&self, node: u32) -> Option<usize> {
        let mark = self.marks[node as usize];
        (mark != UNSEEN).then_some(!mark as usize)
    }

    /// Whether no edge leaves the component with these members.
    pub fn is_closed<I: IntoIterator<Item = u32>>(
        &self,
        members: &[u32],
        successors: impl FnMut(u32) -> I,
    ) -> bool {
        let home = self.component_of(members[0]);
        let mut targets = members.iter().copied().flat_map(successors);
        targets.all(|target| self.component_of(target) == home)
    }
}

/// The nodes are `0..nodes`. `successors` is called once for each node that is reached.
pub(crate) fn strongly_connected<I: IntoIterator<Item = u32>>(
    nodes: usize,
    roots: impl IntoIterator<Item = u32>,
    successors: impl FnMut(u32) -> I,
) -> Components {
    let Ok(components) = search(nodes, roots, successors, |_| Ok::<_, Infallible>(()));
    components
}

/// Whether a component holds a cycle, which a single node does only if it leads to itself.
pub(crate) fn is_cycle<I: IntoIterator<Item = u32>>(
    component: &[u32],
    successors: impl FnOnce(u32) -> I,
) -> bool {
    component.len() > 1
        || successors(component[0])
            .into_iter()
            .any(|next| next == component[0])
}

/// Like `strongly_connected`, for a graph that may be large.
pub(crate) fn strongly_connected_within<I: IntoIterator<Item = u32>>(
    nodes: usize,
    roots: impl IntoIterator<Item = u32>,
    successors: impl FnMut(u32) -> I,
    budget: &Budget,
) -> Result<Components, Exhausted> {
    search(nodes, roots, successors, |bytes| budget.reserve(bytes))
}

struct Frame<I> {
    node: u32,
    number: u32,
    successors: I,
}

/// `poll` is told how many bytes the search may soon ask for.
fn search<I: IntoIterator<Item = u32>, E>(
    nodes: usize,
    roots: impl IntoIterator<Item = u32>,
    mut successors: impl FnMut(u32) -> I,
    poll: impl Fn(usize) -> Result<(), E>,
) -> Result<Components, E> {
    if nodes > NODES_BETWEEN_POLLS as usize {
        poll(3 * nodes * size_of::<u32>())?;
    }
    let mut members = Vec::new();
    let mut first_member = vec![0];
    let mut marks = vec![UNSEEN; nodes];
    let mut path: Vec<Frame<I::IntoIter>> = Vec::new();
    let mut waiting: Vec<u32> = Vec::new();
    let mut visited = 0;
    for root in roots {
        let mut entering = (marks[root as usize] == UNSEEN).then_some(root);
        loop {
            if let Some(node) = entering.take() {
                visited += 1;
                if visited % NODES_BETWEEN_POLLS == 0 {
                    poll(size_of_val(&*path))?;
                }
                // Reusing the numbers of finished nodes keeps links and component marks apart.
                let number = visited - members.len() as u32;
                marks[node as usize] = number;
                path.push(Frame {
                    node,
                    number,
                    successors: successors(node).into_iter(),
                });
            }
            let Some(frame) = path.last_mut() else { break };
            let node = frame.node;
            let number = frame.number;
            let mut link = marks[node as usize];
            entering = frame.successors.find(|&successor| {
                let mark = marks[successor as usize];
                if mark != UNSEEN {
                    link = link.min(mark);
                }
                mark == UNSEEN
            });
            marks[node as usize] = link;
            if entering.is_some() {
                continue;
            }
            path.pop();
            if link == number {
                let mark = !(first_member.len() as u32 - 1);
                let own = waiting
                    .iter()
                    .rev()
                    .take_while(|&&other| marks[other as usize] >= number)
                    .count();
                for member in waiting.drain(waiting.len() - own..).chain([node]) {
                    marks[member as usize] = mark;
                    members.push(member);
                }
                first_member.push(members.len() as u32);
            } else if let Some(parent) = path.last() {
                waiting.push(node);
                marks[parent.node as usize] = marks[parent.node as usize].min(link);
            }
        }
    }
    Ok(Components {
        members,
        first_member,
        marks,
    })
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn agrees_with_the_transitive_closure() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for _ in 0..2000 {
            let nodes = random.random_range(1..10u32);
            let edges: Vec<Vec<u32>> = (0..nodes)
                .map(|_| {
                    (0..random.random_range(0..4))
                        .map(|_| random.random_range(0..nodes))
                        .collect()
                })
                .collect();
            let mut reach: Vec<u32> = (0..nodes).map(|node| 1 << node).collect();
            for node in (0..nodes as usize).cycle().take(100) {
                reach[node] = edges[node]
                    .iter()
                    .fold(reach[node], |set, &next| set | reach[next as usize]);
            }
            let reaches = |from: u32, to: u32| reach[from as usize] >> to & 1 == 1;
            let successors = |node: u32| edges[node as usize].clone();
            let found = strongly_connected(nodes as usize, [0, nodes / 2], successors);
            let is_reached = crate::graph::reachable(nodes as usize, [0, nodes / 2], successors);
            for a in 0..nodes {
                assert_eq!(
                    is_reached[a as usize],
                    reaches(0, a) || reaches(nodes / 2, a)
                );
                assert_eq!(found.component_of(a).is_some(), is_reached[a as usize]);
                let Some(component) = found.component_of(a) else {
                    continue;
                };
                let members = found.members(component);
                let is_closed = (0..nodes).all(|b| !reaches(a, b) || reaches(b, a));
                assert_eq!(found.is_closed(members, successors), is_closed);
                for b in 0..nodes {
                    assert_eq!(
                        found.members(component).contains(&b),
                        reaches(a, b) && reaches(b, a)
                    );
                    assert!(!reaches(a, b) || found.component_of(b) <= Some(component));
                }
            }
        }
    }

    #[test]
    fn a_long_cycle_needs_no_deep_stack() {
        let nodes = 1_000_000;
        let found = strongly_connected(nodes as usize, [0], |node| [(node + 1) % nodes]);
        assert_eq!((found.len(), found.nodes().len()), (1, nodes as usize));
    }
}
