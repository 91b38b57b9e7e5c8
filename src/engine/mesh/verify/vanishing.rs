//! Bounds the slack of a vanishing node: how far the value that its successors give it may be from its field.

use super::cover::{Cover, Excess, Part};
use super::{padded, reach, rounding};
use crate::bracket::Direction;
use crate::budget::Exhausted;
use crate::engine::mesh::grid::tensor::{Tensor, largest};
use crate::engine::mesh::grid::{Cells, Field, LOWER, UPPER};
use crate::engine::mesh::propose::{Chooser, Slab};
use crate::engine::skeleton::Kind;
use crate::numeric::{Interval, add_multiple};

/// The options that a witness may take on a part of a box.
#[derive(Clone, Debug)]
pub(in crate::engine::mesh) struct Pick {
    pub at: Cells,
    pub part: Part,
    /// By their index among the choice's options. There is one unless the slack is infinite.
    pub options: Vec<usize>,
}

/// One box of a vanishing node.
struct Site<'a> {
    slab: &'a Slab<'a>,
    node: usize,
    at: Cells,
    values: &'a [f64],
    read: &'a [&'a Field],
    fetched: &'a mut Tensor,
}

impl Slab<'_> {
    /// For these ends, once the successors have theirs. At a choice it adds the inner end's `picks`.
    pub fn bound_slack(
        &self,
        node: usize,
        ends: &[usize],
        mut picks: Option<&mut Vec<Pick>>,
    ) -> Result<(), Exhausted> {
        let (layout, kind) = (
            &self.grid.layouts[node],
            &self.grid.skeleton.nodes[node].kind,
        );
        let Field { values, slack } = &mut *self.fields.write(node);
        match kind {
            Kind::End(value) => {
                slack.fill([value.width(); 2]);
                return Ok(());
            }
            Kind::Mode(_) => return Ok(()),
            // It is a copy of a face. A mode has slack once a gain has taken the place of its field.
            Kind::Enter(mode) => {
                slack.fill(self.fields.read(*mode).slack[0]);
                return Ok(());
            }
            _ => {}
        }
        let read = self.fields.of_links(&layout.links);
        let read: Vec<&Field> = read.iter().map(|own| &**own).collect();
        let terms = self.grid.terms(node, self.number);
        let mut fetched = Tensor::default();
        for (number, values) in values.chunks_exact(layout.terms).enumerate() {
            if number % 64 == 0 {
                self.budget.check()?;
            }
            let mut site = Site {
                slab: self,
                node,
                at: layout.at(self.number, number),
                values,
                read: &read,
                fetched: &mut fetched,
            };
            slack[number] = match (kind, self.chooser) {
                (Kind::Choice(_), Chooser::Best(direction)) => {
                    site.best(direction, ends, picks.as_deref_mut())
                }
                (Kind::Choice(choice), Chooser::Given(follower)) => {
                    let decisions = self.decisions(follower, (node, choice), number);
                    let slacks = decisions.iter().map(|terms| site.mixture(terms));
                    slacks.fold([0.0; 2], |a, b| [a[0].max(b[0]), a[1].max(b[1])])
                }
                (Kind::Reveal { axis, .. }, _) => site.revealed(*axis),
                _ => site.mixture(&terms),
            };
        }
        self.spend(500 + layout.boxes * layout.links.len() * (100 + 4 * layout.terms));
        Ok(())
    }

    /// For a field that `fill` has set to a constant.
    pub fn bound_slack_of_constant(&self, node: usize, value: f64) {
        let axes = self.grid.layouts[node].axes();
        let error = self.grid.scheme.overshoot(axes) * rounding(axes, 1) * value.abs();
        self.fields.write(node).slack.fill([padded(error); 2]);
    }
}

impl Site<'_> {
    fn axes(&self) -> usize {
        self.slab.grid.layouts[self.node].axes()
    }

    /// The weighted sum of some links less the field, with bounds on what the exact one has below and above it.
    fn difference(&mut self, terms: &[(Interval, usize)]) -> (Tensor, [f64; 2]) {
        let (grid, axes) = (self.slab.grid, self.axes());
        let mut sum = Tensor::default();
        sum.reset(self.values.len());
        let mut margins = [0.0; 2];
        let mut error = 0.0;
        for &(share, index) in terms {
            let (link, field) = (&grid.layouts[self.node].links[index], self.read[index]);
            let (source, weight) =
                grid.fetch((self.node, &self.at), link, field, None, self.fetched);
            add_multiple(sum.entries_mut(), share.middle(), self.fetched.entries());
            let doubt = share.width() + rounding(axes, terms.len()) * share.hi;
            error += doubt * largest(self.fetched.entries());
            (0..2).for_each(|end| margins[end] += share.hi * weight * field.slack[source][end]);
        }
        add_multiple(sum.entries_mut(), -1.0, self.values);
        error += f64::EPSILON * largest(sum.entries());
        let error = grid.scheme.overshoot(axes) * error;
        (sum, margins.map(|margin| margin + error))
    }

    fn mixture(&mut self, terms: &[(Interval, usize)]) -> [f64; 2] {
        let (mut difference, margins) = self.difference(terms);
        let range = self.slab.grid.scheme.enclose(&mut difference, self.axes());
        reach(range, margins).map(|slack| slack.max(0.0))
    }

    /// The value is that after the expiry, plus the survival function times what the running clock gains.
    fn revealed(&mut self, axis: usize) -> [f64; 2] {
        let (grid, axes) = (self.slab.grid, self.axes());
        let (slot, survival) = grid.survival(self.node, axis, &self.at);
        let (mut gains, if_running) = self.difference(&[(Interval::ONE, 0)]);
        let (mut difference, if_expired) = self.difference(&[(Interval::ONE, 1)]);
        let sizes = largest(gains.entries()) + largest(difference.entries());
        add_multiple(gains.entries_mut(), -1.0, difference.entries());
        let along = grid.scheme.along(slot, axes);
        along.add_scaled(difference.entries_mut(), gains.entries(), &survival.rates);
        let error = grid.scheme.overshoot(axes) * rounding(0, 4) * sizes * (1.0 + survival.most)
            + survival.remainder(&mut gains, (grid.scheme, slot, axes));
        let margins = [LOWER, UPPER].map(|end| if_running[end].max(if_expired[end]) + error);
        let range = grid.scheme.enclose(&mut difference, axes);
        reach(range, margins).map(|slack| slack.max(0.0))
    }

    fn best(
        &mut self,
        direction: Direction,
        ends: &[usize],
        mut picks: Option<&mut Vec<Pick>>,
    ) -> [f64; 2] {
        let (scheme, axes) = (self.slab.grid.scheme, self.axes());
        let mut differences = Vec::new();
        for option in 0..self.read.len() - 1 {
            let (mut difference, margins) = self.difference(&[(Interval::ONE, option)]);
            let error = scheme.analyse(&mut difference, axes);
            differences.push((difference, margins.map(|margin| margin + error)));
        }
        let outer = if direction == Direction::Max {
            UPPER
        } else {
            LOWER
        };
        let mut slack = [0.0; 2];
        for &end in ends {
            let sign = if end == UPPER { 1.0 } else { -1.0 };
            let excess = |(option, (difference, margins)): (usize, &(Tensor, [f64; 2]))| Excess {
                option,
                coefficients: difference.entries().iter().map(|own| sign * own).collect(),
                margin: margins[end],
            };
            let excesses = differences.iter().enumerate().map(excess).collect();
            let negligible = self.slab.tolerance.absolute;
            let cover = Cover::new((scheme, axes), excesses, end == outer, negligible);
            self.slab.spend(cover.count * (150 + 3 * self.values.len()));
            slack[end] = cover.bound;
            if let (Some(picks), false) = (&mut picks, end == outer) {
                self.add_picks(&cover, picks);
            }
        }
        slack
    }

    fn add_picks(&self, cover: &Cover, picks: &mut Vec<Pick>) {
        let pick = |(part, bounds): &(Part, Vec<(usize, f64)>)| {
            let fit = bounds.iter().filter(|own| own.1 <= cover.bound);
            Pick {
                at: self.at,
                part: *part,
                options: fit.map(|own| own.0).collect(),
            }
        };
        let parts: Vec<Pick> = cover.parts.iter().map(pick).collect();
        let mut options = parts[0].options.clone();
        options.retain(|option| parts.iter().all(|part| part.options.contains(option)));
        if options.is_empty() {
            picks.extend(parts);
        } else {
            picks.push(Pick {
                at: self.at,
                part: Part::ALL,
                options,
            });
        }
    }
}
