use super::*;
use crate::budget::Budget;
use crate::model::network::{Blueprint, Domain, Layout, Network, Timing};
use crate::model::{Branches, Edges, TimeSpent};
use crate::numeric::ratio;
use crate::parse::testing::read;
use crate::property::Rewards;

const FLIP: &str = "clock x ~ exponential(1)\ninitial start\ngoal off\n\
                    start -> on restart x\non -> off when x restart x\noff -> on when x restart x";

fn flip(change: impl FnOnce(&mut Property)) -> Model {
    let mut model = read(FLIP);
    change(&mut model.property);
    model.unfolded().unwrap()
}

/// Pays 2 for each unit of time, and 5 for each edge.
struct Toll;

impl Reward for Toll {
    fn rate(&self, _: &Location) -> Result<Weight> {
        Ok(Weight::ratio(2, 1))
    }

    fn has_impulses(&self) -> bool {
        true
    }

    fn impulses(&self, _: &Location, _: &Edge, impulses: &mut Vec<Weight>) -> Result<()> {
        *impulses = vec![Weight::ratio(5, 1)];
        Ok(())
    }
}

#[test]
fn the_goal_counts_only_between_the_step_bounds() {
    let model = flip(|property| {
        property.steps = Some(StepBounds {
            least: 3,
            most: Some(4),
        })
    });
    let graph = model.explore(usize::MAX, &Budget::unlimited()).unwrap();
    let described = |id| {
        let name = model.automaton.location_name(graph.location(id));
        assert_eq!(
            *model.automaton.location_named(&name).unwrap(),
            *graph.location(id)
        );
        format!("{name} {:?}", graph.verdict(id))
    };
    assert_eq!(
        graph.ids().map(described).collect::<Vec<_>>(),
        [
            "start,#steps=0 Open",
            "on,#steps=1 Open",
            "off,#steps=2 Open",
            "on,#steps=3 Open",
            "off,#steps=4 Goal"
        ]
    );
}

#[test]
fn rewards_accrue_only_after_the_timer_and_not_on_its_edge() {
    let model = flip(|property| {
        *property = Property::new(Measure::Cumulative(Arc::new(Toll)), Until::never());
        property.earliest = Some(ratio(3, 2));
    });
    let (automaton, budget) = (&*model.automaton, Budget::unlimited());
    let graph = model.explore(usize::MAX, &budget).unwrap();
    let reward = model.property.measure.reward().unwrap();
    let rewards = Rewards::tabulate(reward, automaton, &graph, &budget).unwrap();
    assert_eq!(graph.len(), 6);
    for id in graph.ids() {
        let name = automaton.location_name(graph.location(id));
        let share = i64::from(name.ends_with("#late=true"));
        assert_eq!(*rewards.rate(id), Weight::ratio(2 * share, 1), "{name}");
        for branch in graph
            .edges(id)
            .iter()
            .flat_map(|edge| graph.branch_numbers(edge))
        {
            assert_eq!(*rewards.impulse(branch), Weight::ratio(5 * share, 1));
        }
    }
}

#[test]
fn a_measure_without_bounds_refuses_them() {
    let mut model = read(FLIP);
    model.property.measure = Measure::LongRun(Arc::new(TimeSpent {
        condition: Arc::new(true),
        rate: Weight::ONE,
    }));
    model.property.earliest = Some(ratio(1, 1));
    assert!(model.unfolded().unwrap_err().cause().contains("bounds"));
}

/// Stored scheduler ids hash these words.
#[test]
fn the_counter_lies_where_a_last_variable_would() {
    let mut layout = Layout::default();
    layout.add("x".into(), Domain::Int { low: 0, high: 3 });
    let network = Network::new(Blueprint {
        layout,
        clocks: Vec::new(),
        components: Vec::new(),
        timing: Timing::Untimed,
        initial: vec![vec![1], vec![2]],
        sampled: Vec::new(),
    });
    let mut property = Property::probability(Until::never());
    property.steps = Some(StepBounds {
        least: 1,
        most: Some(5),
    });
    let automaton = Unfolded::new(Arc::new(network), &property);
    let mut run = vec![automaton.initial()];
    let (mut edges, mut branches) = (Edges::default(), Branches::default());
    for step in 0..3 {
        automaton.edges(&run[step], &mut edges).unwrap();
        let edge = &edges.all()[0];
        automaton.branches(&run[step], edge, &mut branches).unwrap();
        run.push(branches.iter().next().unwrap().target.into());
    }
    assert_eq!(run.concat(), [1 + (1 << 5), 1, 1 + (1 << 2), 1 + (2 << 2)]);
}
