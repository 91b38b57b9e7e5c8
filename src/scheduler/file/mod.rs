//! Scheduler files: a head that names the class, then rules and updates of the memory.

mod condition;
mod edges;
#[cfg(test)]
mod tests;
mod variables;
mod visibility;

use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::error::{Error, Place, Result, Source};
use crate::model::{Automaton, Label, Location, Names};
use crate::parse::limits::{SCHEDULER_BYTES, checked_factor};
use crate::parse::syntax::{Form, Kind, Statements, Syntax, Tokens};
use crate::parse::text;
use crate::property::Model;
use crate::scheduler::class::{SchedulerSet, View};
use crate::scheduler::{Condition, EdgeName, FORMAT, Rule, Scheduler, Trigger, Update};
use variables::Variables;

const FORM: &str = "write a rule like `at l2 if v(x) < 1/2 go l3`";

/// Reads a scheduler file for `model`.
pub(crate) fn load_scheduler(path: &Path, model: &Model) -> Result<Scheduler> {
    read(&text::read_source_within(path, SCHEDULER_BYTES)?, model)
}

/// The same for a text in memory. `name` stands for it in messages.
pub(crate) fn parse_scheduler(name: &str, text: &str, model: &Model) -> Result<Scheduler> {
    read(&text::source_from(name, text)?, model)
}

fn read(source: &Arc<Source>, model: &Model) -> Result<Scheduler> {
    let mut statements = Statements::of(source).peekable();
    let mut head = |keyword| {
        let statement = statements.next_if(|next| {
            next.as_ref()
                .map_or(true, |statement| statement.sees(0, keyword))
        });
        statement
            .map(|statement| {
                statement.and_then(|mut statement| statement.expect(keyword).map(|()| statement))
            })
            .transpose()
    };
    head("format")?.map(format).transpose()?;
    let early_view = head("view")?;
    let class = head("class")?;
    let late_view = head("view")?;
    let Some(mut class) = class else {
        let first = statements
            .next()
            .transpose()?
            .map_or(Place::new(source, 0..0), |statement| statement.here());
        return Err(
            Error::new("a scheduler file must begin by naming its class")
                .at(first)
                .help("add a first line like `class ml:l,v` or `class non-prophetic`"),
        );
    };
    if let (Some(_), Some(second)) = (&early_view, &late_view) {
        return Err(misplaced_head(second.since(0)));
    }
    let scheduler_set = SchedulerSet {
        class: class
            .take_rest()
            .parse()
            .map_err(|error: Error| error.at(class.since(1)))?,
        view: early_view.or(late_view).map_or(Ok(View::True), view)?,
    };

    if let Some(id) = head("id")? {
        let scheduler = sampled(id, scheduler_set)?;
        return match statements.next().transpose()? {
            None => Ok(scheduler),
            Some(rule) => Err(Error::new("a scheduler with an id has no rules")
                .at(rule.here())
                .help("remove either the rules or the `id` line")),
        };
    }

    let automaton = &*model.automaton;
    let mut clocks = Names::default();
    automaton
        .clocks()
        .iter()
        .for_each(|clock| _ = clocks.intern(&clock.name));
    let mut reader = Reader {
        automaton,
        clocks,
        variables: Variables::of(automaton),
        scheduler: Scheduler::new(scheduler_set, Vec::new()),
        edges: FxHashMap::default(),
    };
    statements.try_for_each(|statement| reader.rule(&mut statement?))?;
    Ok(reader.scheduler)
}

fn format(mut statement: Tokens) -> Result<()> {
    match whole_number(&mut statement, "the number of the format")? {
        FORMAT => statement.finish(&[]),
        other => Err(Error::new(format!(
            "this file has format {other}, and this version of sabound reads format {FORMAT}"
        ))
        .at(statement.since(0))
        .help("use the version that wrote it, or a newer one")),
    }
}

fn view(mut statement: Tokens) -> Result<View> {
    let form = |error: Error| error.help("write `view true`, or `view grid 4` for the factor 4");
    let view = if statement.accept("true") {
        View::True
    } else {
        statement.expect("grid").map_err(form)?;
        let factor = statement.number().map_err(form)?;
        View::Grid(checked_factor(factor).map_err(|error| error.at(statement.since(2)))?)
    };
    statement.finish(&[]).map(|()| view)
}

fn sampled(mut statement: Tokens, scheduler_set: SchedulerSet) -> Result<Scheduler> {
    let Some(id) = statement
        .take(Kind::Number)
        .and_then(|token| token.text.parse().ok())
    else {
        let error = Error::new(format!("an id is a whole number up to {}", u64::MAX));
        return Err(error
            .at(statement.since(0))
            .help("copy it from the output of `sample`"));
    };
    statement.finish(&[])?;
    let View::Grid(factor) = scheduler_set.view else {
        let error = Error::new("an id names a scheduler only together with a grid");
        return Err(error
            .at(statement.since(0))
            .help("add a line like `view grid 4` before it"));
    };
    Ok(Scheduler::sampled(id, scheduler_set.class, factor))
}

fn misplaced_head(place: Place) -> Error {
    Error::new("`format`, `class` and `view` stand once each, before the rules")
        .at(place)
        .help("move or remove this line")
}

fn whole_number(statement: &mut Tokens, what: &str) -> Result<u32> {
    let number = statement
        .peek()
        .filter(|token| token.kind == Kind::Number)
        .and_then(|token| token.text.parse().ok());
    let number = number.ok_or_else(|| {
        statement
            .expected(what)
            .help(format!("write a whole number up to {}", u32::MAX))
    })?;
    statement.take(Kind::Number);
    Ok(number)
}

/// Reads a name, with or without quotes, and looks it up.
fn resolve<T>(
    statement: &mut Tokens,
    what: &str,
    find: impl FnOnce(&str) -> Result<T>,
) -> Result<T> {
    let start = statement.mark();
    let name = match statement.take(Kind::Quoted) {
        Some(token) => unescaped(token.text),
        None => word(statement, what)?,
    };
    find(&name).map_err(|error| error.moved_to(statement.since(start)))
}

/// The same for a name that is a part of an expression.
fn look_up<T>(name: &Syntax, what: &str, find: impl FnOnce(&str) -> Result<T>) -> Result<T> {
    let found = match name.form {
        Form::Name(_) | Form::Index | Form::Truth(_) => find(&unescaped(&name.to_string())),
        _ => Err(Error::new(format!(
            "expected {what}, found `{}`",
            name.place.text()
        ))),
    };
    found.map_err(|error| error.moved_to(name.place.clone()))
}

/// Reads a name without quotes, which may have indices as in `life[2]`.
fn word<'a>(statement: &mut Tokens<'a>, what: &str) -> Result<Cow<'a, str>> {
    let mut name = Cow::from(statement.name(what)?.text);
    while statement.accept("[") {
        let index = whole_number(statement, "an index")?;
        statement.expect("]")?;
        name = format!("{name}[{index}]").into();
    }
    Ok(name)
}

fn unescaped(text: &str) -> Cow<'_, str> {
    if !text.contains('\\') {
        return text.into();
    }
    let mut characters = text.chars();
    let next = || match characters.next()? {
        '\\' => characters.next().map(|escaped| match escaped {
            'n' => '\n',
            'r' => '\r',
            other => other,
        }),
        plain => Some(plain),
    };
    std::iter::from_fn(next).collect()
}

struct Reader<'a> {
    automaton: &'a dyn Automaton,
    clocks: Names,
    variables: Variables,
    scheduler: Scheduler,
    /// What each name after `go` has turned out to mean in each location.
    edges: FxHashMap<(Option<Box<Location>>, edges::Naming, String), EdgeName>,
}

impl Reader<'_> {
    /// `in MEMORY after TRIGGER at LOCATION if CONDITION`, each part optional, then `go ...` or `remember N`.
    fn rule(&mut self, statement: &mut Tokens) -> Result<()> {
        if ["format", "class", "view"]
            .iter()
            .any(|keyword| statement.sees(0, keyword))
        {
            return Err(misplaced_head(statement.here()));
        }
        let has_memory = self.accept_with_history("in", statement)?;
        let memory = has_memory
            .then(|| whole_number(statement, "the number of a memory"))
            .transpose()?;
        let trigger = match self.accept_with_history("after", statement)? {
            false => None,
            true if statement.accept("delay") => Some(Trigger::Delay),
            true => Some(Trigger::Edge(self.label(statement)?)),
        };
        let has_location = statement.accept("at");
        let (location, place_test) = if has_location {
            self.location(statement)?
        } else {
            (None, None)
        };
        let after_delay = trigger == Some(Trigger::Delay);
        let has_condition = statement.accept("if");
        let written = has_condition
            .then(|| self.condition(&statement.expression()?, after_delay))
            .transpose()?;
        let condition = Condition::all(place_test.into_iter().chain(written));

        let verb = if trigger.is_some() { "remember" } else { "go" };
        if !statement.accept(verb) {
            let way_out = match trigger {
                None if !statement.sees(0, "remember") => FORM,
                _ => "write an update like `in 0 after left at l2 if t < 1 remember 3`",
            };
            let further: &[_] = if has_condition {
                &["and", "or"]
            } else if has_location {
                &["if"]
            } else {
                &["at", "if"]
            };
            let found = statement.peek().map_or("", |token| token.text);
            let error = statement
                .expected(&format!("`{}` or `{verb}`", further.join("`, `")))
                .help(way_out);
            return Err(error.suggest(found, further.iter().chain([&verb])));
        }
        if let Some(trigger) = trigger {
            let next = whole_number(statement, "the number of a memory")?;
            self.scheduler.updates.push(Update {
                memory,
                trigger,
                location,
                condition,
                next,
            });
        } else {
            let go = self.go(statement, location.as_deref())?;
            self.scheduler.rules.push(Rule {
                memory,
                location,
                condition,
                go,
                place: Some(statement.since(0)),
            });
        }
        statement.finish(&[])
    }

    /// What follows `at`: a whole location, or the name that it has beside its variables.
    fn location(
        &self,
        statement: &mut Tokens,
    ) -> Result<(Option<Box<Location>>, Option<Condition>)> {
        resolve(statement, "a location", |name| {
            match (
                self.automaton.location_named(name),
                self.variables.at_named_location(name),
            ) {
                (Err(_), Some(test)) => Ok((None, Some(test))),
                (whole, _) => Ok((Some(whole?), None)),
            }
        })
    }

    /// Takes a keyword that only a class with a history may use.
    fn accept_with_history(&self, keyword: &str, statement: &mut Tokens) -> Result<bool> {
        let start = statement.mark();
        let found = statement.accept(keyword);
        if found {
            visibility::check_history(&self.scheduler.scheduler_set, keyword)
                .map_err(|error| error.at(statement.since(start)))?;
        }
        Ok(found)
    }

    fn label(&self, statement: &mut Tokens) -> Result<Label> {
        resolve(statement, "a label", |name| {
            self.automaton.label_named(name)
        })
    }
}
