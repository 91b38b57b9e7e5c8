//! The choices of the states in a period.
//!
//! At the start of a cell of a period, the MDP draws whether the clock expires in it, and how many steps come before that
//! or the cell's end. Given those, the real times tell nothing more. So the MDP is exact if no choice is open in a period.
//! Otherwise its scheduler knows more than a real one, and gains an amount of the order of the cells' length.
//!
//! Steps come at the rate `Λ` whatever happens, so on average each stands for the time `1 / Λ` in the state that it
//! leaves, and earns that time's reward. In a run with too many steps the MDP's scheduler decides when the clock expires.
//! The real expiry is one way to decide that. Those steps earn nothing, and what they could have earned widens the rest.

use std::rc::Rc;

use super::{Course, Ending, NOTHING, Spot, Unroller};
use crate::engine::markov::chain::Number;
use crate::engine::markov::period::{Cell, Period};
use crate::engine::markov::unbounded::finite::Payment;
use crate::mdp::{Entry, StateId, UNKNOWN};
use crate::numeric::{Interval, Weight};

impl<'a> Unroller<'a> {
    fn period(&self, state: StateId) -> &'a Period {
        &self.plan.periods[&self.chain.period(state).expect("the state is in a period")]
    }

    pub(super) fn cell(&self, state: StateId, cell: u32) -> &'a Cell {
        &self.period(state).mesh.cells[cell as usize]
    }

    /// The choice takes no time, so that the clock must expire in the end.
    pub(super) fn add_loose(&mut self, choice: u32, total: Number) {
        self.finite.choice(false, NOTHING);
        self.add_entries(choice, total, |this, target| {
            match this.chain.period(target) {
                Some(_) => this.id(Spot::Loose(target)),
                None => this.after(target, None),
            }
        });
    }

    /// Whether what the uncounted steps of the cell may earn is finite.
    fn is_bounded(&self, race: StateId, cell: u32) -> bool {
        let steps = self.period(race).unlisted_steps.get(cell as usize);
        steps.is_none_or(|steps| (steps * self.plan.step_reward).is_finite())
    }

    pub(super) fn add_draw(&mut self, race: StateId, number: u32) {
        let cell = self.cell(race, number);
        let course = |ending, steps| Course {
            cell: number,
            ending,
            steps,
        };
        self.finite.choice(false, NOTHING);
        let listed = [
            (Ending::Expires, &cell.expires),
            (Ending::Survives, &cell.survives),
        ];
        for (ending, weights) in listed {
            for (steps, &weight) in (0..).zip(weights) {
                let target = self.after(race, Some(course(ending, steps)));
                self.add_enclosed(target, weight);
            }
        }
        // Taking the listed steps first pays only where they are many and not rare.
        let overflow = if !self.is_bounded(race, number) {
            UNKNOWN
        } else if cell.cut_short {
            self.after(
                race,
                Some(course(Ending::Overflows, cell.most_steps() as u32)),
            )
        } else {
            self.id(Spot::Loose(race))
        };
        self.add_enclosed(overflow, cell.overflows);
    }

    fn add_enclosed(&mut self, target: StateId, probability: Interval) {
        let probability = self
            .finite
            .arithmetic
            .number(&Weight::Enclosed(probability));
        self.finite.entry(target, probability);
    }

    pub(super) fn add_step(&mut self, race: StateId, course: Course) {
        let key = (
            race,
            if self.finite.has_rewards() {
                course.cell
            } else {
                0
            },
        );
        if !self.steps.contains_key(&key) {
            let step = self.step(race, course.cell);
            self.steps.insert(key, Rc::new(step));
        }
        let (payment, entries) = &*Rc::clone(&self.steps[&key]);
        self.finite.choice(true, *payment);
        let later = Course {
            steps: course.steps - 1,
            ..course
        };
        for entry in entries {
            let target = self.after(entry.target, Some(later));
            self.finite.entry(target, entry.weight);
        }
    }

    fn step(&mut self, race: StateId, cell: u32) -> (Payment, Vec<Entry>) {
        let period = self.period(race);
        let rate = self.finite.arithmetic.number(&period.rate);
        let mut payment = self.payment_at_rate(race, rate);
        let is_widened = self.finite.has_rewards() && self.is_bounded(race, cell);
        let arithmetic = &mut self.finite.arithmetic;
        if is_widened {
            let unlisted = Interval::new(0.0, period.unlisted_steps[cell as usize]);
            let reward = unlisted * Interval::point(self.plan.step_reward);
            let duration = unlisted / period.rate.enclosure();
            let [reward, duration] =
                [reward, duration].map(|more| arithmetic.number(&Weight::Enclosed(more)));
            payment.reward = arithmetic.sum(payment.reward, reward);
            payment.duration = arithmetic.sum(payment.duration, duration);
        }
        let mut entries = self.chain.rows.entries(self.chain.jumps(race)).to_vec();
        for entry in &mut entries {
            entry.weight = arithmetic.quotient(entry.weight, rate);
        }
        let stays = &Weight::ONE - &(&self.chain.exit_rate(race) / &period.rate);
        entries.extend((!stays.is_zero()).then(|| Entry {
            target: race,
            weight: arithmetic.number(&stays),
        }));
        (payment, entries)
    }
}
