//! The names of locations, labels and clocks.

use crate::error::{Error, Result};
use crate::graph::interner::Numbering;

/// Whether a name without quotes can begin with this. Beyond ASCII, all but spaces and signs counts as a letter.
pub(crate) fn starts_name(c: char) -> bool {
    let is_sign = matches!(c, '\0'..='\u{FF}' | '\u{2000}'..='\u{23FF}' | '\u{3000}'..='\u{3003}' | '\u{FE10}'..='\u{FF65}');
    c == '_' || c.is_alphabetic() || !(is_sign || c.is_whitespace())
}

pub(crate) fn continues_name(c: char) -> bool {
    starts_name(c) || c.is_numeric() || matches!(c, '\'' | '\u{200C}' | '\u{200D}')
}

/// Distinct names, numbered in the order of their first mention.
#[derive(Clone, Debug, Default)]
pub(crate) struct Names(Numbering<String>);

impl Names {
    pub fn intern(&mut self, name: &str) -> u32 {
        self.find(name)
            .unwrap_or_else(|| self.0.number(name.into()))
    }

    pub fn find(&self, name: &str) -> Option<u32> {
        self.0.find(name)
    }

    /// Like `find`, with an error that calls the name a `kind` and suggests a near miss.
    pub fn require(&self, kind: &str, name: &str) -> Result<u32> {
        self.find(name).ok_or_else(|| {
            const LISTED: usize = 12;
            let names = self.all();
            let more = if names.len() > LISTED { ", ..." } else { "" };
            let known = match &names[..names.len().min(LISTED)] {
                [] => format!("the model has no {kind}s"),
                first => format!("the model's {kind}s are {}{more}", first.join(", ")),
            };
            Error::new(format!("unknown {kind} `{name}`"))
                .help(known)
                .suggest(name, names)
        })
    }

    pub fn all(&self) -> &[String] {
        &self.0.values
    }
}
