//! Joins the points of a run's attempts into one curve per metric.

use std::collections::{BTreeMap, HashMap};

use super::sample::{MAX_NAMES, MetricSample, Rank, as_step};
use crate::params::{Key, quantity};

/// A metric's steps and values, sorted by step.
pub(crate) type Curve = Vec<(f64, f64)>;

/// Points in the order in which they were reported, each with its step if it has one.
type Points = Vec<(Option<f64>, f64)>;

/// The points of each metric, kept apart by who reported them.
#[derive(Default)]
pub(super) struct Curves(BTreeMap<Key, BTreeMap<Rank, Points>>);

/// Places samples by a metric such as `epoch`, in place of their `step`.
pub(super) struct StepMetric<'a> {
    name: &'a str,
    /// The metric's value by attempt and step, for programs that log one metric per line.
    at_step: HashMap<(usize, u64), f64>,
}

impl<'a> StepMetric<'a> {
    pub(super) fn new(name: &'a str) -> Self {
        Self { name, at_step: HashMap::new() }
    }

    /// Notes the metric's value at the step of `sample`, if that has both.
    pub(super) fn learn(&mut self, sample: &MetricSample) {
        if let Some((step, value)) = sample.step.zip(sample.get(self.name).and_then(as_step)) {
            self.at_step.insert((sample.rank.attempt, step.to_bits()), value);
        }
    }

    /// Sets the step of `sample` to the metric's value in it or at its step, where that is known.
    pub(super) fn place(&self, sample: &mut MetricSample) {
        let learned = || self.at_step.get(&(sample.rank.attempt, sample.step?.to_bits())).copied();
        sample.step = sample.get(self.name).and_then(as_step).or_else(learned).or(sample.step);
    }
}

impl Curves {
    pub(super) fn add(&mut self, sample: MetricSample) {
        for (name, value) in sample.values.into_iter().filter(|_| sample.is_point) {
            let has_space = self.0.len() < MAX_NAMES || self.0.contains_key(&name);
            if let Some(value) = quantity::number(&value).filter(|_| has_space) {
                let points = self.0.entry(name).or_default().entry(sample.rank).or_default();
                points.push((sample.step, value));
            }
        }
    }

    pub(super) fn join(self) -> BTreeMap<Key, Curve> {
        self.0.into_iter().map(|(name, reported)| (name, join(&reported))).collect()
    }
}

/// Joins one metric's points, attempt after attempt.
fn join(reported: &BTreeMap<Rank, Points>) -> Curve {
    // A program that both prints and writes its points has reported them once.
    let strongest: BTreeMap<_, _> =
        reported.iter().map(|(rank, points)| (rank.attempt, (rank.blended, points))).collect();
    let mut curve = Curve::new();
    for (blended, points) in strongest.into_values() {
        let goes_on = |(before, _): &(Option<f64>, f64), (step, _): &(Option<f64>, f64)| {
            before.zip(*step).is_none_or(|(before, step)| before <= step)
        };
        // Steps that go back more often than the run was restarted are only out of order.
        if points.chunk_by(goes_on).count() <= blended + 1 {
            for points in points.chunk_by(goes_on) {
                resume(&mut curve, points);
            }
        } else {
            resume(&mut curve, points);
        }
    }
    curve.shrink_to_fit();
    curve
}

/// Adds one attempt's points, which replace all of `curve` from their lowest step on. A point
/// without a step takes the next one.
fn resume(curve: &mut Curve, points: &[(Option<f64>, f64)]) {
    let mut last = curve.last().map_or(-1.0, |(step, _)| *step);
    let place = |(step, value): &(Option<f64>, f64)| {
        last = step.unwrap_or(last + 1.0);
        (last, *value)
    };
    let mut added: Curve = points.iter().map(place).collect();
    // Of a step that is repeated, the later value stays.
    added.reverse();
    added.sort_by(|left, right| left.0.total_cmp(&right.0));
    added.dedup_by_key(|(step, _)| step.to_bits());
    if let Some((first, _)) = added.first() {
        curve.truncate(curve.partition_point(|(step, _)| step < first));
    }
    curve.append(&mut added);
}
