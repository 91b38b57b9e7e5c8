//! Single schedulers: lists of rules, and the hashed schedulers that sampling draws.

pub(crate) mod building;
pub(crate) mod class;
mod compile;
mod file;
mod formula;
mod matcher;
mod policy;
mod print;
mod probe;
mod rows;
mod ruled;
mod rules;
mod sampled;
mod simplify;
mod target;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;

pub(crate) use file::{load_scheduler, parse_scheduler};
pub(crate) use policy::{
    AbstractValuation, Decision, Enabled, Event, Memory, Policy, Reads, Signs,
};
pub(crate) use print::{FORMAT, Printer, label_list, quoted};
pub(crate) use rows::Rows;
pub(crate) use ruled::NO_RULE;
pub use rules::Scheduler;
pub(crate) use rules::{
    Comparison, Condition, EdgeName, Quantity, Relation, Rule, Trigger, Update,
};
pub(crate) use sampled::Crowd;
pub(crate) use target::{choosable, edge_to};
