//! Shortens one list of lines: grows a decision tree that separates its cells exactly, and reads lines off it.
//!
//! Cells may overlap. A rule whose edge is not enabled passes the choice on, so a leaf keeps every action
//! of its cells, in their order.

use std::collections::BTreeMap;

use super::Line;
use super::cuts::Cutter;
use crate::graph::interner::Numbering;
use crate::scheduler::formula::{Cuboid, Cut, Span};

/// Below this depth cuts must be even, which keeps the time near-linear.
const FREE_DEPTH: usize = 12;
const DEEPEST: usize = 200;
/// How often each cell may be looked at, on average, before the list is left as it is.
const MOST_VISITS: usize = 100;

enum Tree {
    Leaf(Vec<u32>),
    /// The spans leave out the gap between the two sides, in which no cell lies.
    Fork(Box<[(Span, Tree); 2]>),
}

/// Lines that act as `cells` do wherever one of those applies. With `is_final`, no action passes the choice on.
pub(super) fn fewest_lines(mut cells: Vec<Line>, is_final: bool) -> Vec<Line> {
    cells.retain(|cell| cell.cuboid.0.iter().all(|span| span.low <= span.high));
    let mut actions = Numbering::default();
    cells
        .iter_mut()
        .for_each(|cell| cell.action = actions.number(cell.action));
    let mut grower = Grower {
        cutter: Cutter::new(actions.values.len()),
        visits_left: MOST_VISITS * cells.len(),
        is_final,
    };
    let shortened = grower
        .grow(cells.iter().collect(), &Cuboid::default(), 0)
        .map(|tree| pruned(read_off(&tree), &cells));
    let mut lines = shortened
        .filter(|lines| lines.len() <= cells.len())
        .unwrap_or(cells);
    lines
        .iter_mut()
        .for_each(|line| line.action = actions.values[line.action as usize]);
    lines
}

struct Grower {
    cutter: Cutter,
    visits_left: usize,
    is_final: bool,
}

impl Grower {
    fn grow(&mut self, cells: Vec<&Line>, region: &Cuboid, depth: usize) -> Option<Tree> {
        self.visits_left = self
            .visits_left
            .checked_sub(cells.len())
            .filter(|_| depth < DEEPEST)?;
        let is_mixed = cells.iter().any(|cell| cell.action != cells[0].action);
        let Some(Cut { axis, at }) = is_mixed
            .then(|| self.cutter.best(&cells, region, depth >= FREE_DEPTH))
            .flatten()
        else {
            let heard = if self.is_final { 1 } else { cells.len() };
            let actions = Numbering::from_iter(cells.iter().take(heard).map(|cell| cell.action));
            return Some(Tree::Leaf(actions.values));
        };
        let below: Vec<_> = cells
            .iter()
            .copied()
            .filter(|cell| cell.cuboid.on(axis).low < at)
            .collect();
        let above: Vec<_> = cells
            .into_iter()
            .filter(|cell| cell.cuboid.on(axis).high >= at)
            .collect();
        let high = below
            .iter()
            .map(|cell| cell.cuboid.on(axis).high)
            .max()?
            .min(at - 1);
        let low = above
            .iter()
            .map(|cell| cell.cuboid.on(axis).low)
            .min()?
            .max(at);
        let mut side = |cells, span| {
            let mut region = region.clone();
            region.narrow(span);
            Some((span, self.grow(cells, &region, depth + 1)?))
        };
        Some(
            match [
                side(below, Span { axis, low: 0, high })?,
                side(
                    above,
                    Span {
                        axis,
                        low,
                        high: u32::MAX,
                    },
                )?,
            ] {
                [(_, Tree::Leaf(one)), (_, Tree::Leaf(other))] if one == other => Tree::Leaf(one),
                sides => Tree::Fork(Box::new(sides)),
            },
        )
    }
}

/// The action that ends the most leaves becomes the last line, without a condition.
fn read_off(tree: &Tree) -> Vec<Line> {
    let mut endings = BTreeMap::<u32, usize>::new();
    let mut pending = vec![tree];
    while let Some(tree) = pending.pop() {
        match tree {
            Tree::Leaf(actions) => actions
                .last()
                .into_iter()
                .for_each(|last| *endings.entry(*last).or_default() += 1),
            Tree::Fork(sides) => pending.extend(sides.iter().map(|(_, side)| side)),
        }
    }
    let Some((default, _)) = endings.into_iter().max_by_key(|(_, leaves)| *leaves) else {
        return Vec::new();
    };
    let mut lines = Vec::<Line>::new();
    for mut line in lines_before(default, tree).0 {
        // A cut that served cells elsewhere may have parted neighbours that act alike.
        while let Some(union) = lines
            .last()
            .filter(|last| last.action == line.action)
            .and_then(|last| last.cuboid.union(&line.cuboid))
        {
            line.cuboid = union;
            lines.pop();
        }
        lines.push(line);
    }
    lines.push(Line {
        cuboid: Cuboid::default(),
        action: default,
    });
    lines
}

/// The lines of a tree, and whether they leave nothing to the default.
fn lines_before(default: u32, tree: &Tree) -> (Vec<Line>, bool) {
    match tree {
        Tree::Leaf(actions) => {
            let own = actions.strip_suffix(&[default]).unwrap_or(actions);
            (
                own.iter()
                    .map(|&action| Line {
                        cuboid: Cuboid::default(),
                        action,
                    })
                    .collect(),
                own.len() == actions.len(),
            )
        }
        Tree::Fork(sides) => {
            let mut sides = sides
                .each_ref()
                .map(|(span, side)| (*span, lines_before(default, side)));
            sides.sort_by_key(|(_, (_, complete))| !complete);
            let [
                (span, (mut lines, complete)),
                (other_span, (mut others, others_complete)),
            ] = sides;
            lines.iter_mut().for_each(|line| line.cuboid.narrow(span));
            if !complete {
                others
                    .iter_mut()
                    .for_each(|line| line.cuboid.narrow(other_span));
            }
            lines.append(&mut others);
            (lines, complete && others_complete)
        }
    }
}

/// Drops the bounds that keep no cell out, and then the lines that others cover. It takes quadratic time,
/// so it is only for lists that somebody would read.
fn pruned(mut lines: Vec<Line>, cells: &[Line]) -> Vec<Line> {
    if lines.len() > 64 || lines.len() * cells.len() > 4_000_000 {
        return lines;
    }
    let mut undecided: Vec<_> = cells.iter().collect();
    for line in &mut lines {
        for face in line.cuboid.faces().collect::<Vec<_>>() {
            let wider = line.cuboid.without(face);
            if undecided
                .iter()
                .all(|cell| cell.action == line.action || !cell.cuboid.meets(&wider))
            {
                line.cuboid = wider;
            }
        }
        undecided.retain(|cell| cell.action != line.action || !line.cuboid.contains(&cell.cuboid));
    }
    for index in (0..lines.len()).rev() {
        let earlier = &lines[..index];
        let line = &lines[index];
        let later = &lines[index + 1..];
        let same = |other: &&Line| other.action == line.action;
        if earlier
            .iter()
            .filter(same)
            .chain(later.iter().take_while(same))
            .any(|other| other.cuboid.contains(&line.cuboid))
        {
            lines.remove(index);
        }
    }
    lines
}

impl Cuboid {
    fn meets(&self, other: &Self) -> bool {
        other
            .0
            .iter()
            .all(|span| self.on(span.axis).low <= span.high && span.low <= self.on(span.axis).high)
    }

    fn contains(&self, other: &Self) -> bool {
        self.0.iter().all(|span| {
            span.low <= other.on(span.axis).low && other.on(span.axis).high <= span.high
        })
    }

    /// The union, if the two differ in one span only, and touch there.
    fn union(&self, other: &Self) -> Option<Self> {
        let mut differing = self
            .0
            .iter()
            .zip(&other.0)
            .filter(|(ours, theirs)| ours != theirs);
        let ((ours, theirs), None) = (differing.next()?, differing.next()) else {
            return None;
        };
        let touch = ours.low.max(theirs.low) <= ours.high.min(theirs.high).saturating_add(1);
        let both = Span {
            low: ours.low.min(theirs.low),
            high: ours.high.max(theirs.high),
            ..*ours
        };
        (self.0.len() == other.0.len() && ours.axis == theirs.axis && touch)
            .then(|| self.with(both))
    }

    fn without(&self, face: Cut) -> Self {
        let span = self.on(face.axis);
        self.with(if span.low == face.at {
            Span { low: 0, ..span }
        } else {
            Span {
                high: u32::MAX,
                ..span
            }
        })
    }

    /// With another span on one of its axes.
    fn with(&self, new: Span) -> Self {
        let spans = self
            .0
            .iter()
            .map(|&span| if span.axis == new.axis { new } else { span });
        Self(
            spans
                .filter(|span| (span.low, span.high) != (0, u32::MAX))
                .collect(),
        )
    }
}
