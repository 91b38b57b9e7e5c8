//! What an answer says, to people and in JSON.

use std::fs::File;

use serde_json::{Value, json};

use crate::support::{Folder, Run, command, sabound, sabound_with};

const WAIT: &str = "\
const longest = 22.3
clock delay ~ uniform(0, longest)
initial start
goal done
start -> waiting restart delay
waiting -> done when delay
";

#[test]
fn without_choices_there_is_one_value_and_decimals_stay_decimals() {
    let folder = Folder::new();
    let model = folder.write("wait.sa", WAIT);
    let text = sabound_with("bound --within 11.15 --exact", &[&model])
        .exits_with(0)
        .stdout;
    assert!(
        text.contains("by time 11.15") && text.contains("value   exactly 1/2"),
        "{text}"
    );
    assert!(!text.contains("max") && !text.contains("min"), "{text}");
    let info = sabound_with("info", &[&model]).exits_with(0).stdout;
    assert!(
        info.contains("= 22.3") && !info.contains("223/10"),
        "{info}"
    );
}

#[test]
fn the_json_names_its_question() {
    let folder = Folder::new();
    let model = folder.write("wait.sa", WAIT);
    for line in [
        "bound",
        "eval --id 1",
        "classes",
        "sweep --factors 1 --no-sampling",
    ] {
        let line = format!("{line} --const longest=2.5 --within 0.5 --json");
        let answer = sabound_with(&line, &[&model]).exits_with(0).json();
        assert_eq!(answer["model"], model, "{line}");
        assert_eq!(answer["property"], "done, by time 0.5", "{line}");
        assert_eq!(answer["constants"], json!({"longest": "2.5"}), "{line}");
    }
    let answer = sabound("bound @m1 --json").json();
    for field in ["verdict", "confidence"] {
        assert_eq!(answer.get(field), Some(&Value::Null));
    }
}

#[test]
fn errors_are_json_too() {
    let folder = Folder::new();
    let model = folder.write("wait.sa", &WAIT.replace("when delay", "when dely"));
    let answer = sabound_with("bound --json", &[&model]).exits_with(2).json();
    let error = &answer["error"];
    assert_eq!([&error["file"], &error["line"]], [&json!(model), &json!(6)]);
    assert!(error["message"].as_str().unwrap().contains("`dely`"));

    let usage = sabound("bound @m1 --json --factor 0").exits_with(2).json();
    assert!(
        usage["error"]["message"]
            .as_str()
            .unwrap()
            .contains("--factor")
    );
    assert_eq!(usage["error"].get("file"), None);
}

#[test]
#[cfg(target_os = "linux")]
fn a_result_and_the_failure_to_save_it_are_one_object() {
    let answer = sabound("bound @m0 --max --exact --json --witness /dev/full")
        .exits_with(2)
        .json();
    assert_eq!(answer["max"]["exact"], "1/2");
    assert!(
        answer["error"]["message"]
            .as_str()
            .unwrap()
            .contains("/dev/full")
    );
}

#[test]
fn a_dash_is_standard_input() {
    let folder = Folder::new();
    let with_input = |line: &str, text: &str| -> Run {
        let input = File::open(folder.write("input", text)).unwrap();
        command(line.split(' '))
            .stdin(input)
            .output()
            .unwrap()
            .into()
    };
    let answer = with_input("curve - --vary longest=2,4 --within 1 --exact --json", WAIT).json();
    assert_eq!(answer["points"][1]["max"]["exact"], "1/4");
    with_input("bound -", "goal a\ninitial").assert_refused_with(&["<stdin>:2"]);
    with_input("bound -", "").assert_refused_with(&["`<stdin>` is empty"]);
}

#[test]
fn a_missing_or_empty_model_is_called_so() {
    sabound("bound m2").assert_refused_with(&["cannot read `m2`", "`@m2`"]);
    let folder = Folder::new();
    for line in ["bound", "info"] {
        sabound_with(line, &[&folder.write("new.sa", " \n")])
            .assert_refused_with(&["new.sa` is empty"]);
    }
}

#[test]
fn a_forced_method_fails_only_if_all_of_its_engines_refuse() {
    sabound("bound @pumps --within 8760 --precision 0.01 --method markov").exits_with(0);
    sabound("bound @pert --within 14 --method markov").assert_refused_with(&[
        "does not apply",
        "not exponential",
        "no choice",
    ]);
}
