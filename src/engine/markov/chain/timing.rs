//! How each clock enters the chain: as exponential phases, as a timer, or as the one clock whose age is kept.

use num_traits::{One, ToPrimitive, Zero};

use crate::graph::reachable;
use crate::model::law::Law;
use crate::model::{Distribution, GraphEdge, LocationGraph};
use crate::numeric::{Exact, Rational, Weight};

/// More stages than this are cheaper as a general law.
const MOST_STAGES: u32 = 1 << 12;

#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "there is one for each clock")]
pub(crate) enum Timing {
    /// The delay is always 0.
    Instant,
    /// Exponential stages with one rate, one after the other.
    Stages { stages: u32, rate: Weight },
    /// One exponential stage, with the first rate at the probability `first`.
    Mixture { first: Weight, rates: [Weight; 2] },
    /// A fixed delay that starts only at time 0, and so ends at this time.
    Timer(Exact),
    /// The delay is 0 with the probability `zero`, and otherwise follows `law`, which has no atom at 0.
    General { zero: Weight, law: Distribution },
}

impl Timing {
    /// With `in_phases` false, only exponential laws count as stages.
    pub fn of(distribution: &Distribution, in_phases: bool) -> Self {
        let stages = |stages: u32, rate: &Rational| {
            (stages == 1 || in_phases && stages <= MOST_STAGES).then(|| Self::Stages {
                stages,
                rate: rate.into(),
            })
        };
        let special = match distribution {
            Distribution::Exponential { rate } => stages(1, rate),
            Distribution::Erlang {
                stages: count,
                rate,
            } => stages(*count, rate),
            Distribution::Weibull { shape, scale } if shape.is_one() => stages(1, &scale.recip()),
            Distribution::Gamma { shape, scale } if shape.is_integer() => shape
                .to_integer()
                .to_u32()
                .and_then(|count| stages(count, &scale.recip())),
            Distribution::Hyperexponential { first, rates } if first.is_zero() => {
                stages(1, &rates[1])
            }
            Distribution::Hyperexponential { first, rates }
                if first.is_one() || rates[0] == rates[1] =>
            {
                stages(1, &rates[0])
            }
            Distribution::Hyperexponential { first, rates } if in_phases => Some(Self::Mixture {
                first: first.into(),
                rates: [(&rates[0]).into(), (&rates[1]).into()],
            }),
            Distribution::Deterministic(delay) if delay.is_zero() => Some(Self::Instant),
            Distribution::Discrete(atoms) => Some(Self::of_atoms(atoms)),
            _ => None,
        };
        special.unwrap_or_else(|| Self::General {
            zero: Weight::ZERO,
            law: distribution.clone(),
        })
    }

    fn of_atoms(atoms: &[(Rational, Rational)]) -> Self {
        let positive = || atoms.iter().filter(|(_, delay)| !delay.is_zero());
        let mass: Rational = positive().map(|(probability, _)| probability).sum();
        if mass.is_zero() {
            return Self::Instant;
        }
        let law = Distribution::Discrete(
            positive()
                .map(|(share, delay)| (share / &mass, delay.clone()))
                .collect(),
        );
        Self::General {
            zero: (&(Rational::one() - mass)).into(),
            law,
        }
    }

    pub fn rates(&self) -> &[Weight] {
        match self {
            Self::Stages { rate, .. } => std::slice::from_ref(rate),
            Self::Mixture { rates, .. } => rates,
            Self::Instant | Self::Timer(_) | Self::General { .. } => &[],
        }
    }

    pub fn is_general(&self) -> bool {
        matches!(self, Self::General { .. })
    }

    pub fn is_timer(&self) -> bool {
        matches!(self, Self::Timer(_))
    }

    /// The mean of a general clock's positive delays, unless it may be infinite.
    pub fn mean(&self) -> Option<Weight> {
        let Self::General { law, .. } = self else {
            return None;
        };
        let two = Rational::from_integer(2.into());
        let exact = match law {
            Distribution::Deterministic(delay) => delay.clone(),
            Distribution::Discrete(atoms) => atoms.iter().map(|(share, delay)| share * delay).sum(),
            Distribution::Uniform { low, high } => (low + high) / two,
            Distribution::Triangular { low, mode, high } => {
                (low + mode + high) / (two + Rational::one())
            }
            Distribution::Histogram(bins) => {
                let means = bins.iter().map(|(share, low, high)| share * (low + high));
                means.sum::<Rational>() / two
            }
            Distribution::Erlang { stages, rate } => {
                Rational::from_integer((*stages).into()) / rate
            }
            Distribution::Gamma { shape, scale } => shape * scale,
            Distribution::Pareto { shape, scale } if *shape > Rational::one() => {
                shape * scale / (shape - Rational::one())
            }
            _ => {
                let mean = Law::new(law).excess(0.0);
                return mean.hi.is_finite().then_some(Weight::Enclosed(mean));
            }
        };
        Some((&exact).into())
    }

    /// Whether the age of a running clock tells something about its phase.
    pub fn has_hidden_phases(&self) -> bool {
        matches!(
            self,
            Self::Mixture { .. } | Self::Stages { stages: 2.., .. }
        )
    }
}

/// Makes timers of the fixed delays that start only at time 0.
pub(crate) fn find_timers(timings: &mut [Timing], graph: &LocationGraph) {
    let fixed_delay = |timing: &Timing| match timing {
        Timing::General {
            law: Distribution::Deterministic(delay),
            ..
        } => Some(Exact::from(delay)),
        _ => None,
    };
    let mut delays: Vec<_> = timings.iter().map(fixed_delay).collect();
    if delays.iter().all(Option::is_none) {
        return;
    }
    let waits = |edge: &&GraphEdge| !graph.is_urgent(edge);
    let waiting = graph.ids().flat_map(|at| graph.edges(at)).filter(waits);
    let after_waiting = waiting
        .flat_map(|edge| graph.branches(edge))
        .map(|branch| branch.target.0);
    let is_late = reachable(graph.len(), after_waiting, |at| graph.successors(at));
    for at in graph.ids() {
        let late_edges = graph
            .edges(at)
            .iter()
            .filter(|edge| is_late[at.index()] || waits(edge));
        for branch in late_edges.flat_map(|edge| graph.branches(edge)) {
            for clock in graph.restarts(branch) {
                delays[clock.index()] = None;
            }
        }
    }
    for (timing, delay) in timings.iter_mut().zip(delays) {
        if let Some(delay) = delay {
            *timing = Timing::Timer(delay);
        }
    }
}
