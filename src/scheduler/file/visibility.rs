//! Refuses a scheduler that uses what its class cannot see.
//!
//! In the true view a class may use what it can work out. On a grid it has only its own observations, and
//! of each number only the cell.

use num_traits::Signed;

use crate::error::{Error, Result};
use crate::numeric::Rational;
use crate::scheduler::class::{Future, Past, SchedulerClass, SchedulerSet, View};
use crate::scheduler::{Comparison, Condition, Printer, Quantity, Relation};

pub(super) fn check(
    condition: &Condition,
    scheduler_set: &SchedulerSet,
    after_delay: bool,
    printer: Printer,
) -> Result<()> {
    match condition {
        Condition::Compare(comparison) => {
            for &(quantity, _) in &comparison.terms {
                let class = SchedulerClass::LOCATION_ONLY;
                let needed = match quantity {
                    Quantity::Value(_) => SchedulerClass {
                        past: Past::Values,
                        ..class
                    },
                    Quantity::Expiry(_) => SchedulerClass {
                        future: Future::Expiries,
                        ..class
                    },
                    Quantity::Time => SchedulerClass {
                        past: Past::Time,
                        ..class
                    },
                    Quantity::Delay if after_delay => SchedulerClass {
                        history: true,
                        ..class
                    },
                    Quantity::Delay => {
                        return Err(Error::new("`delay` is known only right after a delay")
                            .help("keep it for later with `after delay if delay < 1 remember 1`"));
                    }
                };
                require(scheduler_set, needed, || {
                    format!("see `{}`", printer.quantity(quantity))
                })?;
            }
            match &scheduler_set.view {
                View::Grid(factor) => check_on_grid(comparison, factor, printer),
                View::True => Ok(()),
            }
        }
        Condition::Before(..) => {
            let needed = SchedulerClass {
                future: Future::Order,
                ..SchedulerClass::LOCATION_ONLY
            };
            require(scheduler_set, needed, || {
                "see which clock expires first, as `before` does".into()
            })
        }
        Condition::Took(_) => check_history(scheduler_set, "took"),
        Condition::Variables(_) | Condition::Enabled(_) => Ok(()),
        Condition::Not(inner) => check(inner, scheduler_set, after_delay, printer),
        Condition::All(parts) | Condition::Any(parts) => parts
            .iter()
            .try_for_each(|part| check(part, scheduler_set, after_delay, printer)),
    }
}

pub(super) fn check_history(scheduler_set: &SchedulerSet, keyword: &str) -> Result<()> {
    let needed = SchedulerClass {
        history: true,
        ..SchedulerClass::LOCATION_ONLY
    };
    require(scheduler_set, needed, || {
        format!("see the history, as `{keyword}` does")
    })
}

fn require(
    scheduler_set: &SchedulerSet,
    needed: SchedulerClass,
    action: impl Fn() -> String,
) -> Result<()> {
    let has = |class: SchedulerClass, needed| match scheduler_set.view {
        View::True => class.can_work_out(needed),
        View::Grid(_) => class.includes(needed),
    };
    if has(scheduler_set.class, needed) {
        return Ok(());
    }
    let stronger = SchedulerClass::all()
        .rev()
        .filter(|&class| has(class, needed) && has(class, scheduler_set.class));
    let way_out = match stronger.min_by_key(|class| class.history) {
        Some(class) => {
            format!("do without it, or declare a class that can, such as `class {class}`")
        }
        None => "do without it, or remove the `view` line and declare `class prophetic`".into(),
    };
    let view = if scheduler_set.view == View::True {
        ""
    } else {
        " on a grid"
    };
    Err(Error::new(format!(
        "the class `{}`{view} cannot {}",
        scheduler_set.class,
        action()
    ))
    .help(way_out))
}

/// A cell holds its lower end, so only `<` and `>=` at the end of a cell treat all of it alike.
fn check_on_grid(comparison: &Comparison, factor: &Rational, printer: Printer) -> Result<()> {
    let refuse = |cause: String| {
        Err(Error::new(format!(
            "on the grid of factor {factor}, a scheduler cannot {cause}"
        ))
        .help(format!(
            "compare one quantity with a multiple of {} by `<` or `>=`, or remove the `view` line",
            factor.recip()
        )))
    };
    let (quantity, weight) = match &comparison.terms[..] {
        [] => return Ok(()),
        [term] => term,
        terms => return refuse(format!("see the sum `{}`", printer.sum(terms))),
    };
    let bound = &comparison.bound / weight;
    let relation = if weight.is_negative() {
        comparison.relation.mirrored()
    } else {
        comparison.relation
    };
    if !(&bound * factor).is_integer() {
        refuse(format!(
            "compare `{}` with {bound}, which lies inside a cell",
            printer.quantity(*quantity)
        ))
    } else if !matches!(relation, Relation::Less | Relation::AtLeast) {
        refuse(format!(
            "tell whether `{}` is exactly {bound} or just above",
            printer.quantity(*quantity)
        ))
    } else {
        Ok(())
    }
}
