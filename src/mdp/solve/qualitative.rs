//! What the graph of a block decides: where a policy can be sure to go, and how it gets there.

use std::collections::VecDeque;

use super::block::Block;
use crate::graph::components::strongly_connected;
use crate::mdp::Predecessors;

impl Block<'_> {
    /// For each node from which a policy is sure to leave by a `wanted` exit and to earn nothing, that
    /// policy's row. `None` if there is no such node. Exits are counted from 0.
    pub fn sure_rows(&self, wanted: impl Fn(usize) -> bool) -> Option<Vec<Option<u32>>> {
        if !(0..self.exits.len()).any(&wanted) {
            return None;
        }
        // No policy stays for ever without reward, so it is enough never to risk another exit.
        let rows = &self.rows;
        let is_fine = |to: u32| rows.is_inside(to) || wanted(to as usize - self.nodes());
        let is_safe = |row| self.reward(row).hi == 0.0 && rows.targets(row).all(is_fine);
        let mut sure: Vec<bool> = rows.all_choices().map(is_safe).collect();
        let count = |node| rows.choices(node).filter(|&row| sure[row as usize]).count() as u32;
        let mut left: Vec<u32> = rows.all_states().map(count).collect();
        let is_lost = |&node: &u32| left[node as usize] == 0;
        let mut lost: Vec<u32> = rows.all_states().filter(is_lost).collect();
        let predecessors = Predecessors::new(rows, |row| sure[row as usize]);
        while let Some(target) = lost.pop() {
            for (node, row) in predecessors.of(target) {
                if std::mem::take(&mut sure[row as usize]) {
                    left[node as usize] -= 1;
                    if left[node as usize] == 0 {
                        lost.push(node);
                    }
                }
            }
        }
        let sure_row = |node| rows.choices(node).find(|&row| sure[row as usize]);
        sure.contains(&true)
            .then(|| rows.all_states().map(sure_row).collect())
    }

    /// Changes the policy at the nodes from which it never takes a `wanted` row, so that it may take
    /// one from everywhere. Each node must be able to reach such a row.
    pub fn head_for(&self, policy: &mut [u32], wanted: impl Fn(u32) -> bool) {
        if !self.has_choices() {
            return;
        }
        let mut arrives = vec![false; self.nodes()];
        let mut is_taken = vec![false; self.origins.len()];
        policy.iter().for_each(|&row| is_taken[row as usize] = true);
        self.attract(policy, &mut arrives, &wanted, |row| is_taken[row as usize]);
        if arrives.contains(&false) {
            self.attract(policy, &mut arrives, &wanted, |_| true);
        }
    }

    /// Searches backward along the `allowed` rows, from the nodes that arrive or have a `wanted` row.
    fn attract(
        &self,
        policy: &mut [u32],
        arrives: &mut [bool],
        wanted: impl Fn(u32) -> bool,
        allowed: impl Fn(u32) -> bool,
    ) {
        let mut reached = VecDeque::new();
        for node in self.rows.all_states() {
            if !arrives[node as usize] {
                let mut rows = self.rows.choices(node);
                let Some(row) = rows.find(|&row| allowed(row) && wanted(row)) else {
                    continue;
                };
                policy[node as usize] = row;
                arrives[node as usize] = true;
            }
            reached.push_back(node);
        }
        let predecessors = Predecessors::new(&self.rows, allowed);
        while let Some(target) = reached.pop_front() {
            for (node, row) in predecessors.of(target) {
                if !std::mem::replace(&mut arrives[node as usize], true) {
                    policy[node as usize] = row;
                    reached.push_back(node);
                }
            }
        }
    }

    /// Mends a policy so that its equations have one solution, and it lets time diverge.
    ///
    /// In a transient block it then leaves with probability 1. In a recurrent one it has a single
    /// recurrent class, of which a node is returned: `reference`, if that can be.
    pub fn make_proper(&self, policy: &mut [u32], reference: Option<u32>) -> Option<u32> {
        let rows = &self.rows;
        if self.equation.is_recurrent() {
            return Some(self.make_unichain(policy, reference));
        }
        if self.equation.charges_for_moves() {
            self.head_for(policy, |row| {
                rows.targets(row).any(|target| !rows.is_inside(target))
            });
        }
        None
    }

    /// After a step of policy iteration, any recurrent class without the old reference has a better gain.
    fn make_unichain(&self, policy: &mut [u32], reference: Option<u32>) -> u32 {
        let rows = &self.rows;
        if !self.has_choices() {
            return reference.unwrap_or(self.nodes() as u32 - 1);
        }
        let successors = |node: u32| rows.targets(policy[node as usize]);
        let components = strongly_connected(self.nodes(), rows.all_states(), successors);
        let is_closed = |class: &&[u32]| components.is_closed(class, successors);
        let classes: Vec<&[u32]> = components.iter().filter(is_closed).collect();
        let takes_time = |node: &u32| rows.takes_time(policy[*node as usize]);
        let old = |class: &[u32]| reference.filter(|node| class.contains(node));
        let timed = classes.iter().filter(|class| class.iter().any(takes_time));
        let (node, is_only_class) = match timed.min_by_key(|class| old(class).is_some()) {
            Some(class) => {
                let earliest = class.iter().copied().max();
                (old(class).or(earliest), classes.len() == 1)
            }
            None => (self.take_some_time(policy), false),
        };
        let node = node.expect("a recurrent block has a row that takes time");
        if !is_only_class {
            let row = policy[node as usize];
            self.head_for(policy, |other| other == row);
        }
        node
    }

    /// Switches a node to a row that takes time.
    fn take_some_time(&self, policy: &mut [u32]) -> Option<u32> {
        let (node, row) = self.find_row(|row| self.rows.takes_time(row))?;
        policy[node as usize] = row;
        Some(node)
    }

    /// The first row of this kind, with its node.
    pub fn find_row(&self, wanted: impl Fn(u32) -> bool) -> Option<(u32, u32)> {
        let own = |node| Some((node, self.rows.choices(node).find(|&row| wanted(row))?));
        self.rows.all_states().find_map(own)
    }
}
