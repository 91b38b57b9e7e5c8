//! Rollouts: at some choices of the present list, each option is played to the end on the same random numbers.

use rand::RngExt;
use smallvec::SmallVec;

use super::{CHOICES_PER_RUN, Choice, Learner};
use crate::budget::Halt;
use crate::model::Label;
use crate::simulation::Stream;
use crate::simulation::game::Game;
use crate::simulation::stepper::Stepper;

/// The most rollouts to keep.
const MOST_ROLLOUTS: usize = 400_000;

/// The rollouts of one choice.
pub(super) struct Rollouts {
    /// By feature.
    pub bins: Box<[u8]>,
    pub chosen: Label,
    pub was_tossed: bool,
    /// How much more each option scored than the list does.
    pub advantages: SmallVec<[(Label, f32); 4]>,
}

impl Learner {
    pub(super) fn rollouts(&mut self, game: &Game, seeds: u64) -> Result<Vec<Rollouts>, Halt> {
        let size = (self.next_stream(), seeds, self.steps_per_seed);
        let share = (CHOICES_PER_RUN / self.choices_per_run).min(1.0);
        let run = |stepper: &mut Stepper,
                   seed: Stream,
                   (found, steps): &mut (Vec<Rollouts>, u64)| {
            let mut picker = game.streams(seed.child(0));
            let mut picked = Vec::new();
            stepper.start()?;
            let score = self.finish(
                game,
                &self.list,
                stepper,
                &mut game.streams(seed),
                |choice, option, streams| {
                    if picked.len() < 8 * CHOICES_PER_RUN as usize
                        && (share == 1.0 || picker.coin().random_bool(share))
                    {
                        picked.push((choice.clone(), option, streams.clone()));
                    }
                },
            )?;
            *steps += stepper.progress().steps + 1;
            for (choice, option, streams) in picked {
                let mut scores = vec![score; choice.enabled.len()];
                for (other, score) in scores
                    .iter_mut()
                    .enumerate()
                    .filter(|(other, _)| *other != option)
                {
                    game.budget.check()?;
                    let mut streams = streams.clone();
                    stepper.restore(&choice.run)?;
                    stepper.advance(&mut streams)?;
                    stepper.take(other, &mut streams)?;
                    *score = self.finish(game, &self.list, stepper, &mut streams, |_, _, _| {})?;
                    *steps += stepper.progress().steps - choice.run.progress.steps + 1;
                }
                found.extend(self.compared(game, &choice, option, &scores));
            }
            Ok(())
        };
        let mut all = Vec::new();
        let mut work = 0;
        game.play(size, run, |(found, steps)| {
            all.extend(found.into_iter().take(MOST_ROLLOUTS - all.len()));
            work += steps;
        })?;
        self.work += work;
        self.steps_per_seed = work / seeds + 1;
        Ok(all)
    }

    /// `None` if all options scored the same.
    fn compared(
        &self,
        game: &Game,
        choice: &Choice,
        option: usize,
        scores: &[f64],
    ) -> Option<Rollouts> {
        scores
            .iter()
            .find(|&&score| (score - scores[0]).abs() > 1e-12)?;
        let was_tossed = self.preference(game, choice).is_none();
        let present = if was_tossed {
            scores.iter().sum::<f64>() / scores.len() as f64
        } else {
            scores[option]
        };
        Some(Rollouts {
            bins: self
                .features
                .iter()
                .map(|feature| feature.bin(game.setup(), choice))
                .collect(),
            chosen: choice.enabled[option],
            was_tossed,
            advantages: choice
                .enabled
                .iter()
                .zip(scores)
                .map(|(&label, score)| (label, (score - present) as f32))
                .collect(),
        })
    }
}
