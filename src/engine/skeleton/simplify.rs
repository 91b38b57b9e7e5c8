//! Drops the nodes that only pass a run on, and the choices whose options all come to the same.

use super::explore::{CONSTANTS, leading_to};
use super::{Age, Choice, Kind, Node, Running, Skeleton};
use crate::graph::components::{Components, is_cycle, strongly_connected};
use crate::numeric::Interval;

impl Skeleton {
    /// Zero-time steps that commute are no choice afterwards. Only nodes that the root leads to remain.
    pub fn simplify(&mut self) -> Result<(), String> {
        let count = self.nodes.len();
        let components = self.zero_time_components();
        let is_cyclic = |members| is_cycle(members, |node| self.at_once(node));
        if components.iter().any(is_cyclic) {
            return Err("a run may go round a cycle in no time".into());
        }
        let mut stand_in: Vec<usize> = (0..count).collect();
        for &number in components.nodes() {
            let node = &mut self.nodes[number as usize];
            node.redirect(&stand_in);
            if let Some(next) = node.only_successor() {
                stand_in[number as usize] = next;
                let mut running = node.choice().into_iter().flat_map(|own| &own.running);
                self.may_redraw |= running.any(is_as_new);
                let is_narrowed = |choice: &Choice| choice.options.len() < choice.enabled.len();
                if node.choice().is_some_and(is_narrowed) {
                    self.settled.push(node.clone());
                }
            }
        }
        self.root = stand_in[self.root];
        self.nodes
            .iter_mut()
            .for_each(|node| node.redirect(&stand_in));
        self.drop_unreachable();
        Ok(())
    }

    /// The nodes that follow one without any time passing.
    fn at_once(&self, node: u32) -> impl Iterator<Item = u32> + use<> {
        let node = &self.nodes[node as usize];
        let successors = node
            .mode()
            .map_or_else(|| node.successors(), |_| Vec::new());
        successors.into_iter().map(|next| next as u32)
    }

    fn zero_time_components(&self) -> Components {
        let count = self.nodes.len();
        strongly_connected(count, 0..count as u32, |node| self.at_once(node))
    }

    /// All nodes, each after those that follow it at once.
    pub fn vanishing_order(&self) -> Vec<usize> {
        let components = self.zero_time_components();
        components
            .nodes()
            .iter()
            .map(|&node| node as usize)
            .collect()
    }

    fn drop_unreachable(&mut self) {
        let mut numbers = vec![usize::MAX; self.nodes.len()];
        let mut kept = Vec::new();
        let mut found: Vec<usize> = (0..CONSTANTS).chain([self.root]).collect();
        for index in 0.. {
            let Some(&node) = found.get(index) else {
                break;
            };
            if numbers[node] == usize::MAX {
                numbers[node] = kept.len();
                kept.push(self.nodes[node].clone());
                found.extend(self.nodes[node].successors());
            }
        }
        kept.iter_mut().for_each(|node| node.redirect(&numbers));
        self.root = numbers[self.root];
        self.nodes = kept;
    }

    /// Leaves each choice only the option that `pick` names, if it names one, by its index among the options.
    pub fn settle(&mut self, pick: impl Fn(usize, &Choice) -> Option<usize>) {
        for (number, node) in self.nodes.iter_mut().enumerate() {
            let Kind::Choice(choice) = &mut node.kind else {
                continue;
            };
            if let Some(index) = pick(number, choice) {
                let option = choice.options[index];
                choice.options = vec![option];
                self.settled.push(node.clone());
                node.kind = leading_to(option.1);
            }
        }
    }
}

/// Whether a restart may leave the node's view of the clock as it is, and yet change its delay.
fn is_as_new(running: &Running) -> bool {
    running.delay.is_none() && !matches!(running.age, Age::Along { .. })
}

impl Node {
    fn redirect(&mut self, numbers: &[usize]) {
        let redirect = |node: &mut usize| *node = numbers[*node];
        match &mut self.kind {
            Kind::End(_) => {}
            Kind::Mode(mode) => {
                (mode.events.iter_mut()).for_each(|event| redirect(&mut event.next))
            }
            Kind::Enter(mode) => redirect(mode),
            Kind::Branch { terms, .. } => terms.iter_mut().for_each(|term| redirect(&mut term.1)),
            Kind::Choice(choice) => {
                (choice.options.iter_mut()).for_each(|option| redirect(&mut option.1));
            }
            Kind::Timed { in_time, late, .. } => {
                redirect(in_time);
                redirect(late);
            }
            Kind::Reveal {
                running, expired, ..
            } => {
                redirect(running);
                redirect(expired);
            }
        }
    }

    /// The node that has the same value, because every run goes there at once and for free.
    fn only_successor(&self) -> Option<usize> {
        match self.kind {
            Kind::Branch { impulse, .. } if impulse == Interval::ZERO => {}
            Kind::Choice(_) | Kind::Timed { .. } | Kind::Reveal { .. } => {}
            _ => return None,
        }
        let successors = self.successors();
        let first = *successors.first()?;
        successors
            .iter()
            .all(|&next| next == first)
            .then_some(first)
    }
}
