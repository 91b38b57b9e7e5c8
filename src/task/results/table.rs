//! The rows of a table of results.

use std::sync::Arc;

use num_traits::{One, Zero};

use super::header::{Column, Header, csv_reader};
use super::{Quantity, Reported, Results, Row, Spread, cells};
use crate::bracket::Direction;
use crate::error::{Error, Place, Result, Source};
use crate::numeric::{Extended, Rational};
use crate::scheduler::class::{SchedulerSet, View};

pub(super) fn read(source: &Arc<Source>, quantity: Quantity) -> Result<Results> {
    let header = Header::find(source)?;
    let body_start = header.place.range.end;
    let mut reader = csv_reader(&source.text[body_start..], header.separator);
    let (mut record, mut rows) = (csv::StringRecord::new(), Vec::new());
    let (mut line, mut start) = (header.line, body_start);
    while reader
        .read_record(&mut record)
        .map_err(|error| Error::new(format!("`{}`: {error}", source.name)))?
    {
        // The reader's own positions include the empty lines before a record.
        let end = body_start + reader.position().byte() as usize;
        let (consumed, text) = (
            &source.text[start..end],
            source.text[start..end].trim_start_matches('\n'),
        );
        let blank_lines = consumed.len() - text.len();
        let place = Place::new(
            source,
            start + blank_lines..start + blank_lines + text.trim_end().len(),
        );
        let cells = Cells::new(&header, &record, line + blank_lines, place);
        // An open quote would swallow the rows that follow.
        if text.trim_end().contains('\n') && text.matches('"').count() % 2 == 1 {
            return Err(cells
                .error_in_row("a quote is not closed")
                .help("put a `\"` at the end of the cell"));
        }
        if !cells.is_decoration() {
            let clash = || header.clash_with(text, cells.line, cells.place.clone());
            rows.push(
                cells
                    .row(quantity)
                    .map_err(|error| clash().unwrap_or(error))?,
            );
        }
        (line, start) = (line + consumed.matches('\n').count(), end);
    }
    Ok(Results {
        rows,
        warnings: header.warnings(),
    })
}

/// The values within `error` of an estimate.
fn around(estimate: &Extended, error: &Rational, quantity: Quantity) -> Spread {
    let Some(estimate) = estimate.finite() else {
        return Spread::Between(Extended::Infinite, Extended::Infinite);
    };
    let lower = (estimate - error).max(Rational::zero());
    let upper = match quantity {
        Quantity::Probability => (estimate + error).min(Rational::one()),
        Quantity::Expectation => estimate + error,
    };
    Spread::Between(lower.into(), upper.into())
}

struct Cells<'a> {
    header: &'a Header,
    cells: Vec<String>,
    line: usize,
    place: Place,
}

impl<'a> Cells<'a> {
    fn new(header: &'a Header, record: &csv::StringRecord, line: usize, place: Place) -> Self {
        let mut cells: Vec<String> = record.iter().map(|cell| cells::bare(cell).into()).collect();
        // A class whose commas were not quoted has spilt its letters into the next cells.
        if let Some(class) = header
            .position(Column::Class)
            .filter(|&class| class < cells.len())
        {
            let is_letter = |cell: &&String| {
                cell.len() == 1 && cell.bytes().all(|byte| byte.is_ascii_alphabetic())
            };
            let surplus = cells.len().saturating_sub(header.titles.len());
            let spills = surplus > 0
                || Column::ALL
                    .iter()
                    .any(|&next| header.position(next) == Some(class + 1));
            let letters = if spills {
                cells[class + 1..].iter().take_while(is_letter).count()
            } else {
                0
            };
            let name = cells[class..=class + letters].join(",");
            cells.splice(class..=class + letters, [name]);
        }
        Self {
            header,
            cells,
            line,
            place,
        }
    }

    /// An empty row, a comment, or the header again where two files were joined.
    fn is_decoration(&self) -> bool {
        let repeats =
            |(cell, title): (&String, &String)| cell.eq_ignore_ascii_case(cells::bare(title));
        let width = self
            .cells
            .iter()
            .rposition(|cell| !cell.is_empty())
            .map_or(0, |last| last + 1);
        width == 0
            || self.cells[0].starts_with("# ")
            || width == self.header.titles.len()
                && self.cells.iter().zip(&self.header.titles).all(repeats)
    }

    fn row(&self, quantity: Quantity) -> Result<Row> {
        self.check_length()?;
        let class = self.value(Column::Class, |cell, _| cell.parse())?;
        let class = class.ok_or_else(|| {
            self.error(
                Column::Class,
                Error::new("the class is missing").help("name one in each row, such as `ml:l,o`"),
            )
        })?;
        let marked = [Column::Max, Column::Min, Column::Error].map(|column| self.cell(column));
        let mark = marked.into_iter().flatten().find_map(cells::decimal_mark);
        let factor = self.value(Column::Factor, |cell, _| cells::factor(cell, mark))?;
        let estimate = |cell: &str, in_percent| cells::value(cell, in_percent, quantity);
        let min = self.value(Column::Min, estimate)?;
        let max = self.value(Column::Max, estimate)?;
        let error = self.value(Column::Error, |cell, in_percent| {
            cells::error(cell, in_percent, quantity)
        })?;
        if error.as_ref().is_some_and(|error| !error.is_zero()) {
            self.check_unit_of_error()?;
        }
        let runs = self.value(Column::Runs, |cell, _| cells::runs(cell, mark))?;

        let mut estimates = Vec::new();
        for (direction, (column, estimate)) in Direction::BOTH
            .into_iter()
            .zip([(Column::Max, max), (Column::Min, min)])
        {
            let Some(estimate) = estimate else { continue };
            let spread = match (&error, runs) {
                (Some(error), _) => around(&estimate, error, quantity),
                (None, _) if quantity == Quantity::Expectation => {
                    let error = Error::new("the estimate has no error").help(
                        "fill in `error`: only for a probability does the number of runs tell it",
                    );
                    return Err(self.error(column, error));
                }
                (None, Some(runs)) => {
                    let rounding = self.value(column, cells::rounding)?.unwrap_or_default();
                    Spread::Runs { runs, rounding }
                }
                (None, None) => {
                    return Err(self
                        .both_missing([Column::Error, Column::Runs], "the estimate has no error"));
                }
            };
            estimates.push(Reported {
                direction,
                estimate,
                spread,
            });
        }
        if estimates.is_empty() {
            return Err(self.both_missing([Column::Max, Column::Min], "the row has no estimate"));
        }
        let scheduler_set = SchedulerSet {
            class,
            view: factor.map_or(View::True, View::Grid),
        };
        Ok(Row {
            number: self.line,
            scheduler_set,
            estimates,
            goal: None,
            constants: Vec::new(),
        })
    }

    /// Beside `90%`, an error of `1` may be one point or the whole range.
    fn check_unit_of_error(&self) -> Result<()> {
        let is_percent = |column| {
            self.cell(column)
                .is_some_and(|cell| cell.ends_with('%') || self.is_in_percent(column))
        };
        match self.cell(Column::Error) {
            Some(cell)
                if !is_percent(Column::Error)
                    && (is_percent(Column::Max) || is_percent(Column::Min)) =>
            {
                let cause = format!(
                    "`{cell}` is ambiguous: the estimate is in percent, and its error does not say so"
                );
                let way_out = "write the error in percent too, with `%` in the cell or in the title, as in `error (%)`";
                Err(self.error(Column::Error, Error::new(cause).help(way_out)))
            }
            _ => Ok(()),
        }
    }

    fn check_length(&self) -> Result<()> {
        let width = self.header.titles.len();
        if let Some(extra) = self
            .cells
            .iter()
            .skip(width)
            .position(|cell| !cell.is_empty())
        {
            let way_out = match self.header.separator {
                b',' => {
                    "a decimal comma is ambiguous between commas: write 0.5, quote the cell, or separate cells by `;`"
                }
                _ => "give the column a title, or remove the cell",
            };
            let cause = format!(
                "row {}, column {}: the header has only {width} columns",
                self.line,
                width + extra + 1
            );
            return Err(Error::new(cause).at(self.place.clone()).help(way_out));
        }
        let position = |column| {
            Some((
                self.header
                    .position(column)
                    .filter(|&at| at >= self.cells.len())?,
                column,
            ))
        };
        match Column::ALL
            .into_iter()
            .filter_map(position)
            .min_by_key(|&(at, _)| at)
        {
            None => Ok(()),
            Some((_, column)) => {
                let cause = format!(
                    "the row ends after {} of the header's {width} cells",
                    self.cells.len()
                );
                Err(self.error(
                    column,
                    Error::new(cause).help("keep the separators of empty cells"),
                ))
            }
        }
    }

    fn cell(&self, column: Column) -> Option<&str> {
        Some(self.cells.get(self.header.position(column)?)?.as_str())
            .filter(|cell| !cells::is_blank(cell))
    }

    fn is_in_percent(&self, column: Column) -> bool {
        self.header
            .position(column)
            .is_some_and(|at| self.header.titles[at].contains('%'))
    }

    /// `parse` is told whether the column is in percent.
    fn value<T>(
        &self,
        column: Column,
        parse: impl Fn(&str, bool) -> Result<T>,
    ) -> Result<Option<T>> {
        let in_percent = self.is_in_percent(column);
        self.cell(column)
            .map(|cell| parse(cell, in_percent).map_err(|error| self.error(column, error)))
            .transpose()
    }

    fn both_missing(&self, [first, second]: [Column; 2], cause: &str) -> Error {
        let column = if self.header.position(first).is_some() {
            first
        } else {
            second
        };
        self.error(
            column,
            Error::new(cause).help(format!("fill in `{}` or `{}`", first.name(), second.name())),
        )
    }

    fn error(&self, column: Column, error: Error) -> Error {
        error
            .prefixed(&format!("row {}, column `{}`", self.line, column.name()))
            .at(self.place.clone())
    }

    fn error_in_row(&self, cause: &str) -> Error {
        let cause = format!("row {}, column {}: {cause}", self.line, self.cells.len());
        Error::new(cause).at(self.place.clone())
    }
}
