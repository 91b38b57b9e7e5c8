//! The automaton in Graphviz's DOT language.

use super::captions;
use crate::budget::{Budget, Halt};
use crate::error::Error;
use crate::model::{LocationId, Verdict};
use crate::property::Model;

/// Graphviz takes minutes beyond these, and nobody could read the result.
const MOST_LOCATIONS: usize = 2_000;
const MOST_BRANCHES: usize = 20_000;
/// A larger label would make edges longer than Graphviz can lay out.
const LONGEST_LINE: usize = 120;
const MOST_LINES: usize = 200;
/// Even if every letter is escaped, a piece stays below Graphviz's 16 kB.
const LINES_IN_A_PIECE: usize = 20;

pub(crate) fn dot(model: &Model, budget: &Budget) -> Result<String, Halt> {
    let automaton = &*model.automaton;
    let graph = model.explore(MOST_LOCATIONS, budget)?;
    let branches = graph.branch_count();
    if !graph.is_complete() || branches > MOST_BRANCHES {
        let cause = format!(
            "a drawing has room for {MOST_LOCATIONS} locations and {MOST_BRANCHES} branches"
        );
        let way_out =
            "draw a smaller instance with --const; `sabound report` summarises a large model";
        return Err(
            Error::new(format!("the automaton is too large to draw: {cause}"))
                .help(way_out)
                .into(),
        );
    }

    let clocks = automaton
        .clocks()
        .iter()
        .map(|clock| format!("{} ~ {}", clock.name, clock.distribution));
    let mut lines = vec![
        format!("graph [rankdir=LR, label={}]", quoted(clocks)),
        "node [shape=box, style=rounded]".into(),
        "start [shape=point]".into(),
        format!("start -> l{}", LocationId::INITIAL.0),
    ];
    for id in graph.ids() {
        let look = match graph.verdict(id) {
            Verdict::Goal => ", peripheries=2",
            Verdict::Failed => ", style=\"rounded,dashed\"",
            Verdict::Open => "",
        };
        let source = format!("l{}", id.0);
        lines.push(format!(
            "{source} [label={}{look}]",
            quoted([automaton.location_name(graph.location(id))])
        ));
        for (index, edge) in graph.edges(id).iter().enumerate() {
            let caption = quoted(captions::of_edge(automaton, &graph, edge));
            if let [branch] = graph.branches(edge) {
                lines.push(format!(
                    "{source} -> l{} [label={caption}]",
                    branch.target.0
                ));
                continue;
            }
            let fork = format!("{source}_{index}");
            lines.push(format!("{fork} [shape=point]"));
            lines.push(format!(
                "{source} -> {fork} [label={caption}, arrowhead=none]"
            ));
            for branch in graph.branches(edge) {
                let caption = quoted(captions::of_branch(automaton, &graph, branch));
                lines.push(format!(
                    "{fork} -> l{} [label={caption}, style=dashed]",
                    branch.target.0
                ));
            }
        }
    }
    Ok(format!(
        "digraph automaton {{\n  {};\n}}\n",
        lines.join(";\n  ")
    ))
}

/// A string that Graphviz shows as these lines. It would expand backslashes and entities in them, and
/// it refuses a long string unless that comes in pieces.
pub(super) fn quoted(lines: impl IntoIterator<Item = String>) -> String {
    let escaped = |line: &String| {
        line.replace('\\', r"\\")
            .replace('"', "\\\"")
            .replace('&', "&amp;")
            .replace(char::is_control, " ")
    };
    let lines = lines.into_iter().flat_map(|line| wrapped(&line));
    let mut lines: Vec<String> = lines.collect();
    if lines.len() > MOST_LINES {
        let middle = MOST_LINES / 2..lines.len() - MOST_LINES / 2;
        let note = format!("({} lines left out)", middle.len());
        lines.splice(middle, [note]);
    }
    let piece = |lines: &[String]| Vec::from_iter(lines.iter().map(escaped)).join(r"\n");
    let pieces: Vec<String> = lines.chunks(LINES_IN_A_PIECE).map(piece).collect();
    format!("\"{}\"", pieces.join(r#"\n" + ""#))
}

fn wrapped(line: &str) -> Vec<String> {
    let letters: Vec<char> = line.chars().collect();
    letters
        .chunks(LONGEST_LINE)
        .map(String::from_iter)
        .collect()
}
