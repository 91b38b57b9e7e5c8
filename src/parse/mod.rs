//! From files to models.

#[cfg(feature = "bench")]
pub mod bench;
mod decimal;
#[cfg(test)]
mod dialect_tests;
#[cfg(test)]
mod fuzz;
mod galileo;
mod iosa;
mod jani;
pub(crate) mod limits;
mod modular;
mod outline;
mod plain;
mod query;
#[cfg(test)]
pub(crate) mod random_model;
pub(crate) mod syntax;
#[cfg(test)]
pub(crate) mod testing;
pub(crate) mod text;

use std::sync::Arc;

use num_traits::Signed;

pub(crate) use crate::property::ReadOptions;
#[cfg(test)]
pub(crate) use crate::scheduler::parse_scheduler;
pub(crate) use decimal::parse_decimal;
pub(crate) use outline::Outline;
pub(crate) use syntax::parse_number;

use crate::error::{Error, Result, Source};
use crate::property::{Model, Origin};
use outline::Purpose;

/// `read_model` for a file.
#[cfg(test)]
pub(crate) fn load_model(path: &std::path::Path, options: &ReadOptions) -> Result<Model> {
    read_model(&text::read_source(path)?, options)
}

/// `read_model` for a text in memory. `name` stands for it in messages.
#[cfg(any(test, feature = "bench"))]
pub(crate) fn parse_model(name: &str, text: &str, options: &ReadOptions) -> Result<Model> {
    read_model(&text::source_from(name, text)?, options)
}

/// Describes a model, which may have open constants or no supported property.
pub(crate) fn outline_model(source: &Arc<Source>, options: &ReadOptions) -> Result<Outline> {
    read_outline(source, options, Purpose::Describe)
}

/// Reads a model in any supported format, which is told by the content.
pub(crate) fn read_model(source: &Arc<Source>, options: &ReadOptions) -> Result<Model> {
    let mut model = read_outline(source, options, Purpose::Check)?.model?;
    model.origin = Some(Origin {
        source: Arc::clone(source),
        options: options.clone(),
    });
    model.unfolded()
}

fn read_outline(source: &Arc<Source>, options: &ReadOptions, purpose: Purpose) -> Result<Outline> {
    if let Some(time) = options.within.as_ref().filter(|time| time.is_negative()) {
        return Err(Error::new(format!(
            "a time bound cannot be negative, but this is {time}"
        )));
    }
    let mut outline = match Format::of(&source.text) {
        Format::Plain => plain::read(source, options, purpose)?.into(),
        Format::Galileo => galileo::read(source, options)?.into(),
        Format::Iosa => iosa::read(source, options, purpose)?,
        Format::Jani => jani::read(source, options, purpose)?,
    };
    if let Ok(model) = &mut outline.model {
        model.warnings = crate::error::condensed(std::mem::take(&mut model.warnings));
    }
    Ok(outline)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Format {
    Plain,
    Iosa,
    Jani,
    Galileo,
}

impl Format {
    fn of(text: &str) -> Self {
        // A plain model may call a location `module`, but then an arrow follows.
        let opens_module = |statement: &str| {
            let mut words = statement.split_whitespace();
            match words.next() {
                Some("module") => words
                    .next()
                    .is_none_or(|name| !name.starts_with(['-', '→'])),
                Some("endmodule") => words.next().is_none(),
                _ => false,
            }
        };
        if text.trim_start().starts_with('{') {
            Self::Jani
        } else if between_comments(text)
            .flat_map(|code| code.split(['\n', ';']))
            .any(opens_module)
        {
            Self::Iosa
        } else if galileo::begins_tree(between_comments(text)) {
            Self::Galileo
        } else {
            Self::Plain
        }
    }
}

fn between_comments(text: &str) -> impl Iterator<Item = &str> {
    let mut rest = Some(text);
    std::iter::from_fn(move || {
        let text = rest?;
        let start = text
            .as_bytes()
            .windows(2)
            .position(|pair| matches!(pair, b"//" | b"/*"))
            .unwrap_or(text.len());
        let (code, comment) = text.split_at(start);
        let close = if comment.starts_with("//") {
            "\n"
        } else {
            "*/"
        };
        rest = comment
            .get(2..)
            .and_then(|inside| inside.split_once(close))
            .map(|(_, after)| after);
        Some(code)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_format_is_told_by_the_content() {
        assert_eq!(Format::of("\n {\"jani-version\": 1}"), Format::Jani);
        assert_eq!(
            Format::of("// {\nconst int n = 1; module M\nendmodule"),
            Format::Iosa
        );
        assert_eq!(
            Format::of("/* one\nmodule M */ initial module // module M\nmodule -> endmodule"),
            Format::Plain
        );
    }
}
