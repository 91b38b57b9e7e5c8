//! Models and schedulers from the texts of tests, which must be valid.

use super::{ReadOptions, parse_model, parse_scheduler};
use crate::property::Model;
use crate::scheduler::Policy;

pub fn read(text: &str) -> Model {
    read_with(text, None)
}

/// With a formula or the name of a property.
pub fn asking(text: &str, property: &str) -> Model {
    read_with(text, Some(property.into()))
}

fn read_with(text: &str, property: Option<String>) -> Model {
    let options = ReadOptions {
        property,
        ..ReadOptions::default()
    };
    parse_model("test.sa", text, &options).unwrap_or_else(|error| panic!("{error}"))
}

pub fn policy(model: &Model, rules: &str) -> Policy {
    let scheduler = parse_scheduler("test.sched", rules, model)
        .unwrap_or_else(|error| panic!("{error}\n{rules}"));
    Policy::from_rules(&scheduler, &*model.automaton).unwrap()
}
