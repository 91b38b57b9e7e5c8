//! Proposals race against the present list, on the same seeds and by successive halving.

use super::Learner;
use super::list::DecisionList;
use crate::budget::Halt;
use crate::simulation::game::Game;
use crate::simulation::stepper::Stepper;

/// The standard errors by which a proposal must win on fresh runs.
const SIGNIFICANCE: f64 = 2.0;

/// Sums of one proposal's score less that of the present list, on the same seeds.
#[derive(Clone, Copy, Default)]
struct Lead {
    sum: f64,
    squares: f64,
}

impl Learner {
    /// Halves the field on ever more runs, and returns the winner and its gain if it also wins on `runs` fresh ones.
    pub(super) fn race(
        &mut self,
        game: &Game,
        mut field: Vec<DecisionList>,
        runs: u64,
    ) -> Result<Option<(DecisionList, f64)>, Halt> {
        let mut totals = vec![0.0; field.len()];
        while field.len() > 1 {
            let leads = self.leads(game, &field, runs.div_ceil(field.len() as u64))?;
            let mut ranked: Vec<_> = totals
                .iter()
                .zip(leads)
                .map(|(total, lead)| total + lead.sum)
                .zip(field)
                .collect();
            ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
            ranked.truncate(ranked.len().div_ceil(3));
            (totals, field) = ranked.into_iter().unzip();
        }
        let Some(winner) = field.pop() else {
            return Ok(None);
        };
        let lead = self.leads(game, std::slice::from_ref(&winner), runs)?[0];
        let deviation = (lead.squares - lead.sum * lead.sum / runs as f64)
            .max(0.0)
            .sqrt();
        Ok((lead.sum > SIGNIFICANCE * deviation && lead.sum > 0.0)
            .then_some((winner, lead.sum / runs as f64)))
    }

    fn leads(&mut self, game: &Game, field: &[DecisionList], runs: u64) -> Result<Vec<Lead>, Halt> {
        let size = (
            self.next_stream(),
            runs,
            self.steps_per_run * (field.len() as u64 + 1),
        );
        let run = |stepper: &mut Stepper, seed, (leads, steps): &mut (Vec<Lead>, u64)| {
            let mut score = |list| -> Result<_, Halt> {
                let mut has_choice = false;
                stepper.start()?;
                let score =
                    self.finish(game, list, stepper, &mut game.streams(seed), |_, _, _| {
                        has_choice = true
                    })?;
                *steps += stepper.progress().steps + 1;
                Ok((score, has_choice))
            };
            leads.resize(field.len(), Lead::default());
            let (present, has_choice) = score(&self.list)?;
            for (list, lead) in field.iter().zip(leads).filter(|_| has_choice) {
                let difference = score(list)?.0 - present;
                lead.sum += difference;
                lead.squares += difference * difference;
            }
            Ok(())
        };
        let mut totals = vec![Lead::default(); field.len()];
        let mut work = 0;
        game.play(size, run, |(leads, steps)| {
            work += steps;
            for (total, lead) in totals.iter_mut().zip(leads) {
                total.sum += lead.sum;
                total.squares += lead.squares;
            }
        })?;
        self.work += work;
        Ok(totals)
    }
}
