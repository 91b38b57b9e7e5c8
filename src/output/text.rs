//! Text for people: aligned columns, and lines under headings.

use super::words;
use crate::property::Model;
use crate::scheduler::class::SchedulerSet;

/// Aligns the cells of the rows on the left, two spaces apart.
pub(crate) fn table(rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let rows: Vec<_> = rows.into_iter().collect();
    let width = |column: usize| {
        let cells = rows.iter().filter_map(|row| row.get(column));
        cells.map(|cell| cell.chars().count()).max()
    };
    let widths: Vec<_> = (0..).map_while(width).collect();
    let line = |row: &Vec<String>| {
        let padded: String = row
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell:width$}  "))
            .collect();
        format!("{}\n", padded.trim_end())
    };
    rows.iter().map(line).collect()
}

/// Lines that each begin with a heading.
#[derive(Default)]
pub(crate) struct Summary(Vec<Vec<String>>);

impl Summary {
    /// Begins with the property.
    pub fn of(model: &Model) -> Self {
        let mut summary = Self::default();
        summary.line(words::property_heading(model), words::property(model));
        summary
    }

    pub fn line(&mut self, heading: &str, text: impl Into<String>) {
        let text = text.into().replace(char::is_control, " ");
        self.0.push(vec![heading.into(), text]);
    }

    pub fn class(&mut self, SchedulerSet { class, view }: &SchedulerSet) {
        let meaning = words::class_meaning(*class, view);
        self.line("class", format!("{class} ({meaning})"));
    }

    pub fn text(self) -> String {
        table(self.0)
    }
}
