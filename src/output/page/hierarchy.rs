//! The order of the classes as a diagram, with each class's brackets.

use super::layers::{Flow, Layout};
use super::markup::{self, LINE};
use crate::bracket::{Bracket, Direction};
use crate::numeric::Interval;
use crate::output::words;
use crate::property::Measure;
use crate::scheduler::class::{SchedulerClass, SchedulerSet};
use crate::task::Bounds;

const RANK_GAP: f64 = 32.0;
const PADDING: f64 = 11.0;
/// The room for the bar under a box's text.
const BAR: f64 = 13.0;
const NAMES_IN_A_LINE: usize = 2;

/// Classes that are equally strong on every model.
struct Group<'a> {
    members: Vec<&'a Bounds>,
}

impl Group<'_> {
    /// What the members' brackets say together, since all hold the same value.
    fn brackets(&self) -> Vec<(Direction, Bracket)> {
        let common = |direction| {
            let findings = self.members.iter().flat_map(|bounds| bounds.findings());
            let brackets = findings
                .filter(|(side, _)| *side == direction)
                .map(|(_, finding)| &finding.bracket);
            let lower = brackets
                .clone()
                .map(|bracket| bracket.best(Direction::Min))
                .max()?;
            let upper = brackets.map(|bracket| bracket.best(Direction::Max)).min()?;
            Some((direction, Bracket::new(lower.clone(), upper.clone())))
        };
        Direction::BOTH.into_iter().filter_map(common).collect()
    }

    /// Whether the brackets prove that this group does better than the other on this model.
    fn beats(&self, other: &Self) -> bool {
        let mut pairs = self.brackets().into_iter().zip(other.brackets());
        pairs.any(|((direction, ours), (_, theirs))| {
            direction.prefers(ours.worst(direction), theirs.best(direction))
        })
    }

    /// Each line with its style.
    fn lines(&self) -> Vec<(&'static str, String)> {
        let names: Vec<_> = self
            .members
            .iter()
            .map(|bounds| bounds.class().to_string())
            .collect();
        let values = self.brackets().into_iter().map(|(direction, bracket)| {
            let value = match bracket.short_fraction(11) {
                Some(fraction) if fraction.contains('/') => {
                    format!("{fraction} ≈ {:.3}", bracket.middle())
                }
                Some(whole) => whole,
                None if bracket.is_exact() => bracket.first_decimals(),
                None => bracket.ends_text(3),
            };
            ("", format!("{} {value}", words::side(direction)))
        });
        names
            .chunks(NAMES_IN_A_LINE)
            .map(|names| ("strong", names.join(" · ")))
            .chain(values)
            .collect()
    }
}

/// The groups, and the pairs of them in which the first is stronger with none in between.
fn hasse_diagram(
    classes: &[Bounds],
    at_least: impl Fn(SchedulerClass, SchedulerClass) -> bool,
) -> (Vec<Group<'_>>, Vec<(usize, usize)>) {
    let mut groups: Vec<Group> = Vec::new();
    for bounds in classes {
        let is_equal = |other: SchedulerClass| {
            at_least(other, bounds.class()) && at_least(bounds.class(), other)
        };
        match groups
            .iter_mut()
            .find(|group| is_equal(group.members[0].class()))
        {
            Some(group) => group.members.push(bounds),
            None => groups.push(Group {
                members: vec![bounds],
            }),
        }
    }
    let above = |a: usize, b: usize| {
        a != b && at_least(groups[a].members[0].class(), groups[b].members[0].class())
    };
    let all = || 0..groups.len();
    let pairs = all().flat_map(|a| all().map(move |b| (a, b)));
    let links = pairs
        .filter(|&(a, b)| {
            above(a, b) && !all().any(|between| above(a, between) && above(between, b))
        })
        .collect();
    (groups, links)
}

/// The diagram with its legend, in which the class of `chosen` stands out. There is none unless the brackets prove
/// some class stronger than another.
pub(super) fn draw(classes: &[Bounds], chosen: &Bounds) -> Option<String> {
    let scheduler_set = |class| SchedulerSet {
        class,
        view: chosen.view.clone(),
    };
    let property = &chosen.model.property;
    // Only for a probability without a deadline is there a memoryless class at the top.
    let needs_time =
        property.deadline.is_some() || !matches!(property.measure, Measure::Probability);
    let (groups, links) = hasse_diagram(classes, |a, b| {
        scheduler_set(a).at_least_as_strong(&scheduler_set(b), needs_time)
    });
    let beats_any = |group: &Group| groups.iter().any(|other| group.beats(other));
    if !groups.iter().any(beats_any) {
        return None;
    }
    let end_of_scale = end_of_scale(classes);
    let size = |group: &Group| {
        let (width, height) =
            markup::extent(&group.lines().iter().map(|line| &line.1).collect::<Vec<_>>());
        (
            width.max(110.0) + 2.0 * PADDING,
            height + BAR + 1.5 * PADDING,
        )
    };
    let sizes: Vec<_> = groups.iter().map(size).collect();
    let layout = Layout::new(&sizes, &links, Flow::Down, RANK_GAP);

    let mut svg = String::new();
    for (&(stronger, weaker), route) in links.iter().zip(&layout.routes) {
        let style = if groups[stronger].beats(&groups[weaker]) {
            "link strict"
        } else {
            "link weak"
        };
        svg += &format!(
            r#"<path class="{style}" d="{}"/>"#,
            layout.curve(route.iter().copied())
        );
    }
    for ((group, &(x, y)), &(width, height)) in groups.iter().zip(&layout.centres).zip(&sizes) {
        let left = x - width / 2.0;
        let top = y - height / 2.0;
        let is_chosen = group
            .members
            .iter()
            .any(|bounds| bounds.class() == chosen.class());
        let style = if is_chosen { "group chosen" } else { "group" };
        svg += &format!(
            r#"<rect class="{style}" x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height:.1}" rx="8"/>"#
        );
        for (index, (style, line)) in group.lines().iter().enumerate() {
            svg += &markup::text(
                left + PADDING,
                top + 0.7 * PADDING + (index as f64 + 0.5) * LINE,
                "start",
                style,
                line,
            );
        }
        svg += &bar(
            &group.brackets(),
            end_of_scale,
            left + PADDING,
            top + height - BAR - 2.0,
            width - 2.0 * PADDING,
        );
    }
    let description = "The scheduler classes, with the strongest at the top";
    let legend = markup::remark(format_args!(
        "Stronger classes stand higher, and the classes in one box are equally strong on every model. A solid line \
         means that the brackets prove the upper class strictly stronger on this model. Each bar runs from 0 to \
         {}. Besides the location l, a class sees clock values (v) or the time (t), and expiry times (e) or their \
         order (o). It has a history (hist) or is memoryless (ml).",
        Bracket::non_negative(Interval::point(end_of_scale))
            .best(Direction::Max)
            .text(3, Direction::Max)
    ));
    Some(markup::drawing(layout.width, layout.height, description, &svg) + &legend)
}

/// 1 for a probability, and else the largest end that is finite.
fn end_of_scale(classes: &[Bounds]) -> f64 {
    if matches!(classes[0].model.property.measure, Measure::Probability) {
        return 1.0;
    }
    let findings = classes.iter().flat_map(Bounds::findings);
    let ends = findings.flat_map(|(_, finding)| [finding.bracket.lower(), finding.bracket.upper()]);
    ends.filter(|end| end.is_finite() && *end > 0.0)
        .reduce(f64::max)
        .unwrap_or(1.0)
}

/// The scale from 0 to `end`, with each bracket marked and the span between them shaded.
fn bar(brackets: &[(Direction, Bracket)], end: f64, left: f64, top: f64, width: f64) -> String {
    let place = |value: f64| (value / end).min(1.0) * (width - 3.0);
    let stretch = |style: &str, from: f64, to: f64| {
        let x = left + place(from);
        let length = place(to) - place(from) + 3.0;
        format!(r#"<rect class="{style}" x="{x:.1}" y="{top:.1}" width="{length:.1}" height="6"/>"#)
    };
    let mut svg = stretch("scale", 0.0, end);
    if let [(_, max), (_, min)] = brackets {
        svg += &stretch("span", min.lower(), max.upper());
    }
    for (_, bracket) in brackets {
        svg += &stretch("mark", bracket.lower(), bracket.upper());
    }
    svg
}
