//! Changes to a decision list: small ones of its order, and those that rollouts speak for. None is trusted before it has won a race.

use rand::RngExt;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::features::{Feature, Reading};
use super::list::{DecisionList, Exception, Test};
use super::rollouts::Rollouts;
use crate::model::Label;
use crate::simulation::Generator;

const MOST_TESTS: usize = 3;
const MOST_EXCEPTIONS: usize = 32;
/// The standard deviations by which a gain is reduced, and further for each test that was picked to fit it.
const CAUTION: f64 = 1.0;
const CAUTION_PER_TEST: f64 = 0.7;

/// A sum of advantages.
#[derive(Clone, Copy, Default)]
struct Gain {
    sum: f64,
    squares: f64,
    count: f64,
}

impl Gain {
    fn of(advantage: f32) -> Self {
        let sum = f64::from(advantage);
        Self {
            sum,
            squares: sum * sum,
            count: 1.0,
        }
    }

    fn add(&mut self, other: Self) {
        self.sum += other.sum;
        self.squares += other.squares;
        self.count += other.count;
    }

    fn cautious(self, tests: usize) -> f64 {
        self.sum - (CAUTION + CAUTION_PER_TEST * tests as f64) * self.squares.sqrt()
    }
}

/// At most `count` of the priority lists in which one label has moved, or two have changed places. Rollouts would
/// miss the latter, since they change one choice at a time.
pub(super) fn neighbours(
    present: &[Label],
    count: usize,
    generator: &mut Generator,
) -> Vec<DecisionList> {
    type Change = fn(&mut [Label]);
    let mut changes: Vec<(usize, usize, Change)> = Vec::new();
    for last in 1..present.len() {
        for first in 0..last {
            changes.push((first, last, |part| part.swap(0, part.len() - 1)));
            if last > first + 1 {
                changes.push((first, last, |part| part.rotate_left(1)));
                changes.push((first, last, |part| part.rotate_right(1)));
            }
        }
    }
    let mut lists = Vec::new();
    while lists.len() < count && !changes.is_empty() {
        let drawn = generator.random_range(0..changes.len() as u32);
        let (first, last, change) = changes.swap_remove(drawn as usize);
        let mut priority = present.to_vec();
        change(&mut priority[first..=last]);
        lists.push(DecisionList {
            exceptions: Vec::new(),
            priority,
        });
    }
    lists
}

pub(super) fn proposals(
    list: &DecisionList,
    features: &[Feature],
    labels: &[Label],
    rollouts: &[Rollouts],
) -> Vec<DecisionList> {
    let reordered = |priority| DecisionList {
        priority,
        ..list.clone()
    };
    let mut proposals: Vec<_> = priorities(&list.priority, labels, rollouts)
        .into_iter()
        .map(reordered)
        .collect();
    let mut exceptions: Vec<_> = labels
        .par_iter()
        .filter_map(|&label| exception(label, features, rollouts))
        .collect();
    exceptions.sort_by(|a, b| b.0.total_cmp(&a.0));
    exceptions.truncate(MOST_EXCEPTIONS - list.exceptions.len());
    let with = |range: std::ops::Range<usize>| {
        let new = exceptions
            .iter()
            .take(range.end)
            .skip(range.start)
            .map(|(_, exception)| exception);
        let old = list
            .exceptions
            .iter()
            .filter(|old| !new.clone().any(|new| new == *old));
        DecisionList {
            exceptions: new.clone().chain(old).cloned().collect(),
            ..list.clone()
        }
    };
    proposals.extend([0..1, 1..2, 2..3, 0..2, 0..4, 0..8].map(with));
    let mut distinct = Vec::new();
    for proposal in proposals {
        if proposal != *list && !distinct.contains(&proposal) {
            distinct.push(proposal);
        }
    }
    distinct
}

/// Orders of the labels that may beat the present one.
fn priorities(present: &[Label], labels: &[Label], rollouts: &[Rollouts]) -> Vec<Vec<Label>> {
    // What the first of a pair gains where the list takes the second. A coin takes none in particular.
    let mut gains = FxHashMap::<(Label, Label), Gain>::default();
    for rollouts in rollouts {
        let rivals = rollouts
            .advantages
            .iter()
            .filter(|rival| rollouts.was_tossed || rival.0 == rollouts.chosen);
        for &(rival, theirs) in rivals {
            for &(label, ours) in rollouts
                .advantages
                .iter()
                .filter(|option| option.0 != rival)
            {
                gains
                    .entry((label, rival))
                    .or_default()
                    .add(Gain::of(ours - theirs));
            }
        }
    }
    let gain = |label, rival| gains.get(&(label, rival)).copied().unwrap_or_default();
    if present.is_empty() {
        let mean = |&label: &Label| {
            labels
                .iter()
                .map(|&rival| gain(label, rival))
                .map(|gain| gain.sum / gain.count.max(1.0))
                .sum::<f64>()
        };
        let mut ranked: Vec<_> = labels.iter().map(|label| (mean(label), *label)).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        return vec![ranked.into_iter().map(|(_, label)| label).collect()];
    }
    let mut moves = Vec::new();
    for (position, &label) in present.iter().enumerate() {
        let ahead = present[..position]
            .iter()
            .map(|&rival| (gain(label, rival).cautious(0), label, rival));
        moves.extend(
            ahead
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .filter(|best| best.0 > 0.0),
        );
    }
    moves.sort_by(|a, b| b.0.total_cmp(&a.0));
    let after = |range: std::ops::Range<usize>, demotes: bool| {
        let mut order = present.to_vec();
        for &(_, label, rival) in moves.iter().take(range.end).skip(range.start) {
            let [from, to] = [label, rival]
                .map(|wanted| order.iter().position(|&other| other == wanted).unwrap_or(0));
            match order.get_mut(to..=from) {
                Some(between) if between.len() > 1 && demotes => between.rotate_left(1),
                Some(between) if between.len() > 1 => between.rotate_right(1),
                _ => {}
            }
        }
        order
    };
    let promotions =
        [0..1, 1..2, 2..3, 0..2, 0..4, 0..moves.len()].map(|range| after(range, false));
    promotions
        .into_iter()
        .chain([0..1, 1..2].map(|range| after(range, true)))
        .collect()
}

/// The bins of a choice, with what one label would gain there.
type Sample<'a> = (&'a [u8], f32);

/// The conjunction of tests under which the label gains most, with that gain.
fn exception(
    label: Label,
    features: &[Feature],
    rollouts: &[Rollouts],
) -> Option<(f64, Exception)> {
    let sample = |rollouts: &'_ Rollouts| {
        rollouts
            .advantages
            .iter()
            .find(|option| option.0 == label && option.1 != 0.0)
            .map(|option| option.1)
    };
    let samples: Vec<Sample> = rollouts
        .iter()
        .filter_map(|rollouts| Some((&rollouts.bins[..], sample(rollouts)?)))
        .collect();
    let mut best = (0.0, Vec::new());
    // The first test may only lead to a gain together with a second, so it is also picked by contrast.
    for leads_by_contrast in [false, true] {
        let mut tests = Vec::new();
        for count in 1..=MOST_TESTS {
            let by_contrast = leads_by_contrast && count < MOST_TESTS;
            let Some((test, _)) = best_test(&samples, &tests, features, by_contrast) else {
                break;
            };
            tests.push(test);
            let (gain, tuned) = tuned(&samples, &tests, features);
            if gain > best.0 {
                best = (gain, tuned);
            }
        }
    }
    let (gain, tests) = best;
    (gain > 0.0).then_some((gain, Exception { tests, label }))
}

/// Picks each test again, given the others.
fn tuned(samples: &[Sample], tests: &[Test], features: &[Feature]) -> (f64, Vec<Test>) {
    let mut tests = tests.to_vec();
    let mut gain = 0.0;
    for _ in 0..tests.len() {
        tests.remove(0);
        let Some((test, found)) = best_test(samples, &tests, features, false) else {
            return (0.0, tests);
        };
        tests.push(test);
        gain = found.cautious(tests.len());
    }
    tests.sort_by_key(|test| (test.feature, test.bin));
    (gain, tests)
}

/// The further test that keeps the most gain or, by contrast, that best parts better choices from worse ones.
fn best_test(
    samples: &[Sample],
    tests: &[Test],
    features: &[Feature],
    by_contrast: bool,
) -> Option<(Test, Gain)> {
    let mut histograms: Vec<_> = features
        .iter()
        .map(|feature| vec![Gain::default(); feature.bins()])
        .collect();
    let mut total = Gain::default();
    for (bins, advantage) in samples
        .iter()
        .filter(|(bins, _)| tests.iter().all(|test| test.admits(bins[test.feature])))
    {
        let gain = Gain::of(*advantage);
        total.add(gain);
        histograms
            .iter_mut()
            .zip(*bins)
            .for_each(|(histogram, &bin)| histogram[usize::from(bin)].add(gain));
    }
    let mut best: Option<(f64, Test, Gain)> = None;
    for (feature, histogram) in histograms.iter().enumerate() {
        let mut below = Gain::default();
        for bin in 1..histogram.len() {
            below.add(histogram[bin - 1]);
            let above = Gain {
                sum: total.sum - below.sum,
                squares: (total.squares - below.squares).max(0.0),
                count: total.count - below.count,
            };
            let is_location = matches!(features[feature].reading, Reading::At(_));
            for (is_reached, kept) in [(true, above), (false, below)]
                .into_iter()
                .take(if is_location { 1 } else { 2 })
            {
                let contrast = (kept.sum - total.sum * kept.count / total.count)
                    / (below.count * above.count).sqrt();
                let merit = if by_contrast {
                    contrast
                } else {
                    kept.cautious(0)
                };
                if below.count > 0.0 && above.count > 0.0 && best.is_none_or(|best| merit > best.0)
                {
                    best = Some((
                        merit,
                        Test {
                            feature,
                            bin: bin as u8,
                            is_reached,
                        },
                        kept,
                    ));
                }
            }
        }
    }
    best.map(|(_, test, gain)| (test, gain))
}
