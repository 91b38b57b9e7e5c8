mod variables;

use crate::model::{Branches, Edges, Verdict};
use crate::parse::testing::read;
use crate::parse::{ReadOptions, load_model, parse_model};
use crate::property::Model;

const HEAD: &str = "clock x ~ uniform(0, 1)\ninitial a\ngoal win\n";

fn refusal(text: &str, options: &ReadOptions) -> String {
    parse_model("m.sa", text, options)
        .err()
        .unwrap_or_else(|| panic!("accepted: {text}"))
        .to_string()
}

/// The edges of a location, each as `label [guard] probability:target[restarts] ...`.
fn edges_of(model: &Model, name: &str) -> Vec<String> {
    let automaton = &*model.automaton;
    let location = automaton.location_named(name).unwrap();
    let (mut edges, mut branches) = (Edges::default(), Branches::default());
    automaton.edges(&location, &mut edges).unwrap();
    let clocks = |ids: &[crate::model::ClockId]| {
        ids.iter()
            .map(|id| &*automaton.clocks()[id.index()].name)
            .collect::<Vec<_>>()
            .join(",")
    };
    let describe = |edge| {
        automaton.branches(&location, edge, &mut branches).unwrap();
        let start = format!(
            "{} [{}]",
            automaton.label_name(edge.label),
            clocks(edges.guard(edge))
        );
        branches.iter().fold(start, |text, branch| {
            let (probability, target) = (
                branch.probability.exact().unwrap(),
                automaton.location_name(branch.target),
            );
            format!("{text} {probability}:{target}[{}]", clocks(branch.restarts))
        })
    };
    edges.all().iter().map(describe).collect()
}

#[test]
fn the_shipped_models_load_without_warnings() {
    let folders = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/models")).unwrap();
    let files = folders.flat_map(|folder| folder.unwrap().path().read_dir().into_iter().flatten());
    let paths: Vec<_> = files
        .map(|file| file.unwrap().path())
        .filter(|path| path.extension().unwrap() == "sa")
        .collect();
    assert!(paths.len() >= 23);
    for path in paths {
        let model =
            load_model(&path, &ReadOptions::default()).unwrap_or_else(|error| panic!("{error}"));
        assert!(model.warnings.is_empty(), "{}", model.warnings[0]);
    }
}

#[test]
fn edges_have_labels_guards_and_merged_branches() {
    let model = read(&format!(
        "{HEAD}a -> b restart y, x, y\n a -> b\n [left] a -> 0.06: win + p: b\n + 0.94 - p: win + 0: c restart y when x
         const p = 1/4; clock y ~ Exponential(2) /* last */"
    ));
    assert_eq!(
        edges_of(&model, "a"),
        [
            "a->b [] 1:b[x,y]",
            "a->b#2 [] 1:b[]",
            "left [x] 3/4:win[y] 1/4:b[y]"
        ]
    );
}

#[test]
fn keywords_and_other_alphabets_are_names() {
    let model = read(
        "const const = 2\nclock when ~ uniform(0, const); clock restart ~ dirac(1)\ninitial initial\ngoal goal, ✓
         [clock] initial -> when when when restart restart\nwhen → größe restart when\nclock -> 目標\nmodule -> ✓",
    );
    assert_eq!(
        edges_of(&model, "initial"),
        ["clock [when] 1:when[restart]"]
    );
    assert_eq!(edges_of(&model, "when"), ["when->größe [] 1:größe[when]"]);
    assert_eq!(model.description.goal, "goal, ✓");
}

#[test]
fn laws_take_their_simplest_form_and_print_as_they_are_read() {
    let law = |text: &str| {
        read(&format!("{HEAD}clock y ~ {text}")).automaton.clocks()[1]
            .distribution
            .to_string()
    };
    let unchanged = [
        "uniform(0.5, 3)",
        "deterministic(0)",
        "triangular(0, 0, 2)",
        "discrete(1/3: 1, 2/3: 2)",
        "histogram(0.25: 0..2, 0.75: 1..1.5)",
        "exponential(3)",
        "erlang(3, 2)",
        "hyperexponential2(0.25, 1, 2)",
        "gamma(0.5, 2)",
        "weibull(2, 3)",
        "rayleigh(1)",
        "pareto(3, 1)",
        "lognormal(-0.5, 2)",
        "normal(-1, 2)",
        "foldednormal(1, 2)",
        "beta(0.5, 3, 1, 22.3)",
        "lognormal(mean = 8, sd = 3)",
        "weibull(shape = 2, mean = 3)",
        "5 + weibull(2, 3)",
        "1 + truncated(normal(5, 2), 1, 10)",
        "truncated(gamma(0.5, 2), 1, inf)",
    ];
    unchanged
        .into_iter()
        .for_each(|text| assert_eq!(law(text), text));
    let simplified = [
        ("UNIFORM(2, 2)", "deterministic(2)"),
        ("Dirac(1e-1)", "deterministic(0.1)"),
        ("triangular(1, 1, 1)", "deterministic(1)"),
        ("discrete(0.5: 2, 0: 3, 0.5: 2)", "deterministic(2)"),
        (
            "discrete(0.5: 2, 0.25: 1,\n 0.25: 2)",
            "discrete(0.25: 1, 0.75: 2)",
        ),
        ("histogram(1: 0.5..1.)", "uniform(0.5, 1)"),
        (
            "histogram(1/2: 1..1, 1/2: 2..2)",
            "discrete(0.5: 1, 0.5: 2)",
        ),
        ("2 * 3 + uniform(0, 1) - 1", "uniform(5, 6)"),
        ("pert(1, 2, 5)", "beta(2, 4, 1, 5)"),
        (
            "pert(max = 5, min = 1, mode = 2, weight = 0)",
            "uniform(1, 5)",
        ),
        ("beta(2, 1)", "triangular(0, 1, 1)"),
        ("beta(mean = 0.5, sd = 0.25)", "beta(1.5, 1.5, 0, 1)"),
        ("exponential(mean = 4)", "exponential(0.25)"),
        ("gamma(mean = 6, sd = 4)", "gamma(2.25, 8/3)"),
        ("erlang(3, mean = 6)", "erlang(3, 0.5)"),
        ("weibull(scale = 3, shape = 2)", "weibull(2, 3)"),
        ("truncated(exponential(2), min = 3)", "3 + exponential(2)"),
        (
            "truncated(1 + rayleigh(1), 0, 3)",
            "1 + truncated(rayleigh(1), 0, 2)",
        ),
        (
            "truncated(truncated(rayleigh(1), 1, 4), max = 3)",
            "truncated(rayleigh(1), 1, 3)",
        ),
        ("truncated(pareto(2, 1), 0, inf)", "pareto(2, 1)"),
        ("truncated(uniform(0, 4), 1, 9)", "uniform(1, 4)"),
        (
            "truncated(discrete(0.2: 1, 0.2: 2, 0.6: 3), 2, 3)",
            "discrete(0.25: 2, 0.75: 3)",
        ),
        (
            "truncated(histogram(0.5: 0..2, 0.5: 2..3), 1, 9)",
            "histogram(1/3: 1..2, 2/3: 2..3)",
        ),
        ("erlang(1, 4)", "exponential(4)"),
        ("gamma(3, 1/2)", "erlang(3, 2)"),
        ("gamma(1, 4)", "exponential(0.25)"),
        ("weibull(1, 4)", "exponential(0.25)"),
        ("hyperexponential2(0, 1, 2)", "exponential(2)"),
        ("hyperexponential2(1, 1, 2)", "exponential(1)"),
    ];
    simplified
        .into_iter()
        .for_each(|(text, simplest)| assert_eq!(law(text), simplest));
}

#[test]
fn options_override_constants_and_the_goal() {
    let text = "const a = 1\nconst open\nconst b = a + open\nclock x ~ uniform(a, b)\ninitial l\ngoal m\nl -> m\nl -> n";
    let with = |constants: &[(&str, &str)], goal: &str| ReadOptions {
        constants: constants
            .iter()
            .map(|&(name, value)| (name.into(), value.into()))
            .collect(),
        goal: Some(goal.into()),
        ..ReadOptions::default()
    };
    let model = parse_model("m.sa", text, &with(&[("open", "1/2"), ("a", "3")], "n, l")).unwrap();
    let automaton = &model.automaton;
    assert_eq!(
        automaton.clocks()[0].distribution.to_string(),
        "uniform(3, 3.5)"
    );
    let verdicts = ["l", "m", "n"].map(|name| {
        model
            .property
            .until
            .verdict(&automaton.location_named(name).unwrap())
            .unwrap()
    });
    assert_eq!(verdicts, [Verdict::Goal, Verdict::Open, Verdict::Goal]);

    assert!(refusal(text, &with(&[], "m")).contains("--const open=VALUE"));
    assert!(
        refusal(text, &with(&[("open", "1"), ("opem", "1")], "m")).contains("did you mean `open`")
    );
    assert!(refusal(text, &with(&[("open", "1"), ("open", "2")], "m")).contains("twice"));
    assert!(refusal(text, &with(&[("open", "1,5")], "m")).contains("--const open"));
    assert!(
        refusal(text, &with(&[("open", "1")], "nowhere")).contains("unknown location `nowhere`")
    );
}

#[test]
fn a_fault_is_named_with_its_place_and_a_way_out() {
    let cases = [
        (
            "a -> win when xx",
            15,
            "unknown clock `xx`",
            "did you mean `x`",
        ),
        ("a -> 0.333: a + 0.666: win", 6, "sum to 999/1000", "1/3"),
        ("a -> 1.5: a + -0.5: win", 6, "from 0 to 1", "sum to 1"),
        (
            "a -> 1/2: a restart x + 1/2: win",
            13,
            "expected `+`",
            "clocks last",
        ),
        ("a -> a + win", 8, "found `+`", "1/2: a"),
        ("a -> win wehn x", 10, "found `wehn`", "did you mean `when`"),
        (
            "a ->\nb -> win",
            5,
            "expected a location",
            "starts with a letter",
        ),
        (
            "[go] a -> b; [go] a -> win",
            15,
            "two edges of `a`",
            "rename",
        ),
        (
            "clock y ~ uniform(-1, 1)",
            11,
            "cannot be negative",
            "uniform(a, b)",
        ),
        (
            "clock y ~ uniform(2, 1)",
            11,
            "at least `a` = 2",
            "uniform(a, b)",
        ),
        (
            "clock y ~ uniform(0, 0,5)",
            11,
            "takes 2 parameters, not 3",
            "uniform(a, b)",
        ),
        (
            "clock y ~ uniform(0, 1\na -> win",
            18,
            "never closed",
            "`)`",
        ),
        (
            "clock y ~ unifrom(0, 1)",
            11,
            "unknown distribution",
            "did you mean `uniform`",
        ),
        (
            "clock y ~ weibull(0, 1)",
            11,
            "`shape` of `weibull` must be positive",
            "weibull(shape, scale)",
        ),
        (
            "clock y ~ erlang(2.5, 1)",
            11,
            "whole number from 1",
            "gamma",
        ),
        (
            "clock y ~ exponential(1e400)",
            11,
            "1e100",
            "exponential(rate)",
        ),
        (
            "clock y ~ discrete(1/2: 1, 1/3: 2)",
            20,
            "sum to 5/6",
            "sum to 1",
        ),
        ("clock y ~ discrete(1, 2)", 11, "with weights", "p: d"),
        (
            "clock y ~ histogram(1/2: 1..1, 1/2: 1..2)",
            11,
            "`a < b`",
            "branch",
        ),
        ("clock x ~ uniform(0, 2)", 7, "declared twice", "rename"),
        (
            "const slow = 1; const b = slwo",
            27,
            "unknown constant",
            "did you mean `slow`",
        ),
        (
            "clokc y ~ uniform(0, 1)",
            1,
            "found `clokc`",
            "did you mean `clock`",
        ),
        ("initial b", 1, "only one initial", "branch"),
        ("# note", 1, "unexpected character", "`//`"),
    ];
    for (line, column, cause, way_out) in cases {
        let shown = refusal(&format!("{HEAD}{line}"), &ReadOptions::default());
        let (message, help) = shown
            .split_once("help:")
            .unwrap_or_else(|| panic!("{shown}"));
        let at_its_place = message.contains(&format!("m.sa:4:{column}\n"));
        assert!(
            at_its_place && message.contains(cause) && help.contains(way_out),
            "{shown}"
        );
    }
    assert!(refusal("", &ReadOptions::default()).contains("no initial location"));
    assert!(refusal("initial a", &ReadOptions::default()).contains("no goal"));
}

#[test]
fn an_oversized_model_is_refused() {
    let refused = |text: String, limit| {
        assert!(
            refusal(&text, &ReadOptions::default()).contains(limit),
            "{limit}"
        )
    };
    refused("a->b\n".repeat(1_000_001), "1000000 statements");
    refused(format!("goal {}", "a ".repeat(1_000_000)), "1000000 words");
    refused(format!("initial {}", "a".repeat(1001)), "1000 bytes");
}

#[test]
fn likely_slips_are_warned_of() {
    let warnings = |edges: &str| {
        read(&format!("{HEAD}{edges}"))
            .warnings
            .iter()
            .map(|warning| warning.as_warning().to_string())
            .collect::<String>()
    };
    let misspelt_goal = warnings("a -> wim");
    assert!(
        misspelt_goal.contains("unreachable") && misspelt_goal.contains("did you mean `wim`"),
        "{misspelt_goal}"
    );
    assert!(warnings("a -> win\na -> middel\nmiddle -> win").contains("no edge leads to `middle`"));
    assert!(warnings("a -> win when x").contains("always expired"));
}
