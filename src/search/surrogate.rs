//! Predicts how much a trial at a position would gain.
//!
//! One Gaussian process models the loss of the trials that went well. A second one models where
//! trials fail or diverge, as in Gelbart, Snoek and Adams (2014). Kept apart, a cliff does not make
//! the loss beside it look rough, and failures that strike anywhere are seen to be chance.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use super::cube::Dimension;
use super::process::{GaussianProcess, TrainingPoint, Treatment, Warped};

/// With fewer good trials than this, the failed ones join them in a single model.
const LEAST_GOOD: usize = 4;

const LOSSES: Treatment = Treatment { warpings, outlier_deviations: 3.0 };
/// A failure is 1 and a success is 0.
const FAILURES: Treatment = Treatment { warpings: unwarped, outlier_deviations: f64::INFINITY };

pub(super) struct Surrogate<'a> {
    loss: GaussianProcess<'a>,
    failure: Option<GaussianProcess<'a>>,
    /// The lowest prediction at a trial. Noise flatters it less than it does the lowest loss.
    lowest: f64,
}

fn unwarped(samples: &[TrainingPoint<'_>]) -> Vec<Warped> {
    vec![Warped { values: samples.iter().map(|(_, value)| *value).collect(), log_stretch: 0.0 }]
}

/// Offers the losses on a linear scale, and on two logarithmic ones that compress the bad tail.
fn warpings(samples: &[TrainingPoint<'_>]) -> Vec<Warped> {
    // Halving the losses keeps their range from overflowing.
    let mut sorted: Vec<_> = samples.iter().map(|(_, loss)| loss / 2.0).collect();
    sorted.sort_by(f64::total_cmp);
    sorted.dedup();
    let (least, range) = (sorted[0], (sorted[sorted.len() - 1] - sorted[0]).max(f64::MIN_POSITIVE));
    let excesses: Vec<_> = samples.iter().map(|(_, loss)| (loss / 2.0 - least) / range).collect();
    let quantile = |part: usize| (sorted[(sorted.len() - 1).div_ceil(part)] - least) / range;
    let logarithmic = |offset: f64| {
        let values: Vec<_> =
            excesses.iter().map(|excess| libm::log(excess + offset.max(1e-300))).collect();
        Warped { log_stretch: -values.iter().sum::<f64>(), values }
    };
    let mut warpings = vec![logarithmic(quantile(2)), logarithmic(quantile(6))];
    warpings.push(Warped { values: excesses, log_stretch: 0.0 });
    warpings
}

/// The probability that a standard normal draw is below `value`.
fn normal_below(value: f64) -> f64 {
    0.5 * libm::erfc(-value * FRAC_1_SQRT_2)
}

impl<'a> Surrogate<'a> {
    /// Fits the models. A failed trial has an infinite loss, and at least one loss must be finite.
    /// `widths` are those of the region that the samples lie in.
    pub(super) fn new(
        dimensions: &'a [Dimension],
        samples: &[TrainingPoint<'a>],
        widths: &[f64],
    ) -> Self {
        let (good, failed): (Vec<TrainingPoint<'_>>, Vec<_>) =
            samples.iter().partition(|(_, loss)| loss.is_finite());
        let losses = || good.iter().map(|(_, loss)| *loss);
        let (least, most) = (losses().fold(f64::MAX, f64::min), losses().fold(f64::MIN, f64::max));
        let with_values = |value: &dyn Fn(f64) -> f64| -> Vec<_> {
            samples.iter().map(|(position, loss)| (*position, value(*loss))).collect()
        };
        if good.len() < LEAST_GOOD || most <= least {
            // A failure then counts as a little worse than the worst loss.
            let margin = if most > least { 0.1 * most - 0.1 * least } else { most.abs().max(1.0) };
            let worst = (most + margin).min(f64::MAX);
            return Self::of_losses(dimensions, &with_values(&|loss| loss.min(worst)), widths);
        }
        let mut surrogate = Self::of_losses(dimensions, &good, widths);
        if !failed.is_empty() {
            let outcomes = with_values(&|loss| f64::from(loss.is_infinite()));
            surrogate.failure = Some(GaussianProcess::fit(dimensions, &outcomes, widths, FAILURES));
        }
        for (position, _) in failed {
            surrogate.rule_out(position);
        }
        surrogate
    }

    fn of_losses(
        dimensions: &'a [Dimension],
        samples: &[TrainingPoint<'a>],
        widths: &[f64],
    ) -> Self {
        let loss = GaussianProcess::fit(dimensions, samples, widths, LOSSES);
        let means = samples.iter().map(|(position, _)| loss.predict(position).0);
        Self { lowest: means.fold(f64::INFINITY, f64::min), loss, failure: None }
    }

    /// Supposes that a trial at `position` sets no record, so that little is to be gained beside it.
    pub(super) fn rule_out(&mut self, position: &'a [f64]) {
        self.loss.suppose(position, self.lowest);
    }

    /// The log of the improvement that a trial at `position` is expected to bring, if its chance
    /// of failing is allowed for.
    pub(super) fn log_expected_improvement(&self, position: &[f64]) -> f64 {
        let (mean, deviation) = self.loss.predict(position);
        let lead = (self.lowest - mean) / deviation;
        let log_density = -0.5 * (lead * lead + libm::log(TAU));
        // Far in the tail the exact terms cancel, so an asymptotic form takes over.
        let log_gain = if lead > -6.0 {
            libm::log(libm::exp(log_density) + lead * normal_below(lead))
        } else {
            log_density - libm::log(lead * lead + 3.0)
        };
        // A trial that would mostly measure noise is worth less (Huang et al., 2006).
        let noise = self.loss.noise();
        let noise_penalty = 1.0 - (noise / (noise + deviation * deviation)).sqrt();
        log_gain + libm::log(deviation * noise_penalty.max(1e-300)) + self.log_success(position)
    }

    /// The log of the probability that a trial at `position` neither fails nor diverges.
    fn log_success(&self, position: &[f64]) -> f64 {
        let Some(failure) = &self.failure else { return 0.0 };
        let (mean, deviation) = failure.predict(position);
        let spread = (deviation * deviation + failure.noise()).sqrt();
        libm::log(normal_below((failure.standardise(0.5) - mean) / spread).max(1e-300))
    }
}
