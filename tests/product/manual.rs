//! The examples of the README and of the manual: each `$ sabound` line gives the output under it.

use crate::support::{Folder, Run, command, number};

/// The words of a line, without the figures that depend on the machine or on tuning.
fn essentials(line: &str) -> Vec<&str> {
    let mut words: Vec<_> = line.split_whitespace().collect();
    match words[..] {
        ["effort" | "\"states\":" | "\"seconds\":", ..] => words.truncate(1),
        [.., _, _, "s"] => words.truncate(words.len() - 3),
        _ => {}
    }
    words
}

/// Splits at spaces, except between single quotes.
fn words(line: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for (index, part) in line.split('\'').enumerate() {
        match index % 2 {
            0 => words.extend(part.split_whitespace()),
            _ => words.push(part),
        }
    }
    words
}

/// Whether a printed line is the one on the page, but for the digits of its brackets, which must overlap.
fn agrees_in_value(printed: &[&str], wanted: &[&str]) -> bool {
    let end = |word: &str| number(word.trim_matches(['[', ']', ',']));
    let is_lower_end = |word: &str| word.starts_with('[') && word.ends_with(',');
    match (printed, wanted) {
        ([lower, upper, rest @ ..], [least, most, others @ ..])
            if is_lower_end(lower) && is_lower_end(least) =>
        {
            end(lower) <= end(most) && end(least) <= end(upper) && agrees_in_value(rest, others)
        }
        (["width", _], ["width", _]) | ([], []) => true,
        ([word, rest @ ..], [other, others @ ..]) => word == other && agrees_in_value(rest, others),
        _ => false,
    }
}

/// Whether a printed line will do for the one on the page.
type Agrees = fn(&[&str], &[&str]) -> bool;

fn check_examples(page: &str) {
    check_examples_by(page, |printed, wanted| printed == wanted);
}

/// Runs the `console` blocks in one empty folder.
fn check_examples_by(page: &str, agrees: Agrees) {
    let folder = Folder::new();
    let blocks = page.split("```console").skip(1);
    let blocks = blocks.map(|rest| rest.split("```").next().unwrap());
    let examples: Vec<_> = blocks
        .flat_map(|block| block.split("\n$ ").skip(1))
        .collect();
    assert!(!examples.is_empty());
    for example in examples {
        let (line, expected) = example.split_once('\n').unwrap_or((example, ""));
        match &words(line)[..] {
            ["cat", ">", name, "<<", end] => {
                folder.write(name, expected.trim_end().strip_suffix(end).unwrap());
            }
            ["cat", name] => compare(line, &folder.read(name), expected, agrees),
            ["sabound", arguments @ ..] => {
                let mut command = command(arguments.iter().copied());
                let run = Run::from(command.current_dir(folder.path("")).output().unwrap());
                let code = if expected.contains("stopped:") { 3 } else { 0 };
                assert_eq!(run.code, Some(code), "{line}: {run:?}");
                compare(line, &run.stdout, expected, agrees);
            }
            _ => panic!("cannot run `{line}`"),
        }
    }
}

/// An expected line `...` stands for any lines.
fn compare(line: &str, output: &str, expected: &str, agrees: Agrees) {
    let mut printed = output.lines().map(essentials);
    let mut is_skipping = false;
    for wanted in expected.lines().map(essentials) {
        if wanted != ["..."] {
            let lines_in_reach = if is_skipping { usize::MAX } else { 1 };
            let is_found = printed
                .by_ref()
                .take(lines_in_reach)
                .any(|line| agrees(&line, &wanted));
            assert!(is_found, "{line} lacks `{}`:\n{output}", wanted.join(" "));
        }
        is_skipping = wanted == ["..."];
    }
    assert!(
        is_skipping || printed.next().is_none(),
        "{line} printed more:\n{output}"
    );
}

#[test]
fn the_tutorial() {
    check_examples_by(include_str!("../../docs/tutorial.md"), agrees_in_value);
}

#[test]
fn the_readme() {
    check_examples_by(include_str!("../../README.md"), agrees_in_value);
}

#[test]
fn the_pages_on_fault_trees_and_large_models() {
    check_examples(include_str!("../../docs/fault-trees.md"));
    check_examples(include_str!("../../docs/large-models.md"));
}

#[test]
fn the_pages_on_engines() {
    check_examples(include_str!("../../docs/methods/mesh.md"));
    check_examples(include_str!("../../docs/methods/phases.md"));
    check_examples(include_str!("../../docs/methods/lattice.md"));
}

#[test]
fn the_commands_in_the_readmes_table_run() {
    let folder = Folder::new();
    let rows = include_str!("../../README.md")
        .lines()
        .filter_map(|row| row.split_once("| `sabound "));
    let lines: Vec<_> = rows
        .map(|(_, rest)| rest.split('`').next().unwrap())
        .collect();
    assert!(lines.len() >= 5);
    for line in lines {
        let root =
            |word: &str| word.replace("models/", concat!(env!("CARGO_MANIFEST_DIR"), "/models/"));
        let words: Vec<_> = line.split(' ').map(root).collect();
        let output = command(words.iter().map(String::as_str))
            .current_dir(folder.path(""))
            .output()
            .unwrap();
        Run::from(output).exits_with(0);
    }
}

#[test]
fn the_page_on_the_commands() {
    check_examples(include_str!("../../docs/commands.md"));
}

#[test]
fn every_option_is_on_that_page() {
    let page = include_str!("../../docs/commands.md");
    for name in [
        "bound", "eval", "classes", "curve", "sweep", "report", "examples",
    ] {
        let help = crate::support::sabound(&format!("{name} -h"))
            .exits_with(0)
            .stdout;
        for option in help
            .split([' ', ',', ';', '\n'])
            .filter(|word| word.starts_with("--"))
        {
            assert!(page.contains(option), "{name} {option}");
        }
    }
}
