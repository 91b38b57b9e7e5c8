//! Where a coin can help a memoryless scheduler, and how its mixtures are divided.

use super::flow::Flow;
use super::table::shares;
use crate::engine::region::RegionGraph;
use crate::mdp::StateId;
use crate::numeric::Weight;
use crate::scheduler::Decision;

/// The entries that finding the observations which repeat may visit. The rest are taken to repeat.
const MOST_REPEAT_WORK: usize = 1 << 27;

const MOST_HALVINGS: u64 = 40;

/// For each observation, whether a run may meet it twice.
pub(super) fn repeats(graph: &RegionGraph, flow: &Flow, choice_follows: &[bool]) -> Vec<bool> {
    let mdp = &graph.mdp;
    let roles = &graph.roles;
    let mut repeats = vec![false; graph.observation_count()];
    let followed = flow
        .order
        .nodes()
        .iter()
        .filter(|&&state| choice_follows[state as usize]);
    let suspects: Vec<(StateId, u32)> = followed
        .filter_map(|&state| Some((state, roles[state as usize].observation()?)))
        .collect();
    let mut ids: Vec<u32> = suspects.iter().map(|suspect| suspect.1).collect();
    ids.sort_unstable();
    ids.dedup();
    for (number, batch) in ids.chunks(u128::BITS as usize).enumerate() {
        if number * mdp.transitions() > MOST_REPEAT_WORK {
            batch.iter().for_each(|&id| repeats[id as usize] = true);
            continue;
        }
        let bit = |state: StateId| {
            roles[state as usize]
                .observation()
                .and_then(|id| batch.binary_search(&id).ok())
                .map_or(0, |bit| 1u128 << bit)
        };
        let mut ahead = vec![0; mdp.states()];
        for component in flow.order.iter() {
            let next = component.iter().flat_map(|&state| mdp.successors(state));
            let bits = next.fold(0, |bits, next| bits | ahead[next as usize] | bit(next));
            component
                .iter()
                .for_each(|&state| ahead[state as usize] = bits);
        }
        suspects.iter().for_each(|&(state, id)| {
            repeats[id as usize] |= ahead[state as usize] & bit(state) != 0
        });
    }
    repeats
}

/// Whether the corners are so close that halving would only make their fractions longer.
pub(super) fn is_sliver(corners: &[Decision]) -> bool {
    let is_long = |share: &Weight| {
        share
            .exact()
            .is_some_and(|share| share.to_rational().denom().bits() > MOST_HALVINGS)
    };
    corners
        .iter()
        .flat_map(shares)
        .any(|(share, _)| is_long(share))
}

/// Cuts the simplex with these corners through the middle of its longest edge.
pub(super) fn halves(corners: &[Decision]) -> Vec<Vec<Decision>> {
    let combine = |a: usize, b: usize, times_b: i64| {
        let mut sums = std::collections::BTreeMap::new();
        for (corner, times) in [(a, 1), (b, times_b)] {
            for (share, edge) in shares(&corners[corner]) {
                let sum = sums.entry(edge).or_insert(Weight::ZERO);
                *sum = &*sum + &(share * &Weight::ratio(times, 2));
            }
        }
        sums
    };
    let length = |&(a, b): &(usize, usize)| {
        combine(a, b, -1)
            .values()
            .map(|gap| gap.approximate().powi(2))
            .sum::<f64>()
    };
    let pairs = (0..corners.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
    let (a, b) = pairs
        .max_by(|x, y| length(x).total_cmp(&length(y)))
        .unwrap_or_default();
    let middle = Decision::Mixed(
        combine(a, b, 1)
            .into_iter()
            .map(|(edge, share)| (share, edge))
            .collect(),
    );
    let half = |replaced: usize| {
        (0..corners.len())
            .map(|index| {
                if index == replaced {
                    &middle
                } else {
                    &corners[index]
                }
                .clone()
            })
            .collect()
    };
    vec![half(a), half(b)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn halving_ends_before_the_fractions_grow_long() {
        let halved =
            |corners: &Vec<Decision>| (!is_sliver(corners)).then(|| halves(corners).swap_remove(0));
        let simplices =
            std::iter::successors(Some(vec![Decision::Edge(0), Decision::Edge(1)]), halved);
        assert_eq!(simplices.take(100).count() as u64, MOST_HALVINGS + 1);
    }
}
