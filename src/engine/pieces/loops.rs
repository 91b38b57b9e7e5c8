//! Loops that take no time, which a scheduler may use but must leave.

use super::explore::Explorer;
use super::system::{Node, Step, System, Term};
use crate::budget::{Budget, Exhausted};
use crate::graph::components::strongly_connected_within;

impl Explorer<'_> {
    pub fn find_loops(&mut self, budget: &Budget) -> Result<(), Exhausted> {
        let analysis = self.setting.analysis;
        self.system.may_loop = !self.choices.is_empty()
            && analysis
                .graph
                .ids()
                .any(|at| analysis.may_loop_in_zero_time(at));
        if self.system.may_loop {
            self.system.find_loops(budget)?;
        }
        Ok(())
    }
}

impl System {
    /// Finds the sets of regions in which a scheduler can stay for ever in no time, with the clocks
    /// unchanged. From any of them it can reach each way out, and it has to take one.
    fn find_loops(&mut self, budget: &Budget) -> Result<(), Exhausted> {
        let mut inside: Vec<bool> = self
            .equations
            .iter()
            .map(|equation| equation.step != Step::Wait)
            .collect();
        loop {
            let unchanged =
                |term: &&Term| term.operator.is_none() && inside[term.successor as usize];
            let successors = |node| {
                self.terms(node)
                    .iter()
                    .filter(unchanged)
                    .map(|term| term.successor)
            };
            let roots = self
                .nodes()
                .filter(|&node| inside[node as usize] && self.equation(node).step == Step::Choice);
            let components = strongly_connected_within(self.len(), roots, successors, budget)?;
            let stays = |node, term: &Term| {
                unchanged(&term)
                    && components.component_of(term.successor) == components.component_of(node)
            };
            let can_stay = |&node: &Node| match self.equation(node).step {
                Step::Choice => self.terms(node).iter().any(|term| stays(node, term)),
                _ => {
                    !self.terms(node).is_empty()
                        && self.terms(node).iter().all(|term| stays(node, term))
                }
            };
            let leaving: Vec<Node> = components
                .nodes()
                .iter()
                .copied()
                .filter(|node| !can_stay(node))
                .collect();
            if !leaving.is_empty() {
                leaving
                    .into_iter()
                    .for_each(|node| inside[node as usize] = false);
                continue;
            }
            let mut loops = Vec::new();
            let mut all_exits = Vec::new();
            for members in components.iter() {
                let ways_out = |&node: &Node| {
                    self.terms(node)
                        .iter()
                        .filter(move |term| !stays(node, term))
                };
                let exits: Vec<Term> = members.iter().flat_map(ways_out).copied().collect();
                if !exits.is_empty() {
                    let choices = members
                        .iter()
                        .filter(|&&node| self.equation(node).step == Step::Choice);
                    loops.extend(choices.map(|&node| (node, self.exits.len() + all_exits.len())));
                    all_exits.push(exits);
                }
            }
            self.loops.extend(loops);
            self.exits.extend(all_exits);
            return Ok(());
        }
    }

    /// Changes the options in `picks` from which time could never pass. Their regions have only the
    /// trivial bound, which every option keeps.
    pub fn let_time_diverge(&self, picks: &mut [u32]) {
        let is_instant = |node: &Node| self.equation(*node).step != Step::Wait;
        let mut incoming: Vec<(Node, Node, u32)> = (self.nodes().filter(is_instant))
            .flat_map(|node| {
                (0..)
                    .zip(self.terms(node))
                    .map(move |(option, term)| (term.successor, node, option))
            })
            .collect();
        incoming.sort_unstable();
        let mut free: Vec<bool> = self
            .nodes()
            .map(|node| !is_instant(&node) || self.terms(node).is_empty())
            .collect();
        let mut open: Vec<Node> = self.nodes().filter(|&node| free[node as usize]).collect();
        let mut escapes = Vec::new();
        loop {
            while let Some(target) = open.pop() {
                let first = incoming.partition_point(|edge| edge.0 < target);
                for &(_, node, option) in
                    incoming[first..].iter().take_while(|edge| edge.0 == target)
                {
                    if self.equation(node).step == Step::Choice && picks[node as usize] != option {
                        escapes.push((node, option));
                    } else if !std::mem::replace(&mut free[node as usize], true) {
                        open.push(node);
                    }
                }
            }
            let Some((node, option)) = escapes.pop() else {
                return;
            };
            if !std::mem::replace(&mut free[node as usize], true) {
                picks[node as usize] = option;
                open.push(node);
            }
        }
    }
}
