//! Schedulers as the text of scheduler files.

use std::borrow::Cow;
use std::fmt::Write;

use num_traits::{One, Signed, ToPrimitive};

use super::target::edges_to;
use super::{
    Comparison, Condition, EdgeName, Quantity, Relation, Rule, Scheduler, Trigger, Update,
    choosable,
};
use crate::model::{Automaton, ClockId, Label, Location, Values, continues_name, starts_name};
use crate::numeric::{Rational, ratio};
use crate::property::Model;
use crate::scheduler::class::View;

/// The version of the syntax, for a file's `format` line.
pub(crate) const FORMAT: u32 = 1;

/// The variable that holds the named location in a model of our own language.
pub(super) const NAMED_LOCATION: &str = "at";

/// Whether the name is one word, perhaps with whole numbers in square brackets after it.
fn is_word(name: &str) -> bool {
    let mut parts = name.split('[');
    let is_name = |stem: &str| stem.starts_with(starts_name) && stem.chars().all(continues_name);
    let is_number =
        |digits: &str| !digits.is_empty() && digits.chars().all(|digit| digit.is_ascii_digit());
    parts.next().is_some_and(is_name)
        && parts.all(|index| index.strip_suffix(']').is_some_and(is_number))
}

/// Whether a condition gives the word a meaning of its own, so that such a variable is written `var(NAME)`.
pub(super) fn is_reserved(word: &str) -> bool {
    matches!(
        word,
        "t" | "delay"
            | "true"
            | "false"
            | "not"
            | "and"
            | "or"
            | "go"
            | "remember"
            | "took"
            | "enabled"
            | "before"
    )
}

/// A name as a scheduler file writes it: in quotes unless it is one word that no rule could mistake.
pub(crate) fn quoted(name: &str) -> Cow<'_, str> {
    if is_word(name) && !matches!(name, "any" | "delay") {
        return name.into();
    }
    format!(
        "\"{}\"",
        name.replace('\\', "\\\\")
            .replace('"', "\\\"")
            .replace('\n', "\\n")
            .replace('\r', "\\r")
    )
    .into()
}

/// For messages.
pub(crate) fn label_list(automaton: &dyn Automaton, labels: &[Label]) -> String {
    labels
        .iter()
        .map(|&label| quoted(&automaton.label_name(label)).into_owned())
        .collect::<Vec<_>>()
        .join(", ")
}

impl Scheduler {
    /// The text of a scheduler file for `model`, which must be the model that this scheduler is for.
    pub fn to_text(&self, model: &Model) -> String {
        let printer = Printer(&*model.automaton);
        let mut text = format!("format {FORMAT}\nclass {}\n", self.scheduler_set.class);
        if let View::Grid(factor) = &self.scheduler_set.view {
            let _ = writeln!(text, "view grid {factor}");
        }
        if let Some(id) = self.id {
            let _ = writeln!(text, "id {id}");
        }
        let updates = self.updates.iter().map(|update| printer.update(update));
        for line in updates.chain(self.rules.iter().map(|rule| printer.rule(rule))) {
            text.extend([&line, "\n"]);
        }
        text
    }
}

/// Writes the parts of a scheduler with the names of this automaton.
#[derive(Clone, Copy)]
pub(crate) struct Printer<'a>(pub &'a dyn Automaton);

impl Printer<'_> {
    pub fn rule(self, rule: &Rule) -> String {
        let situation = self.situation(rule.location.as_deref(), &rule.condition);
        format!("{}{situation}go {}", memory(rule.memory), self.choice(rule))
    }

    /// What follows a rule's `go`.
    pub fn choice(self, rule: &Rule) -> String {
        let location = rule.location.as_deref();
        match &rule.go[..] {
            [] => "any".into(),
            [(_, edge)] => self.edge(edge, location),
            mixture => joined(mixture, " + ", |(p, edge)| {
                format!("{p}: {}", self.edge(edge, location))
            }),
        }
    }

    pub fn update(self, update: &Update) -> String {
        let trigger = match update.trigger {
            Trigger::Edge(label) => self.label(label),
            Trigger::Delay => "delay".into(),
        };
        let situation = self.situation(update.location.as_deref(), &update.condition);
        format!(
            "{}after {trigger} {situation}remember {}",
            memory(update.memory),
            update.next
        )
    }

    fn situation(self, location: Option<&Location>, condition: &Condition) -> String {
        let mut parts = match condition {
            Condition::All(parts) => parts,
            single => std::slice::from_ref(single),
        };
        let mut at = location.map(|location| self.location(location));
        if at.is_none()
            && let Some(name) = parts.first().and_then(|first| self.named_location(first))
        {
            at = Some(name);
            parts = &parts[1..];
        }
        let at = at.map_or(String::new(), |name| format!("at {name} "));
        match parts {
            [] => at,
            [single] => format!("{at}if {} ", self.condition(single)),
            _ => format!("{at}if {} ", self.conjunction(parts)),
        }
    }

    /// The name, if the condition asks for nothing but the named location of a model with variables.
    fn named_location(self, condition: &Condition) -> Option<String> {
        let Condition::Variables(comparison) = condition else {
            return None;
        };
        let index = comparison.terms.first()?.0;
        let value = comparison.bound.to_integer().to_i64()?;
        let variable = self.0.variables().swap_remove(index);
        let is_test = *condition == Condition::variable(index, Relation::Equal, value);
        match variable.values {
            Values::Named(names) if is_test && variable.name == NAMED_LOCATION => {
                Some(quoted(names.get(value as usize)?).into())
            }
            _ => None,
        }
    }

    fn label(self, label: Label) -> String {
        quoted(&self.0.label_name(label)).into()
    }

    fn location(self, location: &Location) -> String {
        quoted(&self.0.location_name(location)).into()
    }

    /// A bare name, unless it is a target that would be taken for a label.
    pub fn edge(self, edge: &EdgeName, at: Option<&Location>) -> String {
        let automaton = self.0;
        match edge {
            EdgeName::Label(label) => {
                let name = automaton.label_name(*label);
                // The model language makes up labels like `l2->l3`, for which `l3` is easier to read.
                let target = at.zip(name.split_once("->")).and_then(|(at, (_, target))| {
                    let target =
                        Some(target).filter(|target| target.chars().all(continues_name))?;
                    let target = automaton.location_named(target).ok()?;
                    (edges_to(automaton, at, &target).ok()?[..] == [*label]).then_some(target)
                });
                match target {
                    Some(target) => self.edge(&EdgeName::Target(target), at),
                    None => quoted(&name).into(),
                }
            }
            EdgeName::Target(target) => {
                let name = automaton.location_name(target);
                let is_label = match at.and_then(|at| choosable(automaton, at).ok()) {
                    Some(edges) => edges
                        .iter()
                        .any(|(label, _)| automaton.label_name(*label) == name),
                    None => automaton.label_named(&name).is_ok(),
                };
                if is_label {
                    format!("target({})", quoted(&name))
                } else {
                    quoted(&name).into()
                }
            }
        }
    }

    pub fn condition(self, condition: &Condition) -> String {
        let clock = |clock: &ClockId| quoted(&self.0.clocks()[clock.index()].name);
        match condition {
            Condition::Compare(Comparison {
                terms,
                relation,
                bound,
            }) => {
                format!("{} {} {bound}", self.sum(terms), sign(*relation))
            }
            Condition::Variables(comparison) => self.variables(comparison, true),
            Condition::Before(a, b) => format!("before({}, {})", clock(a), clock(b)),
            Condition::Took(label) => format!("took({})", self.label(*label)),
            Condition::Enabled(label) => format!("enabled({})", self.label(*label)),
            Condition::Not(inner) => match &**inner {
                Condition::Variables(comparison) => self.variables(comparison, false),
                Condition::Compare(_) => format!("not ({})", self.condition(inner)),
                _ => format!("not {}", self.operand(inner)),
            },
            Condition::All(parts) if parts.is_empty() => "true".into(),
            Condition::Any(parts) if parts.is_empty() => "false".into(),
            Condition::All(parts) => self.conjunction(parts),
            Condition::Any(parts) => joined(parts, " or ", |part| self.condition(part)),
        }
    }

    fn operand(self, condition: &Condition) -> String {
        match condition {
            Condition::All(parts) | Condition::Any(parts) if !parts.is_empty() => {
                format!("({})", self.condition(condition))
            }
            _ => self.condition(condition),
        }
    }

    /// Writes a lower and an upper bound on one sum as a range.
    fn conjunction(self, mut parts: &[Condition]) -> String {
        let mut texts = Vec::new();
        while let [first, rest @ ..] = parts {
            parts = rest;
            if let (Condition::Compare(low), [upper @ Condition::Compare(high), rest @ ..]) =
                (first, rest)
                && low.terms == high.terms
                && matches!(low.relation, Relation::Greater | Relation::AtLeast)
                && matches!(high.relation, Relation::Less | Relation::AtMost)
            {
                texts.push(format!(
                    "{} {} {}",
                    low.bound,
                    sign(low.relation.mirrored()),
                    self.condition(upper)
                ));
                parts = rest;
            } else if matches!(first, Condition::All(_)) {
                texts.push(self.condition(first));
            } else {
                texts.push(self.operand(first));
            }
        }
        texts.join(" and ")
    }

    /// The comparison if it `holds`, and its negation otherwise.
    fn variables(self, comparison: &Comparison<usize>, holds: bool) -> String {
        let Comparison {
            terms,
            relation,
            bound,
        } = comparison;
        let variables = self.0.variables();
        let name = |index: usize| match &variables[index].name {
            name if is_word(name) && !is_reserved(name) => name.clone(),
            name => format!("var({})", quoted(name)),
        };
        let equals = if holds { "==" } else { "!=" };
        if let [(index, weight)] = &terms[..]
            && weight.is_one()
        {
            let admits = |value: usize| relation.holds(ratio(value as i64, 1).cmp(bound));
            match &variables[*index].values {
                Values::Bool if admits(0) != admits(1) => {
                    let not = if admits(1) == holds { "" } else { "not " };
                    return format!("{not}{}", name(*index));
                }
                Values::Named(names) => {
                    let admitted = (0..names.len()).filter(|&value| admits(value));
                    let test = |value: usize| {
                        let value = match &*names[value] {
                            // Without quotes, it would negate what follows.
                            "not" => "\"not\"".into(),
                            other => quoted(other),
                        };
                        format!("{} {equals} {value}", name(*index))
                    };
                    return match &Vec::from_iter(admitted.map(test))[..] {
                        [] => (!holds).to_string(),
                        [only] => only.clone(),
                        several => {
                            format!("({})", several.join(if holds { " or " } else { " and " }))
                        }
                    };
                }
                Values::Bool | Values::Int { .. } => {}
            }
        }
        let sum = weighted_sum(terms, name);
        match relation {
            Relation::Equal => format!("{sum} {equals} {bound}"),
            _ if holds => format!("{sum} {} {bound}", sign(*relation)),
            _ => format!("not ({sum} {} {bound})", sign(*relation)),
        }
    }

    pub fn sum(self, terms: &[(Quantity, Rational)]) -> String {
        weighted_sum(terms, |quantity| self.quantity(quantity))
    }

    pub fn quantity(self, quantity: Quantity) -> String {
        match quantity {
            Quantity::Value(clock) => {
                format!("v({})", quoted(&self.0.clocks()[clock.index()].name))
            }
            Quantity::Expiry(clock) => {
                format!("e({})", quoted(&self.0.clocks()[clock.index()].name))
            }
            Quantity::Time => "t".into(),
            Quantity::Delay => "delay".into(),
        }
    }
}

fn weighted_sum<T: Copy>(terms: &[(T, Rational)], name: impl Fn(T) -> String) -> String {
    let mut text = String::from(if terms.is_empty() { "0" } else { "" });
    for (term, weight) in terms {
        text += match (text.is_empty(), weight.is_negative()) {
            (true, false) => "",
            (true, true) => "-",
            (false, false) => " + ",
            (false, true) => " - ",
        };
        if !weight.abs().is_one() {
            let _ = write!(text, "{} * ", weight.abs());
        }
        text += &name(*term);
    }
    text
}

fn memory(memory: Option<u32>) -> String {
    memory.map_or(String::new(), |memory| format!("in {memory} "))
}

fn sign(relation: Relation) -> &'static str {
    match relation {
        Relation::Less => "<",
        Relation::AtMost => "<=",
        Relation::Equal => "==",
        Relation::AtLeast => ">=",
        Relation::Greater => ">",
    }
}

fn joined<T>(items: &[T], separator: &str, text: impl Fn(&T) -> String) -> String {
    items.iter().map(text).collect::<Vec<_>>().join(separator)
}
