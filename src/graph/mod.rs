//! Algorithms on directed graphs.

pub(crate) mod components;
pub(crate) mod interner;

/// For each of the nodes `0..nodes`, whether it is a root or a root leads to it.
pub(crate) fn reachable<I: IntoIterator<Item = u32>>(
    nodes: usize,
    roots: impl IntoIterator<Item = u32>,
    mut successors: impl FnMut(u32) -> I,
) -> Vec<bool> {
    let mut is_reached = vec![false; nodes];
    let mut is_new = |node: &u32| !std::mem::replace(&mut is_reached[*node as usize], true);
    let mut open: Vec<u32> = roots.into_iter().filter(&mut is_new).collect();
    while let Some(node) = open.pop() {
        open.extend(successors(node).into_iter().filter(&mut is_new));
    }
    is_reached
}
