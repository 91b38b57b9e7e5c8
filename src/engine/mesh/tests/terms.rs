//! One case for each term of the verifier, in which that term alone keeps a wrong function from passing.

use std::sync::atomic::AtomicU64;

use super::super::grid::tensor::Tensor;
use super::super::grid::{Cuts, Fields, Grid, Hazards, LOWER, Scheme, UPPER};
use super::super::pass::Passes;
use super::super::propose::{Chooser, Slab, Tolerance};
use super::super::setting::Setting;
use super::super::start;
use super::super::verify::{Defect, Leftover, Strays};
use super::asking;
use crate::bracket::Direction;
use crate::budget::Budget;
use crate::engine::Subject;
use crate::engine::skeleton::{Kind, Node, Skeleton, Style};
use crate::engine::testing::{Case, race};
use crate::numeric::{Rational, approximate, ratio};
use crate::scheduler::class::{SchedulerClass, SchedulerSet};

const TOLERANCE: Tolerance = Tolerance {
    absolute: 1e-14,
    relative: 1e-14,
};

/// A mesh of degree 2 with no more cells than are forced, or than `cut` adds.
struct Coarse {
    case: Case,
    tail_mass: f64,
    leaves_unseen: bool,
    cut: Vec<Rational>,
}

impl Coarse {
    fn new(case: Case) -> Self {
        Self {
            case,
            tail_mass: 1e-13,
            leaves_unseen: false,
            cut: Vec::new(),
        }
    }

    fn with<T>(&self, job: impl FnOnce(&Passes) -> T) -> T {
        let (scheduler_set, budget) = (SchedulerClass::NON_PROPHETIC, Budget::unlimited());
        let scheduler_set = SchedulerSet::true_view(scheduler_set);
        self.case
            .ask(Subject::Class(&scheduler_set), |question, analysis| {
                let measure = &question.property.measure;
                let style = Style {
                    tail_mass: self.tail_mass,
                    leaves_unseen: self.leaves_unseen,
                    ..Style::PLAIN
                };
                let (skeleton, clocks) = Skeleton::new(&question, analysis, style).unwrap();
                let cuts = |axis| Cuts::first(axis, &clocks, self.cut.clone(), None);
                let cuts: Vec<Cuts> = skeleton.axes.iter().map(cuts).collect();
                let (stages, scheme) = (skeleton.stages(), Scheme::new(2, skeleton.most_axes()));
                let laws = (&clocks, &mut Hazards::default());
                let grid = Grid::new((&skeleton, &stages), &cuts, &scheme, laws, &budget).unwrap();
                job(&Passes {
                    grid: &grid,
                    chooser: Chooser::Best(Direction::Max),
                    strays: &Strays::new(&grid, &clocks, measure),
                    tolerance: TOLERANCE,
                    is_long_run: false,
                    budget: &budget,
                    work: AtomicU64::new(0),
                })
            })
    }

    /// Runs a job on the first slab, where each mode's field is this function of the position on its last axis.
    fn with_field<T>(&self, function: impl Fn(f64) -> f64, job: impl FnOnce(&Slab) -> T) -> T {
        self.with(|passes| {
            let (grid, fields) = (passes.grid, Fields::new(passes.grid));
            let slab = passes.slab(&fields, 0);
            let stages = grid.stages.levels.iter().flatten();
            for &node in stages.flat_map(|&stage| &grid.stages.list[stage].nodes) {
                if grid.skeleton.nodes[node].mode().is_some() {
                    set_field(&slab, node, &function);
                } else {
                    slab.propose(node).unwrap();
                    slab.bound_slack(node, &[LOWER, UPPER], None).unwrap();
                }
            }
            job(&slab)
        })
    }

    /// Of the first mode's boxes.
    fn defects(&self, function: impl Fn(f64) -> f64, strictness: f64) -> Vec<Defect> {
        self.with_field(function, |slab| {
            let node = first(slab, |node| node.mode().is_some());
            slab.defects(node, strictness).unwrap()
        })
    }

    fn bracket(&self) -> [Option<f64>; 2] {
        self.with(|passes| {
            let survey = passes.survey().unwrap();
            let prove = |end| passes.prove(&survey, end, false).unwrap();
            [LOWER, UPPER].map(|end| prove(end).map(|proof| proof.values[0]))
        })
    }
}

fn first(slab: &Slab, is_wanted: impl Fn(&Node) -> bool) -> usize {
    let mut nodes = slab.grid.skeleton.nodes.iter();
    nodes.position(is_wanted).unwrap()
}

fn set_field(slab: &Slab, node: usize, function: impl Fn(f64) -> f64) {
    let (grid, layout) = (slab.grid, &slab.grid.layouts[node]);
    let slot = layout.axes() - 1;
    let points = &grid.cuts[grid.skeleton.nodes[node].spans[slot].axis].points;
    for (place, value) in slab.fields.write(node).values.iter_mut().enumerate() {
        let at = layout.at(0, place / layout.terms);
        let share = 0.5 + 0.5 * grid.scheme.nodes[place % grid.scheme.side];
        let length = grid.length_on(node, slot, &at);
        *value = function(approximate(&points[at[slot]]) + share * length);
    }
}

fn coarse_race(x: &str, y: &str) -> Coarse {
    Coarse::new(Case::new(start, &race(x, y), 1e-3))
}

#[track_caller]
fn assert_near(found: [f64; 2], expected: [f64; 2]) {
    let is_near = |end: usize| (0.0..1e-9).contains(&(found[end] - expected[end]));
    assert!(is_near(LOWER) && is_near(UPPER), "{found:?}");
}

#[test]
fn slopes_rates_and_densities_make_the_residual() {
    // For U = a / 2 it is 1/2 + 1/4 - 3 a / 2, on ages up to 4.
    let defects = coarse_race("uniform(0, 4)", "exponential(3)").defects(|age| 0.5 * age, 0.0);
    assert_near(defects[0].inside, [5.25, 0.75]);
}

#[test]
fn a_reward_adds_to_the_residual_and_strictness_to_both_sides() {
    let text = race("deterministic(2)", "exponential(3)");
    let coarse = Coarse::new(asking(&text, "T=? [F win or lose]", 1e-3));
    assert_near(coarse.defects(|_| 0.0, 0.25)[0].inside, [-0.75, 1.25]);
}

#[test]
fn a_constant_is_caught_where_a_span_ends() {
    let defects = coarse_race("deterministic(2)", "exponential(3)").defects(|_| 0.0, 0.0);
    assert_near(defects[0].inside, [0.0, 0.0]);
    assert_near(defects[0].at_ends, [0.0, 1.0]);
}

#[test]
fn terms_of_higher_degree_count_between_the_corners() {
    // The residual of U = a (2 - a) is 3 a² - 8 a + 2, which is -2 and 2 at the ends and -10/3 between them.
    let coarse = coarse_race("deterministic(2)", "exponential(3)");
    let defects = coarse.defects(|age| age * (2.0 - age), 0.0);
    assert!(defects[0].inside[LOWER] >= 10.0 / 3.0, "{defects:?}");
}

#[test]
fn a_product_with_a_hazard_rate_counts_between_the_nodes() {
    // With h = 2 a on [0, 0.83] and U = 1 + p(a), the residual p' - 2 a p is a cubic.
    let coarse = coarse_race("weibull(2, 1)", "exponential(1e-12)");
    coarse.with(|passes| {
        let mut layouts = passes.grid.layouts.iter();
        let link = layouts.find_map(|own| own.links.iter().find(|own| !own.hazards.is_empty()));
        // The part of h T₂ that no parabola follows is h's slope times the nodes' polynomial, times 2.
        let hazard = &link.unwrap().hazards[0];
        let slope = 0.5 * (hazard.rates[2] - hazard.rates[0]);
        let at = -0.5f64;
        let missed = 2.0 * slope * (at * at - 1.0) * (at - 1.0 / 3.0);
        assert!(hazard.remainders[2] >= missed && hazard.remainders[1] < 1e-9);
    });
}

#[test]
fn a_hump_of_a_hazard_rate_counts_although_no_node_sees_it() {
    // The second cell runs from the median 1 to the tail, and h is 0.54 at the age 3.
    let defects = coarse_race("lognormal(0, 1)", "exponential(1)").defects(|_| 0.0, 0.0);
    assert!(defects[1].inside[UPPER] >= 0.79, "{defects:?}");
    // There h falls to 0.005, which a proof of a lower bound must not overlook.
    assert!(defects[1].inside[LOWER] >= -0.005, "{defects:?}");
    let mut coarse = coarse_race("lognormal(0, 2)", "exponential(1)");
    coarse.tail_mass = 0.1;
    // In the first cell h is 0 at the first node and below 0.6 at the others, but 1.48 at the age 0.018.
    assert!(coarse.defects(|_| 0.0, 0.0)[0].inside[UPPER] >= 1.47);
}

/// After `w`, one may take a coin or go on with `x`, whose field the tests set.
const OFFER: &str = "clock w ~ exponential(2)\nclock x ~ deterministic(1)\ninitial a\ngoal win\n\
    a -> b restart w, x\nb -> offer when w\nb -> lose when x\noffer -> 1/2: win + 1/2: lose\noffer -> keep\n\
    keep -> 1/2: win + 1/2: lose when x\n";

#[test]
fn a_choice_has_slack_on_both_sides_of_its_kink() {
    let coarse = Coarse::new(Case::new(start, OFFER, 1e-3));
    coarse.with_field(
        |age| age,
        |slab| {
            // The parabola through max(a, 1/2) at 0, 2/3 and 1 is 1/2 - a/4 + 3a²/4.
            let choice = first(slab, |node| node.choice().is_some());
            let slack = slab.fields.read(choice).slack[0];
            assert!((0.0625..0.09).contains(&slack[LOWER]), "{slack:?}");
            assert!((1.0 / 48.0..0.04).contains(&slack[UPPER]), "{slack:?}");
            // The mode before it pays for that at the rate of `w`.
            let mode = first(slab, |node| node.mode().is_some());
            let with = slab.defects(mode, 0.0).unwrap()[0].inside;
            slab.fields.write(choice).slack[0] = [0.0; 2];
            let without = slab.defects(mode, 0.0).unwrap()[0].inside;
            assert!((0..2).all(|end| with[end] >= without[end] + 1.999 * slack[end]));
        },
    );
}

#[test]
fn a_branch_passes_slack_on() {
    let text = OFFER.replace("b -> offer when w", "b -> 1/4: offer + 3/4: lose when w");
    Coarse::new(Case::new(start, &text, 1e-3)).with_field(
        |age| age,
        |slab| {
            let choice = first(slab, |node| node.choice().is_some());
            let is_before = |node: &Node| {
                matches!(node.kind, Kind::Branch { .. }) && node.successors().contains(&choice)
            };
            let slack = slab.fields.read(first(slab, is_before)).slack[0];
            assert_near(
                slack,
                slab.fields.read(choice).slack[0].map(|own| 0.25 * own),
            );
        },
    );
}

#[test]
fn rounding_keeps_an_exact_solution_from_passing() {
    let defects =
        coarse_race("uniform(0, 4)", "exponential(1e-99)").defects(|age| 1.0 - 0.25 * age, 0.0);
    assert!(
        defects[0]
            .inside
            .iter()
            .all(|own| (1e-16..1e-12).contains(own)),
        "{defects:?}"
    );
}

#[test]
fn values_that_are_no_numbers_prove_nothing() {
    let defects = coarse_race("uniform(0, 4)", "exponential(1)").defects(|_| f64::NAN, 0.0);
    assert_eq!(defects[0].inside, [f64::INFINITY; 2]);
    let scheme = Scheme::new(2, 1);
    let mut tensor = Tensor::default();
    tensor.load(&[0.0, f64::INFINITY, 0.0]);
    assert_eq!(scheme.enclose(&mut tensor, 1).hi, f64::INFINITY);
}

fn every(step: i64, count: i64) -> Vec<Rational> {
    (1..count).map(|index| ratio(index, step)).collect()
}

#[test]
fn a_short_tail_is_paid_for() {
    // Past the age 2 the rate of x stands still, although it falls.
    let mut coarse = coarse_race("pareto(3, 1)", "exponential(1/100)");
    coarse.tail_mass = 0.125;
    coarse.cut = every(20, 40);
    let [lower, upper] = coarse.bracket().map(Option::unwrap);
    assert!(lower < 0.98514 && upper > 0.98515, "{lower} {upper}");
    // The same for the mean 3/2, which a constant rate would make 35/24.
    let text = race("pareto(3, 1)", "exponential(1e-9)");
    coarse.case = asking(&text, "T=? [F win or lose]", 1e-3);
    let [lower, upper] = coarse.bracket();
    assert!(lower.is_none_or(|own| own < 1.5) && upper.is_none_or(|own| own > 1.499));
}

#[test]
fn a_pole_is_paid_for() {
    // In the first cell, up to 1/100, x is taken never to expire, but it does so once in ten times.
    let case = Case::new(start, &race("weibull(0.5, 1)", "exponential(1e-9)"), 1e-3);
    let mut coarse = Coarse::new(case.within(ratio(1, 50)));
    coarse.cut = vec![ratio(1, 100), ratio(3, 200)];
    let upper = coarse.bracket()[UPPER].unwrap();
    assert!(upper >= -libm::expm1(-0.02f64.sqrt()), "{upper}");
}

#[test]
fn the_stays_and_the_crowding_are_bounded() {
    let case = Case::new(start, &race("uniform(0, 4)", "uniform(0, 1/10)"), 1e-3);
    let scheduler_set = SchedulerSet::true_view(SchedulerClass::NON_PROPHETIC);
    case.ask(Subject::Class(&scheduler_set), |question, analysis| {
        let clocks = Setting::new(question, analysis).unwrap().clocks;
        // Restarted for ever, the second clock expires 20 times in a unit of time, and may restart the first.
        assert!(clocks.stay_rate() >= 20.5 && clocks.crowding(1) >= 80.0);
    });
}

/// A bet on whether `x` has expired unseen by the time that `ask` does.
fn unseen() -> Coarse {
    let text = "clock x ~ weibull(0.3, 1)\nclock ask ~ exponential(1)\nclock y ~ exponential(1e9)\ninitial a\ngoal win\n\
                a -> b restart x, ask\nb -> bet when ask\nbet -> yes restart y\nbet -> 1/2: win + 1/2: lose\n\
                yes -> win when x\nyes -> lose when y\n";
    Coarse {
        leaves_unseen: true,
        ..Coarse::new(Case::new(start, text, 1e-3))
    }
}

#[test]
fn the_slack_of_a_revealed_clock_covers_its_survival_function() {
    // With every mode worth 0, the value is the probability that `x` has expired.
    unseen().with_field(
        |_| 0.0,
        |slab| {
            let node = first(slab, |node| matches!(node.kind, Kind::Reveal { .. }));
            let (grid, field) = (slab.grid, slab.fields.read(node));
            let points = &grid.cuts[grid.skeleton.nodes[node].spans[0].axis].points;
            for (cell, values) in field.values.chunks_exact(grid.scheme.side).enumerate() {
                let [from, to] = [cell, cell + 1].map(|end| approximate(&points[end]));
                for x in (0..=20).map(|step| 2.0 * libm::pow(f64::from(step) / 20.0, 4.0) - 1.0) {
                    let age = from + 0.5 * (1.0 + x) * (to - from);
                    let terms = values.iter().zip(&grid.scheme.lagrange);
                    let own: f64 = terms.map(|(value, basic)| value * basic.at(x)).sum();
                    let excess = -libm::expm1(-libm::pow(age, 0.3)) - own;
                    let [below, above] = field.slack[cell];
                    assert!((-below..=above).contains(&excess), "{age} {excess}");
                }
            }
        },
    );
}

#[test]
fn an_unseen_age_has_no_slope_once_it_stands_still() {
    let mut coarse = unseen();
    let margins = |coarse: &Coarse, slope: f64| {
        coarse.with_field(
            |age| slope * age,
            |slab| {
                let node = first(slab, |node| {
                    node.mode().is_some_and(|own| !own.unseen.is_empty())
                });
                let defects = slab.defects(node, 0.0).unwrap();
                defects
                    .last()
                    .map(|own| own.inside[LOWER] + own.inside[UPPER])
            },
        )
    };
    // On a short last cell, the residual is nearly constant but for that slope.
    let end = coarse.with(|passes| passes.grid.cuts[1].points.last().cloned());
    coarse.cut = vec![end.unwrap() - ratio(1, 1000)];
    assert!(margins(&coarse, 0.01).unwrap() >= 0.01);
}

#[test]
fn defects_that_are_left_cost_their_time_and_their_stays() {
    let case = Case::new(start, &race("rayleigh(1)", "rayleigh(1)"), 1e-3);
    Coarse::new(case.within(ratio(3, 1))).with(|passes| {
        let grid = passes.grid;
        let node = grid
            .skeleton
            .nodes
            .iter()
            .position(|node| node.mode().is_some());
        let cost = |inside, at_ends| {
            let defect = Defect {
                inside: [-1.0, inside],
                at_ends: [-1.0, at_ends],
                ..Defect::default()
            };
            [LOWER, UPPER]
                .map(|end| Leftover::new((grid, node.unwrap()), 0, &[defect], end).cost(grid, 0))
        };
        assert_eq!(cost(-1.0, 0.0), [0.0; 2]);
        assert!(cost(0.1, 0.0)[UPPER] >= 0.1 * grid.lengths[0][0]);
        assert!(cost(0.0, 0.1)[UPPER] >= 0.1);
    });
}

#[test]
fn a_residual_that_cancels_in_floats_keeps_its_rounding() {
    let text = race("deterministic(1)", "deterministic(2)");
    let coarse = Coarse::new(asking(&text, "T=? [F win or lose]", 1e-3));
    let defect = coarse.defects(|time| 1.0 - time, 0.0)[0];
    assert!(
        defect
            .inside
            .iter()
            .all(|side| (4e-15..1e-12).contains(side))
    );
}
