//! Many runs at once through an [`Acyclic`] automaton, one location after the other.
//!
//! The runs are those of `runner`, in another order of the random numbers. All that depends only on the location is
//! looked up once for them all, which leaves short loops without branches that are hard to predict.

mod acyclic;
mod group;
mod scheduling;
mod states;

use crate::error::Result;
use crate::model::Verdict;
use crate::scheduler::class::Future;
use crate::simulation::decide::Decider;
use crate::simulation::delay::{Delay, uniform};
use crate::simulation::simulator::Setup;
use crate::simulation::time::{BLUR, HORIZON, Instant, Ticks, first_of};
use crate::simulation::variates::{pick, unit};
use crate::simulation::{Generator, Tally};
pub(super) use acyclic::Acyclic;
use acyclic::{Branch, CHOICE, OrderedLocation, TOO_LATE};
use group::{Group, SIZE};
use scheduling::Scheduling;
use states::States;

/// Makes so many runs, with one thread's buffers.
pub(super) type BatchRunner<'a> =
    Box<dyn FnMut(Decider, Generator, u64) -> Result<Tally> + Send + 'a>;

pub(super) fn prepare<'a>(setup: &'a Setup<'a>, acyclic: &'a Acyclic) -> BatchRunner<'a> {
    fn boxed<T: Instant>(mut batch: Batch<'_, T>) -> BatchRunner<'_> {
        Box::new(move |decider, generator, runs| batch.run(decider, generator, runs))
    }
    match acyclic.is_short(&setup.delays) {
        true => boxed(Batch::<u64>::new(setup, acyclic)),
        false => boxed(Batch::<Ticks>::new(setup, acyclic)),
    }
}

struct Batch<'a, T> {
    setup: &'a Setup<'a>,
    acyclic: &'a Acyclic,
    /// Of the runs under way.
    tally: Tally,
    sees_future: bool,
    states: States<T>,
    scheduling: Scheduling,
    has_chosen: [bool; SIZE],
    is_blurred: [bool; SIZE],
    at_location: Vec<Group>,
    /// Each delay within the blur: its run, and when it was drawn.
    blurs: Vec<(usize, Ticks)>,
    /// No run has been seen to choose from this location on, so the history is not followed there.
    history_ends: usize,
}

impl<'a, T: Instant> Batch<'a, T> {
    fn new(setup: &'a Setup<'a>, acyclic: &'a Acyclic) -> Self {
        Self {
            setup,
            acyclic,
            tally: Tally::default(),
            sees_future: true,
            states: States::new(setup.delays.len()),
            scheduling: Scheduling::new(setup.delays.len()),
            has_chosen: [false; SIZE],
            is_blurred: [false; SIZE],
            at_location: vec![Group::EMPTY; acyclic.0.len()],
            blurs: Vec::new(),
            history_ends: 0,
        }
    }

    fn run(&mut self, decider: Decider, mut generator: Generator, runs: u64) -> Result<Tally> {
        let mut tally = Tally::default();
        self.sees_future = decider.policy.scheduler_set().class.future != Future::Hidden;
        while tally.runs < runs {
            let size = SIZE.min((runs - tally.runs) as usize);
            let at_start = generator.clone();
            if self.simulate(decider, &mut generator, size)? {
                let with_choice = self
                    .has_chosen
                    .iter()
                    .filter(|&&has_chosen| has_chosen)
                    .count() as u64;
                tally += Tally {
                    runs: size as u64,
                    with_choice,
                    ..self.tally
                };
            } else {
                generator = at_start;
            }
        }
        Ok(tally)
    }

    /// Puts `size` runs in the initial location.
    fn start(&mut self, decider: Decider, size: usize) {
        self.tally = Tally::default();
        self.has_chosen = [false; SIZE];
        self.is_blurred = [false; SIZE];
        self.states.now[..size].fill(T::default());
        for clock in 0..self.setup.delays.len() {
            self.states.started[clock][..size].fill(T::default());
            self.states.expires[clock][..size].fill(T::default());
        }
        self.scheduling.memories[..size].fill(decider.policy.start());
        self.blurs.clear();
        self.at_location.iter_mut().for_each(Group::clear);
        self.at_location[0] = Group::first(size);
    }

    /// Fails if a choice needed a history that was not followed. It will be the next time.
    fn simulate(
        &mut self,
        decider: Decider,
        generator: &mut Generator,
        size: usize,
    ) -> Result<bool> {
        self.start(decider, size);
        let history_ends = decider.policy.has_memory().then_some(self.history_ends);
        for (index, location) in self.acyclic.0.iter().enumerate() {
            if self.at_location[index].is_empty() {
                continue;
            }
            let group = self.at_location[index].clone();
            if location.verdict == Verdict::Goal {
                self.tally.reached += group.len() as u64;
            }
            if location.branches.is_empty() {
                continue;
            }
            let follows = history_ends.is_some_and(|end| index < end);
            if follows && !location.is_instant {
                self.states.arrived = self.states.now;
            }
            let choosing = self.wait(location, &group);
            if follows && index > 0 {
                self.scheduling.observe(
                    self.setup.automaton,
                    &self.states,
                    location,
                    &group,
                    decider,
                )?;
            }
            if !choosing.is_empty() {
                if history_ends.is_some() && !follows {
                    self.history_ends = index + 1;
                    return Ok(false);
                }
                self.scheduling.choose(
                    &mut self.states,
                    location,
                    &choosing,
                    decider,
                    self.setup.automaton,
                    generator,
                )?;
                choosing.iter().for_each(|run| self.has_chosen[run] = true);
            }
            self.depart(location, &group, follows, generator);
        }
        Ok(true)
    }

    /// Lets each run wait until an edge is enabled, and notes that edge. Returns those that have a choice.
    fn wait(&mut self, location: &OrderedLocation, group: &Group) -> Group {
        let States {
            now,
            edges,
            expires,
            ..
        } = &mut self.states;
        let waiting = Waiting {
            now,
            edges,
            last_instant: self.setup.last_instant,
            tally: &mut self.tally,
        };
        match &location.guards[..] {
            [_] if location.is_instant => Group::EMPTY,
            _ if location.is_instant => group.clone(),
            [one, other] if one.others.is_empty() && other.others.is_empty() => {
                let (one, other) = (&expires[one.first], &expires[other.first]);
                waiting.until(group, |run, now| {
                    first_of([one[run].max(now), other[run].max(now)])
                })
            }
            guards => waiting.until(group, |run, now| {
                first_of(
                    guards
                        .iter()
                        .map(|guard| guard.enabled_at(expires, run, now)),
                )
            }),
        }
    }

    #[inline(never)]
    fn depart(
        &mut self,
        location: &OrderedLocation,
        group: &Group,
        follows: bool,
        generator: &mut Generator,
    ) {
        for (edge, branches) in location.branches.iter().enumerate() {
            let is_for_all = location.is_instant && location.branches.len() == 1;
            let edges = &self.states.edges;
            let group = if is_for_all {
                group.clone()
            } else {
                group.filter(|run| edges[run] == edge as u32)
            };
            if follows {
                let label = location.labels[edge];
                let taken = &mut self.states.taken;
                group.iter().for_each(|run| taken[run] = label);
            }
            self.leave(branches, &group, generator);
        }
    }

    fn leave(&mut self, branches: &[Branch], group: &Group, generator: &mut Generator) {
        if let [only] = branches {
            return self.arrive(only, group, generator);
        }
        for run in group.iter() {
            self.arrive(
                &branches[pick(
                    branches,
                    |branch| branch.probability_so_far,
                    unit(generator),
                )],
                &Group::of(run),
                generator,
            );
        }
    }

    fn arrive(&mut self, branch: &Branch, group: &Group, generator: &mut Generator) {
        for clock in branch.restarts.iter().map(|clock| clock.index()) {
            match self.setup.delays[clock] {
                // Nothing will ever tell what this delay was.
                _ if !self.sees_future
                    && self.acyclic.0[branch.target].read_clocks >> clock & 1 == 0 =>
                {
                    let started = &mut self.states.started[clock];
                    let now = &self.states.now;
                    group.iter().for_each(|run| started[run] = now[run]);
                }
                Delay::Uniform { least, width } => {
                    let width = T::of(width as Ticks);
                    self.restart(clock, group, generator, move |numbers| {
                        uniform(least, width.ticks() as u128, numbers)
                    })
                }
                ref law => self.restart(clock, group, generator, |numbers| law.draw(numbers)),
            }
        }
        if self.blurs.is_empty() {
            return self.at_location[branch.target].append(group);
        }
        let going_on = group.filter(|run| !self.is_blurred[run]);
        self.tally.unknown += (group.len() - going_on.len()) as u64;
        self.at_location[branch.target].append(&going_on);
    }

    #[inline(never)]
    fn restart(
        &mut self,
        clock: usize,
        group: &Group,
        generator: &mut Generator,
        draw: impl Fn(&mut Generator) -> Ticks,
    ) {
        let started = &mut self.states.started[clock];
        let expires = &mut self.states.expires[clock];
        // A copy stays in registers.
        let mut numbers = generator.clone();
        let now = &self.states.now;
        let mut may_blur = false;
        for run in group.iter() {
            let delay = draw(&mut numbers);
            started[run] = now[run];
            expires[run] = now[run] + T::of(delay);
            // The lower half alone is quicker to test, and seldom misleads.
            may_blur |= (delay as u64).wrapping_sub(1) < BLUR as u64;
        }
        for run in group
            .iter()
            .take_while(|_| may_blur)
            .filter(|&run| (1..=BLUR).contains(&(expires[run] - now[run]).ticks()))
        {
            self.is_blurred[run] |= note_blur(&mut self.blurs, run, now[run].ticks());
        }
        *generator = numbers;
    }
}

struct Waiting<'a, T> {
    now: &'a mut [T; SIZE],
    edges: &'a mut [u32; SIZE],
    last_instant: Ticks,
    tally: &'a mut Tally,
}

impl<T: Instant> Waiting<'_, T> {
    /// `first` gives what `first_of` does, for a run at an instant.
    #[inline(never)]
    fn until(self, group: &Group, first: impl Fn(usize, T) -> (T, usize, usize)) -> Group {
        let last = T::of(self.last_instant.min(HORIZON).min(T::MOST.ticks()));
        let mut choices = 0;
        for run in group.iter() {
            let (next, edge, count) = first(run, self.now[run]);
            self.now[run] = next;
            self.edges[run] = edge as u32;
            if next > last {
                self.tally.unknown += u64::from(next.ticks() <= self.last_instant);
                self.edges[run] = TOO_LATE;
            } else if count > 1 {
                self.edges[run] = CHOICE;
                choices += 1;
            }
        }
        if choices == 0 {
            Group::EMPTY
        } else {
            group.filter(|run| self.edges[run] == CHOICE)
        }
    }
}

/// Whether the run's last delay within the blur began together with this one, so that their order is lost.
#[cold]
fn note_blur(blurs: &mut Vec<(usize, Ticks)>, run: usize, now: Ticks) -> bool {
    let is_lost = blurs
        .iter()
        .rfind(|blur| blur.0 == run)
        .is_some_and(|&(_, then)| now - then <= BLUR);
    blurs.push((run, now));
    is_lost
}
