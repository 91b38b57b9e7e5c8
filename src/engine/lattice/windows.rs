//! When runs may be at each node, and when its clocks may have started. Elsewhere a node's scaled value is either 0 or
//! never read, so no cell is needed. The lattice adds a margin of whole cells, which covers the rounding.

use super::graph::{Graph, Node, Operation};
use super::schedule::{Level, in_order};
use super::survival::Survival;
use crate::model::ClockId;
use crate::numeric::Interval;

const ANY_TIME: Interval = Interval::new(0.0, f64::INFINITY);

#[derive(Clone, Debug)]
pub(super) struct Window {
    pub time: Interval,
    /// By slot.
    pub starts: Vec<Interval>,
}

/// By node, if a run gets there.
pub(super) fn windows(graph: &Graph, levels: &[Level], laws: &[Survival]) -> Vec<Option<Window>> {
    let mut windows = vec![None; graph.nodes.len()];
    windows[graph.root] = Some(Window {
        time: Interval::ZERO,
        starts: Vec::new(),
    });
    for stage in in_order(levels).rev() {
        for &number in &stage.nodes {
            let node = &graph.nodes[number];
            if stage.is_cyclic {
                windows[number] = Some(Window {
                    time: ANY_TIME,
                    starts: vec![ANY_TIME; node.clocks.len()],
                });
            }
            let Some(window) = windows[number].clone() else {
                continue;
            };
            for (next, time) in arrivals(graph, node, &window, laws) {
                let clocks = graph.nodes[next].clocks.iter();
                let starts = clocks.map(|&clock| window.start_of(node, clock)).collect();
                let new = Window { time, starts };
                windows[next].get_or_insert(new.clone()).include(&new);
            }
        }
    }
    windows
}

/// The successors, each with the times at which runs from the window get there.
fn arrivals(
    graph: &Graph,
    node: &Node,
    window: &Window,
    laws: &[Survival],
) -> Vec<(usize, Interval)> {
    let Operation::Wait { expiries, .. } = &node.operation else {
        let successors = node.successors().into_iter();
        return successors.map(|next| (next, window.time)).collect();
    };
    let expiry_of = |clock: ClockId| window.start_of(node, clock) + laws[clock.index()].support;
    let mut arrivals = Vec::new();
    for expiry in expiries {
        let own = expiry_of(expiry.clock);
        let others = graph.nodes[expiry.next].clocks.iter();
        let latest = others
            .map(|&clock| expiry_of(clock).hi)
            .fold(own.hi, f64::min);
        let earliest = own.lo.max(window.time.lo);
        if earliest <= latest {
            arrivals.push((expiry.next, Interval::new(earliest, latest)));
        }
    }
    arrivals
}

impl Window {
    /// A clock that the node lacks starts there.
    fn start_of(&self, node: &Node, clock: ClockId) -> Interval {
        node.slot_of(clock)
            .map_or(self.time, |slot| self.starts[slot])
    }

    fn include(&mut self, other: &Self) {
        self.time = self.time.hull(other.time);
        for (own, theirs) in self.starts.iter_mut().zip(&other.starts) {
            *own = own.hull(*theirs);
        }
    }
}
