//! Brackets by simulation: both ends of an extreme on a model of any size, which hold together with a stated confidence.
//!
//! The inner end is a bound on the value of a learned scheduler, and the outer end one on the value of a relaxation.
//! Each rests on a confidence sequence, so it holds whenever the work ends. The risk is shared out among all
//! sequences before they see a run. Work is counted in steps, so a seed gives the same result on any number of threads.

mod inner;
mod outer;
mod sequence;
mod side;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use side::{Margins, Side};

use super::game::Game;
use super::{Simulator, Stream};
use crate::bracket::Precision;
use crate::bracket::{Bracket, Direction};
use crate::budget::{Budget, Exhausted, Halt, Progress};
use crate::error::{Error, Result};
use crate::numeric::Interval;
use crate::property::{Measure, Property};
use crate::scheduler::Scheduler;
use crate::scheduler::class::SchedulerSet;

/// The steps after which the work on one extreme ends if there is no time limit: about a minute's.
const MOST_WORK: u64 = 1 << 30;

/// Once the bracket is narrow enough, the witness is still improved up to this many steps, or four times the work so far.
const POLISHING_WORK: u64 = 1 << 28;

/// What is asked of the simulation.
pub(crate) struct Request<'a> {
    pub scheduler_set: &'a SchedulerSet,
    /// Each extreme, with what is known of it for certain.
    pub known: &'a [(Direction, Bracket)],
    pub precision: Precision,
    /// Whether the brackets so far, in the order of `known`, need no more work.
    pub is_enough: &'a dyn Fn(&[Bracket]) -> bool,
    /// The probability with which any end may be wrong.
    pub risk: f64,
    pub stream: Stream,
    pub progress: Option<&'a Progress>,
    pub budget: &'a Budget,
}

/// The ends for one extreme, each the tighter of the known and the simulated one.
pub(crate) struct SimulatedBracket {
    pub bracket: Bracket,
    /// The scheduler behind the inner end, if that was simulated.
    pub witness: Option<Arc<Scheduler>>,
    pub runs: u64,
    /// Whether more runs would leave most of the width.
    pub is_limited_by_gap: bool,
}

/// Why a property cannot have simulated ends, if so.
pub(crate) fn obstacle(property: &Property) -> Option<Error> {
    let cause = match property.measure {
        Measure::LongRun(_) => "no finite run bounds a long-run value",
        _ if property.ceiling.is_none() => "no bound on the reward of a run is known",
        _ => return None,
    };
    let way_out =
        "`sabound sample` estimates it, with an interval that rests on the central limit theorem";
    Some(Error::new(format!("simulation gives no bracket here: {cause}")).help(way_out))
}

/// One bracket for each entry of `known`, and the budget if it ran out. The property has no `obstacle`.
pub(crate) fn brackets(
    simulator: &Simulator,
    request: &Request,
) -> Result<(Vec<SimulatedBracket>, Option<Exhausted>)> {
    let mut sides = Vec::new();
    let exhausted = match run(simulator, request, &mut sides) {
        Ok(()) => None,
        Err(Halt::Exhausted(cause)) => Some(cause),
        Err(Halt::Invalid(error)) => return Err(error),
    };
    let result = |(number, (direction, known)): (usize, &(Direction, Bracket))| {
        let side = sides.get(number);
        let bracket = side.map_or_else(|| known.clone(), |side| narrowed(known, side));
        let has_inner = bracket.worst(*direction) != known.worst(*direction);
        SimulatedBracket {
            witness: side.filter(|_| has_inner).and_then(Side::witness),
            runs: side.map_or(0, Side::runs),
            is_limited_by_gap: side
                .is_some_and(|side| 2.0 * side.gap() * side.game.scale > bracket.width()),
            bracket,
        }
    };
    Ok((
        request.known.iter().enumerate().map(result).collect(),
        exhausted,
    ))
}

fn run<'a>(
    simulator: &'a Simulator<'a>,
    request: &'a Request,
    sides: &mut Vec<Side<'a>>,
) -> Result<(), Halt> {
    let risk = request.risk / request.known.len() as f64;
    for (direction, _) in request.known {
        let game = Game::new(simulator, *direction, request.budget);
        sides.push(Side::new(
            game,
            request.scheduler_set,
            request.stream.child(*direction as u64),
            risk,
        )?);
    }
    let workers = simulator.workers();
    // For each extreme that is still open, the work at which its bracket became narrow enough.
    let mut open: Vec<(usize, Option<u64>)> =
        (0..sides.len()).map(|number| (number, None)).collect();
    while let Some(turn) = (0..open.len()).min_by_key(|&turn| sides[open[turn].0].work()) {
        let (number, narrow_since) = &mut open[turn];
        let mut brackets: Vec<_> = request
            .known
            .iter()
            .zip(&*sides)
            .map(|((_, known), side)| narrowed(known, side))
            .collect();
        if (request.is_enough)(&brackets) {
            break;
        }
        let side = &mut sides[*number];
        let bracket = brackets.swap_remove(*number);
        if let Some(progress) = request.progress {
            progress(&format!(
                "{}: {bracket} after {} runs",
                request.scheduler_set.class,
                side.runs()
            ));
        }
        let allowed = request.precision.allowed_width(bracket.upper());
        if bracket.is_exact() || bracket.width() < allowed {
            narrow_since.get_or_insert(side.work());
        }
        let (margins, limit) = match *narrow_since {
            Some(_) if !side.choices_matter() || bracket.is_exact() => (None, 0),
            Some(work) => (
                Some(Margins {
                    inner: allowed / side.game.scale / 32.0,
                    outer: 1.0,
                }),
                POLISHING_WORK.max(4 * work),
            ),
            None => (
                Some(margins(side, allowed / side.game.scale)),
                request.budget.time_left().map_or(MOST_WORK, |_| u64::MAX),
            ),
        };
        let goes_on = match margins.filter(|_| side.work() < limit) {
            Some(margins) => side.step(&workers, margins)?,
            None => false,
        };
        if !goes_on {
            open.remove(turn);
        }
    }
    Ok(())
}

/// The ends need runs until they are narrow enough, or their margins are small beside the gap between them.
fn margins(side: &Side, allowed: f64) -> Margins {
    let gap = side.gap();
    let fraction = if gap > allowed { gap } else { allowed };
    Margins {
        inner: fraction / 256.0,
        outer: fraction / 32.0,
    }
}

/// Ends that cross each other or a certain one show that the risk has come true, and are left out.
fn narrowed(known: &Bracket, side: &Side) -> Bracket {
    let (inner, outer) = side.ends();
    if inner > outer {
        return known.clone();
    }
    let scores = Interval::new(inner, outer);
    let shares = if side.game.direction == Direction::Max {
        scores
    } else {
        Interval::ONE - scores
    };
    let simulated = Bracket::non_negative(shares * Interval::point(side.game.scale));
    let [lower, upper] = [Direction::Min, Direction::Max].map(|end| {
        let is_inside = end.prefers(known.best(end), simulated.best(end))
            && end.prefers(simulated.best(end), known.worst(end));
        if is_inside {
            simulated.best(end)
        } else {
            known.best(end)
        }
        .clone()
    });
    Bracket::new(lower, upper)
}
