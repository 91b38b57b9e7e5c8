//! Works out one node in one slab, from the fields of its successors.

use super::algebra::basis;
use super::block::{Lanes, WIDTH, ZEROS, add_multiple, add_terms, product, read, size, store};
use super::choosing::{ALL, Options, above_all, lowest};
use super::cost::{LATER_WORK, PRODUCT_WORK, SLAB_WORK, TERM_WORK};
use super::field::{Ages, Field, Shape, Site};
use super::follow::allowed_options;
use super::graph::Operation;
use super::increments::Increments;
use super::pass::{Chooser, Context, Pass, Store};
use super::setting::{DEGREE, Link};
use super::waiting::Integral;
use crate::budget::Exhausted;
use crate::numeric::vectorised;

/// Whether a picker may change its picks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Choosing {
    Afresh,
    AsBefore,
}

/// One thread's room, and its work in nanoseconds.
#[derive(Default)]
pub(super) struct Scratch {
    inputs: Vec<Lanes>,
    totals: Vec<[Lanes; DEGREE + 1]>,
    pub work: f64,
}

/// A node at work.
pub(super) struct Step<'a> {
    pass: &'a Pass<'a>,
    context: Context<'a>,
    node: usize,
    shape: &'a Shape,
    successors: Vec<usize>,
    is_cyclic: bool,
    allowance: f64,
    slab: usize,
    sites: Vec<Site>,
    /// The coefficients of one block before they are cut back to the degree.
    sums: Vec<Lanes>,
    /// By site, what the sweeps of one slab share: the sums over slabs that are done, and the options of a scheduler.
    settled: Vec<Lanes>,
    allowed: Vec<Options>,
    zeros: Vec<Lanes>,
}

impl<'a> Step<'a> {
    pub fn new(pass: &'a Pass<'a>, context: Context<'a>, node: usize, is_cyclic: bool) -> Self {
        let Context {
            setting, lattice, ..
        } = context;
        let (own, shape) = (&setting.graph.nodes[node], &lattice.shapes[node]);
        let store = &mut *pass.write(node);
        match (&own.operation, pass.chooser) {
            (&Operation::Increments { along, .. }, _) => {
                let rows = &setting.rows[own.clocks.len()];
                store.increments = Increments::new(shape, rows, along, setting.horizon().is_none());
            }
            (Operation::Choice(_), Chooser::Picker { keeps_picks: true }) => {
                store.field = Field::new(shape);
                store.picks = vec![[0; WIDTH]; shape.blocks()];
            }
            _ => store.field = Field::new(shape),
        }
        let terms = match setting.links[node].is_empty() {
            true => shape.terms,
            false => basis(own.clocks.len(), 2 * DEGREE).len(),
        };
        Self {
            pass,
            context,
            node,
            shape,
            successors: own.successors(),
            is_cyclic,
            allowance: lattice.allowance(setting, node),
            slab: 0,
            sites: Vec::new(),
            sums: vec![ZEROS; terms],
            settled: Vec::new(),
            allowed: Vec::new(),
            zeros: vec![ZEROS; shape.terms],
        }
    }

    fn operation(&self) -> &'a Operation {
        &self.context.setting.graph.nodes[self.node].operation
    }

    pub fn move_to(&mut self, slab: usize) {
        self.slab = slab;
        self.sites = self.shape.sites(slab);
        self.settled.clear();
        if let (Operation::Choice(_), Chooser::Given(follower)) =
            (self.operation(), self.pass.chooser)
        {
            self.allowed = allowed_options(follower, self.context, self.node, &self.sites);
        }
    }

    /// Gives the trivial bound to a node that may be read before its turn.
    pub fn reset(&mut self) {
        if matches!(self.operation(), Operation::Wait { .. }) {
            let field = &mut self.pass.write(self.node).field;
            for site in &self.sites {
                self.sums.fill([f64::INFINITY; WIDTH]);
                let out = field.block_mut(self.shape, site);
                store(out, &mut self.sums, (0.0, self.pass.trivial()), site.exist);
            }
        }
    }

    /// Gives the most by which the mean of a cell has changed, if time passes at the node.
    pub fn take(&mut self, choosing: Choosing, scratch: &mut Scratch) -> Result<f64, Exhausted> {
        let pass = self.pass;
        let guards = self.successors.iter().map(|&next| pass.read(next));
        let guards: smallvec::SmallVec<[_; 8]> = guards.collect();
        let stores: smallvec::SmallVec<[&Store; 8]> = guards.iter().map(|own| &**own).collect();
        let own = &mut *pass.write(self.node);
        let terms = self.sites.len() * self.shape.terms * stores.len().max(1);
        scratch.work += SLAB_WORK + TERM_WORK * terms as f64;
        match self.operation() {
            Operation::Wait { is_at_zero, .. } => {
                return vectorised!(self.wait(&stores, *is_at_zero, &mut own.field, scratch));
            }
            Operation::Increments { next, .. } => {
                let (setting, shapes) = (self.context.setting, &self.context.lattice.shapes);
                let rows = &setting.rows[self.shape.ages.len()];
                vectorised!({
                    own.increments
                        .copy((&stores[0].field, &shapes[*next]), &self.sites);
                    own.increments.finish(rows, self.slab);
                });
            }
            _ => vectorised!(self.pass_on(&stores, choosing, own, scratch)),
        }
        Ok(0.0)
    }

    /// For a node at which no time passes.
    #[inline(always)]
    fn pass_on(
        &mut self,
        stores: &[&Store],
        choosing: Choosing,
        own: &mut Store,
        scratch: &mut Scratch,
    ) {
        let shapes = &self.context.lattice.shapes;
        for index in 0..self.sites.len() {
            let site = self.sites[index];
            self.sums.fill(ZEROS);
            match self.operation() {
                Operation::Constant(value) => {
                    self.sums[0] =
                        [(self.pass.sign * value.lo).max(self.pass.sign * value.hi); WIDTH];
                }
                Operation::Drop { slot, .. } => {
                    self.drop_clock(&stores[0].field, *slot, &site, scratch)
                }
                Operation::Mix(terms) => {
                    for (&(share, next), store) in terms.iter().zip(stores) {
                        let block = store.field.block(&shapes[next], site.slab, &site.ages);
                        for (sum, part) in self.sums.iter_mut().zip(block.unwrap_or_default()) {
                            add_multiple(sum, share.middle(), part);
                        }
                    }
                }
                _ => self.choose(stores, index, choosing, &mut own.picks),
            }
            let out = own.field.block_mut(self.shape, &site);
            store(
                out,
                &mut self.sums,
                (self.allowance, self.pass.trivial()),
                site.exist,
            );
        }
    }

    #[inline(always)]
    fn drop_clock(&mut self, field: &Field, slot: usize, site: &Site, scratch: &mut Scratch) {
        let link = &self.context.setting.links[self.node][0];
        let mut ages = Ages::default();
        for (age, slot) in ages.iter_mut().zip(link.others.iter().flatten()) {
            *age = site.ages[*slot];
        }
        let Some(block) = field.block(&self.context.lattice.shapes[link.next], site.slab, &ages)
        else {
            return;
        };
        let is_along = slot == link.others.len();
        let lane = slot.checked_sub(1).map_or(0, |last| ages[last] % WIDTH);
        scratch.inputs.clear();
        for lanes in block {
            scratch.inputs.push(if is_along {
                [lanes[lane]; WIDTH]
            } else {
                *lanes
            });
        }
        let table = &self.context.lattice.kernel(link.clock).present;
        let mut survival = [ZEROS; DEGREE + 1];
        for (own, row) in survival.iter_mut().zip(&table.coefficients) {
            *own = read(row, site.ages[slot], is_along);
        }
        add_terms(
            &mut self.sums,
            &link.formulas.product,
            &scratch.inputs,
            &survival,
        );
        let errors = read(&table.errors, site.ages[slot], is_along);
        add_multiple(
            &mut self.sums[0],
            1.0,
            &product(&errors, &size(&scratch.inputs)),
        );
        scratch.work += PRODUCT_WORK * block.len() as f64;
    }

    #[inline(always)]
    fn choose(
        &mut self,
        stores: &[&Store],
        index: usize,
        choosing: Choosing,
        picks: &mut [[u8; WIDTH]],
    ) {
        let (site, shapes) = (&self.sites[index], &self.context.lattice.shapes);
        let mut options = smallvec::SmallVec::<[&[Lanes]; 8]>::new();
        for (&next, store) in self.successors.iter().zip(stores) {
            let block = store.field.block(&shapes[next], site.slab, &site.ages);
            options.push(block.unwrap_or(&self.zeros));
        }
        let allowed = match (self.pass.chooser, choosing) {
            (Chooser::Any, _) => ALL,
            (Chooser::Given(_), _) => self.allowed[index],
            (Chooser::Picker { .. }, Choosing::AsBefore) => {
                picks[site.number].map(|pick| 1 << pick)
            }
            (Chooser::Picker { keeps_picks }, Choosing::Afresh) => {
                let tolerance = if keeps_picks {
                    self.pass.tolerance
                } else {
                    0.0
                };
                let picked = lowest(&mut self.sums, &options, tolerance);
                if keeps_picks {
                    picks[site.number] = picked.map(|pick| pick as u8);
                }
                return;
            }
        };
        above_all(&mut self.sums, &options, &allowed);
    }

    #[inline(always)]
    fn wait(
        &mut self,
        stores: &[&Store],
        is_at_zero: bool,
        field: &mut Field,
        scratch: &mut Scratch,
    ) -> Result<f64, Exhausted> {
        let integrals = self.integrals(stores);
        let is_periodic = self.context.setting.horizon().is_none();
        let (terms, is_repeated) = (self.sums.len(), !self.settled.is_empty());
        // Of the later slabs, only the jump into the next depends on this one.
        let near = if self.is_cyclic && !is_periodic {
            1..2
        } else {
            1..usize::MAX
        };
        let cells = if self.shape.ages.is_empty() { 1 } else { WIDTH };
        let mut change: f64 = 0.0;
        for (index, site) in self.sites.iter().enumerate() {
            if index % 256 == 255 {
                self.context.budget.check()?;
            }
            let far = near.end..usize::MAX;
            self.sums.fill(ZEROS);
            for ahead in [&far, &near] {
                if ahead.is_empty() {
                    continue;
                } else if *ahead == far && is_repeated {
                    self.sums
                        .copy_from_slice(&self.settled[index * terms..][..terms]);
                    continue;
                }
                for integral in &integrals {
                    let slabs =
                        integral.add_later(site, ahead, &mut scratch.totals, &mut self.sums);
                    scratch.work += LATER_WORK * (slabs * integral.rows.terms) as f64;
                }
                if *ahead == far {
                    self.settled.extend_from_slice(&self.sums);
                }
            }
            for integral in &integrals {
                integral.add_present(site, &mut scratch.inputs, &mut self.sums);
                scratch.work += PRODUCT_WORK * integral.rows.terms as f64;
            }
            if is_at_zero {
                keep_left_end(&mut self.sums);
            }
            let out = field.block_mut(self.shape, site);
            let before = out[0];
            store(
                out,
                &mut self.sums,
                (self.allowance, self.pass.trivial()),
                site.exist,
            );
            if self.is_cyclic {
                for (old, new) in before.iter().zip(&out[0]).take(cells) {
                    change = change.max((old - new).abs());
                }
            }
        }
        Ok(change)
    }

    fn integrals<'s>(&self, stores: &[&'s Store]) -> smallvec::SmallVec<[Integral<'s>; 4]>
    where
        'a: 's,
    {
        let Context {
            setting, lattice, ..
        } = self.context;
        let last = self.shape.ages.len().checked_sub(1);
        let integral = |(link, store): (&'s Link, &&'s Store)| Integral {
            link,
            formulas: &link.formulas,
            kernel: lattice.kernel(link.clock),
            ages: lattice.ages[link.clock.index()],
            next: &store.increments,
            shape: &lattice.shapes[link.next],
            rows: &setting.rows[link.others.len()],
            along: [
                last.is_some() && link.own == last,
                last.is_some() && link.own != last,
            ],
            is_periodic: setting.horizon().is_none(),
        };
        setting.links[self.node]
            .iter()
            .zip(stores)
            .map(integral)
            .collect()
    }
}

/// Replaces polynomials in the time alone by their values where the slab begins.
#[inline(always)]
fn keep_left_end(coefficients: &mut [Lanes]) {
    let (first, rest) = coefficients.split_at_mut(1);
    for (degree, coefficient) in (1..).zip(rest) {
        add_multiple(
            &mut first[0],
            if degree % 2 == 0 { 1.0 } else { -1.0 },
            coefficient,
        );
        *coefficient = ZEROS;
    }
}
