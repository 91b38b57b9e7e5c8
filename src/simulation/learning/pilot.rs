//! The first runs, with coins for all choices. They show what a run costs and which choices it meets.

use super::{Choice, FIRST_WORK, Learner, MOST_RUNS};
use crate::budget::Halt;
use crate::simulation::game::Game;
use crate::simulation::stepper::Stepper;

const PILOT_CHOICES: usize = 4096;

#[derive(Default)]
pub(super) struct Pilot {
    pub runs: u64,
    pub steps: u64,
    pub choices: u64,
    pub kept: Vec<Choice>,
    pub largest_value: f64,
}

impl Learner {
    pub(super) fn pilot(&mut self, game: &Game) -> Result<Pilot, Halt> {
        let mut total = Pilot::default();
        while total.steps < FIRST_WORK && total.runs < MOST_RUNS {
            let size = (
                self.next_stream(),
                total.runs.max(2),
                total.steps / total.runs.max(1),
            );
            let wanted = if total.kept.len() < PILOT_CHOICES {
                64
            } else {
                0
            };
            let run = |stepper: &mut Stepper, seed, pilot: &mut Pilot| {
                stepper.start()?;
                let before = pilot.kept.len();
                self.finish(
                    game,
                    &self.list,
                    stepper,
                    &mut game.streams(seed),
                    |choice, _, _| {
                        pilot.choices += 1;
                        if pilot.kept.len() < before + wanted {
                            pilot.kept.push(choice.clone());
                        }
                    },
                )?;
                let progress = stepper.progress();
                pilot.largest_value = pilot.largest_value.max(if progress.reward.is_finite() {
                    progress.reward
                } else {
                    0.0
                });
                pilot.steps += progress.steps + 1;
                pilot.runs += 1;
                Ok(())
            };
            game.play(size, run, |pilot| {
                total.runs += pilot.runs;
                total.steps += pilot.steps;
                total.choices += pilot.choices;
                total.largest_value = total.largest_value.max(pilot.largest_value);
                total.kept.extend(
                    pilot
                        .kept
                        .into_iter()
                        .take(PILOT_CHOICES - total.kept.len()),
                );
            })?;
        }
        Ok(total)
    }
}
