//! The automaton as a drawing, or as a summary if a drawing would be unreadable.

use super::layers::{Flow, Layout};
use super::markup::{self, Escaped, LINE};
use super::names::{self, Baseline};
use crate::budget::{Budget, Halt};
use crate::error::Result;
use crate::model::{
    Automaton, GraphBranch, GraphEdge, LocationGraph, LocationId, StaticAnalysis, Verdict,
};
use crate::output::words;
use crate::property::Model;
use crate::task::export::captions;

const MOST_LOCATIONS: usize = 30;
const MOST_BRANCHES: usize = 60;
const MOST_CLOCKS: usize = 24;
const RANK_GAP: f64 = 24.0;
const LONGEST_LINE: usize = 36;
/// A drawing that would be wider than this runs down the page.
const PAGE_WIDTH: f64 = 1050.0;

impl Model {
    /// The automaton or the fault tree as an SVG picture, unless it is too large for a readable one.
    pub fn drawing(&self) -> Result<Option<String>> {
        let graph = match self.explore(MOST_LOCATIONS, &Budget::unlimited()) {
            Err(Halt::Invalid(error)) => return Err(error),
            explored => explored.ok(),
        };
        let picture = match self.fault_tree() {
            Some(tree) => super::fault_tree::picture(tree),
            None => graph.and_then(|graph| Picture::of(&*self.automaton, &graph)),
        };
        Ok(picture.map(|Picture { width, height, content, .. }| {
            let size = format!(r#"width="{width:.0}" height="{height:.0}" viewBox="0 0 {width:.0} {height:.0}""#);
            let style = markup::DRAWING_STYLE;
            format!(r#"<svg xmlns="http://www.w3.org/2000/svg" class="sabound" {size}><style>{style}</style>{content}</svg>"#)
        }))
    }
}

pub(super) fn section(model: &Model, graph: &LocationGraph) -> String {
    let automaton = &*model.automaton;
    let Some(picture) = Picture::of(automaton, graph) else {
        return summary(graph) + &clocks(automaton);
    };
    let mut legend = String::from(
        "Runs start in the location with the heavy border, and goals are blue. An edge is taken as soon as the clocks \
         after “when” have expired. Amber locations are those where a scheduler may have a choice.",
    );
    if let Some(values) = &picture.first_values {
        let values = words::shortened(values, 400);
        legend += &format!(
            " A location shows the variables that differ from {values}. A bare name is true."
        );
    }
    let drawing = markup::drawing(
        picture.width,
        picture.height,
        "The automaton",
        &picture.content,
    );
    drawing + &markup::remark(legend) + &clocks(automaton)
}

/// A drawing of an automaton, in pixels.
pub(super) struct Picture {
    pub width: f64,
    pub height: f64,
    pub content: String,
    /// What the names of the locations leave out.
    pub first_values: Option<String>,
}

impl Picture {
    /// `None` if it would be unreadable.
    fn of(automaton: &dyn Automaton, graph: &LocationGraph) -> Option<Self> {
        let branches = graph.branch_count();
        if !graph.is_complete() || graph.len() > MOST_LOCATIONS || branches > MOST_BRANCHES {
            return None;
        }
        let picture =
            Diagram::new(automaton, &StaticAnalysis::new(automaton.clocks(), graph)).draw();
        (picture.width * markup::LEAST_SCALE <= PAGE_WIDTH).then_some(picture)
    }
}

fn summary(graph: &LocationGraph) -> String {
    let count = |number: usize| {
        format!(
            "{}{}",
            if graph.is_complete() { "" } else { "at least " },
            words::count(number as u64)
        )
    };
    let counts = [
        graph.len(),
        graph.ids().map(|id| graph.edges(id).len()).sum(),
        graph
            .ids()
            .filter(|&id| graph.verdict(id) == Verdict::Goal)
            .count(),
    ];
    let header = ["Locations", "Edges", "Goal locations"].map(String::from);
    markup::remark("This automaton is too large for a readable drawing.")
        + &markup::table([header.into(), counts.map(count).into()])
}

fn clocks(automaton: &dyn Automaton) -> String {
    let clocks = automaton.clocks();
    if clocks.is_empty() {
        return String::new();
    }
    let rows = clocks
        .iter()
        .take(MOST_CLOCKS)
        .map(|clock| vec![clock.name.clone(), clock.distribution.to_string()]);
    let table = markup::table(
        [vec!["Clock".into(), "Distribution".into()]]
            .into_iter()
            .chain(rows),
    );
    match clocks.len().saturating_sub(MOST_CLOCKS) {
        0 => table,
        rest => {
            table
                + &markup::remark(format_args!(
                    "There are {rest} more clocks; “sabound info” lists them all."
                ))
        }
    }
}

/// A location, or the caption of an edge or branch, which the layout places like any other node.
struct Node {
    lines: Vec<String>,
    /// The full text, for a tooltip.
    title: String,
    /// The classes of a location's box.
    style: Option<String>,
}

/// A piece of an arrow.
struct Stroke {
    from: usize,
    to: usize,
    against_flow: bool,
}

struct Diagram<'a> {
    automaton: &'a dyn Automaton,
    graph: &'a LocationGraph,
    nodes: Vec<Node>,
    strokes: Vec<Stroke>,
    first_values: Option<String>,
}

impl<'a> Diagram<'a> {
    fn new(automaton: &'a dyn Automaton, analysis: &StaticAnalysis<'a>) -> Self {
        let graph = analysis.graph;
        let name = |id| automaton.location_name(graph.location(id));
        let names: Vec<_> = graph.ids().map(name).collect();
        let baseline = Baseline::of(&names);
        let mut diagram = Self {
            first_values: baseline.text(),
            automaton,
            graph,
            nodes: Vec::new(),
            strokes: Vec::new(),
        };
        for id in graph.ids() {
            let kind = match graph.verdict(id) {
                Verdict::Goal => "goal",
                Verdict::Open if analysis.may_choose(id) => "choice",
                Verdict::Open if !graph.edges(id).is_empty() => "open",
                _ => "end",
            };
            let style = format!(
                "location {kind}{}",
                if id == LocationId::INITIAL {
                    " initial"
                } else {
                    ""
                }
            );
            diagram.nodes.push(Node {
                lines: baseline.shorten(&names[id.index()]),
                title: names[id.index()].clone(),
                style: Some(style),
            });
        }
        let places = flow_order(graph);
        for id in graph.ids() {
            graph
                .edges(id)
                .iter()
                .for_each(|edge| diagram.add_edge(id, edge, &places));
        }
        diagram
    }

    fn add_edge(&mut self, source: LocationId, edge: &GraphEdge, places: &[(usize, LocationId)]) {
        let leads_back =
            |branch: &GraphBranch| places[branch.target.index()] <= places[source.index()];
        let lines = captions::of_edge(self.automaton, self.graph, edge);
        if let [branch] = self.graph.branches(edge) {
            let caption = self.add_caption(
                source.index(),
                lines,
                leads_back(branch) && branch.target != source,
            );
            self.strokes.push(Stroke {
                from: caption,
                to: branch.target.index(),
                against_flow: leads_back(branch),
            });
            return;
        }
        let fork = self.add_caption(source.index(), lines, false);
        for branch in self.graph.branches(edge) {
            let lines = captions::of_branch(self.automaton, self.graph, branch);
            let caption = self.add_caption(fork, lines, leads_back(branch));
            self.strokes.push(Stroke {
                from: caption,
                to: branch.target.index(),
                against_flow: leads_back(branch),
            });
        }
    }

    fn add_caption(&mut self, from: usize, lines: Vec<String>, against_flow: bool) -> usize {
        self.strokes.push(Stroke {
            from,
            to: self.nodes.len(),
            against_flow,
        });
        self.nodes.push(Node {
            title: lines.join("\n"),
            lines: lines
                .iter()
                .flat_map(|line| names::wrap_list(line))
                .collect(),
            style: None,
        });
        self.nodes.len() - 1
    }

    fn draw(self) -> Picture {
        let shown = |node: &Node| {
            node.lines
                .iter()
                .map(|line| words::shortened(line, LONGEST_LINE))
                .collect::<Vec<_>>()
        };
        let size = |node: &Node| match (markup::extent(&shown(node)), &node.style) {
            ((width, height), Some(_)) => ((width + 22.0).max(40.0), height + 19.0),
            _ if node.lines.is_empty() => (0.0, 0.0),
            ((width, height), None) => (width + 8.0, height + 4.0),
        };
        let sizes: Vec<_> = self.nodes.iter().map(size).collect();
        let link = |stroke: &Stroke| {
            if stroke.against_flow {
                (stroke.to, stroke.from)
            } else {
                (stroke.from, stroke.to)
            }
        };
        let links: Vec<_> = self.strokes.iter().map(link).collect();
        let layout = Some(Layout::new(&sizes, &links, Flow::Right, RANK_GAP))
            .filter(|layout| layout.width <= PAGE_WIDTH)
            .unwrap_or_else(|| Layout::new(&sizes, &links, Flow::Down, RANK_GAP));

        let mut svg = String::from(
            r#"<marker id="tip" viewBox="0 0 8 8" refX="7.5" refY="4" markerWidth="8" markerHeight="8" markerUnits="userSpaceOnUse" orient="auto-start-reverse"><path class="tip" d="M0 0.5L8 4L0 7.5z"/></marker>"#,
        );
        for (stroke, route) in self.strokes.iter().zip(&layout.routes) {
            let tip = match (self.nodes[stroke.to].style.is_some(), stroke.against_flow) {
                (false, _) => "",
                (true, false) => r#" marker-end="url(#tip)""#,
                (true, true) => r#" marker-start="url(#tip)""#,
            };
            svg += &format!(
                r#"<path class="link" d="{}"{tip}/>"#,
                layout.curve(route.iter().copied())
            );
        }
        for ((node, &(x, y)), &(width, height)) in
            self.nodes.iter().zip(&layout.centres).zip(&sizes)
        {
            let left = x - width / 2.0;
            let top = y - height / 2.0;
            let style = node.style.as_deref().unwrap_or("caption");
            svg += &format!(
                r#"<g><title>{}</title><rect class="{style}" x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height:.1}" rx="8"/>"#,
                Escaped(&node.title)
            );
            for (index, line) in shown(node).iter().enumerate() {
                let offset = (index as f64 - (node.lines.len() - 1) as f64 / 2.0) * LINE;
                svg += &markup::text(
                    x,
                    y + offset,
                    "middle",
                    if node.style.is_some() {
                        "strong"
                    } else {
                        "soft"
                    },
                    line,
                );
            }
            svg += "</g>\n";
        }
        Picture {
            width: layout.width,
            height: layout.height,
            content: svg,
            first_values: self.first_values,
        }
    }
}

/// A key for each location under which only edges on cycles lead back: how many locations can reach it.
fn flow_order(graph: &LocationGraph) -> Vec<(usize, LocationId)> {
    let mut ancestors: Vec<u64> = graph.ids().map(|id| 1 << id.0).collect();
    for id in (0..graph.len()).flat_map(|_| graph.ids()) {
        graph
            .all_branches(id)
            .for_each(|branch| ancestors[branch.target.index()] |= ancestors[id.index()]);
    }
    graph
        .ids()
        .map(|id| (ancestors[id.index()].count_ones() as usize, id))
        .collect()
}
