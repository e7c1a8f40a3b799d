//! A Gaussian process, which predicts a value between the trials and says how sure it is.
//!
//! It follows Rasmussen and Williams, "Gaussian Processes for Machine Learning", chapters 2 and 5,
//! with a Matérn 5/2 kernel. The prior on length scales grows with the number of dimensions, as in
//! Hvarfner, Hellsten and Nardi (2024). A value that is far worse than all others predict gets noise
//! of its own, so that one unlucky trial does not spoil its neighbourhood.

use super::cholesky::{Cholesky, dot};
use super::cube::Dimension;

/// A kernel is fitted to at most this many samples, which bounds the cost of a proposal.
pub(super) const FITTED: usize = 56;
const FITTING_STEPS: u32 = 18;
/// The least noise, as a share of the signal's variance. It keeps the matrix invertible.
const JITTER: f64 = 1e-8;

/// A position and its value.
pub(super) type TrainingPoint<'a> = (&'a [f64], f64);

/// The samples' values on another scale, as in Snelson et al. (2003).
pub(super) struct Warped {
    pub(super) values: Vec<f64>,
    /// The sum of the logs of the scale's slope at each value.
    pub(super) log_stretch: f64,
}

/// How a process treats the values that it is given.
#[derive(Clone, Copy)]
pub(super) struct Treatment {
    /// Gives the scales to try. The process uses the likeliest.
    pub(super) warpings: fn(&[TrainingPoint<'_>]) -> Vec<Warped>,
    /// A value that lies more standard deviations than this above its prediction is an outlier.
    pub(super) outlier_deviations: f64,
}

/// A fitted process. It predicts standardised values: warped, less their mean, and in units of
/// the signal's standard deviation.
pub(super) struct GaussianProcess<'a> {
    kernel: Kernel<'a>,
    positions: Vec<&'a [f64]>,
    factor: Cholesky,
    signal: Signal,
}

/// The mean and the standard deviation of the warped values.
#[derive(Default)]
struct Signal {
    mean: f64,
    deviation: f64,
    /// The standardised values, whitened.
    residuals: Vec<f64>,
}

struct Kernel<'a> {
    dimensions: &'a [Dimension],
    /// One over the square of each length scale.
    weights: Vec<f64>,
    noise: f64,
}

impl<'a> Kernel<'a> {
    /// Makes a kernel from the logs of the length scales, followed by the log of the noise.
    fn new(dimensions: &'a [Dimension], logs: &[f64]) -> Self {
        let weights = logs[..dimensions.len()].iter().map(|log| libm::exp(-2.0 * log)).collect();
        Self { dimensions, weights, noise: JITTER + libm::exp(logs[dimensions.len()]) }
    }

    /// The squared gap in each dimension, in units of its length scale.
    fn gaps(&self, left: &[f64], right: &[f64]) -> impl Iterator<Item = f64> {
        (self.dimensions.iter().zip(&self.weights).zip(left.iter().zip(right))).map(
            |((dimension, weight), (left, right))| weight * dimension.squared_gap(*left, *right),
        )
    }

    /// Returns the correlation of two positions, and its slope. The slope times a dimension's gap
    /// is the derivative by the log of that dimension's length scale.
    fn correlation(&self, left: &[f64], right: &[f64]) -> (f64, f64) {
        let distance = (5.0 * self.gaps(left, right).sum::<f64>()).sqrt();
        let decay = libm::exp(-distance);
        ((1.0 + distance + distance * distance / 3.0) * decay, 5.0 / 3.0 * (1.0 + distance) * decay)
    }

    fn row(&self, position: &[f64], others: &[&[f64]]) -> Vec<f64> {
        others.iter().map(|other| self.correlation(position, other).0).collect()
    }
}

/// Finds the likeliest warping, mean and deviation under the covariances that `factor` holds.
fn likeliest_signal(factor: &Cholesky, warpings: &[Warped]) -> Signal {
    let count = warpings[0].values.len();
    let ones = factor.whiten(vec![1.0; count]);
    let fits = warpings.iter().map(|warped| {
        let whitened = factor.whiten(warped.values.clone());
        let mean = dot(&whitened, &ones) / dot(&ones, &ones);
        let centred: Vec<_> = whitened.iter().zip(&ones).map(|(y, one)| y - mean * one).collect();
        let deviation = (dot(&centred, &centred) / count as f64).sqrt().max(1e-150);
        let likelihood = warped.log_stretch - count as f64 * libm::log(deviation);
        let residuals = centred.iter().map(|value| value / deviation).collect();
        (likelihood, Signal { mean, deviation, residuals })
    });
    fits.max_by(|left, right| left.0.total_cmp(&right.0)).map(|fit| fit.1).unwrap_or_default()
}

/// The samples that a kernel is being fitted to.
struct Fitting<'a> {
    positions: &'a [&'a [f64]],
    warpings: Vec<Warped>,
    outlier_deviations: f64,
    /// The variance that each sample has beyond the kernel's noise. It is 0 except for outliers.
    own_noise: &'a mut [f64],
}

impl Fitting<'_> {
    /// Finds the likeliest kernel by Riedmiller and Braun's resilient steps, which need no scale
    /// and no line search. `widths` are those of the region that the samples lie in.
    fn kernel<'d>(mut self, dimensions: &'d [Dimension], widths: &[f64]) -> Kernel<'d> {
        let typical = 0.3 * (dimensions.len() as f64).sqrt();
        // Each log has a normal prior, with this mean and standard deviation.
        let mut priors: Vec<_> =
            widths.iter().map(|width| (libm::log(typical * width), 1.0)).collect();
        priors.push((-7.0, 4.0));
        let mut logs: Vec<_> = priors.iter().map(|(mean, _)| *mean).collect();
        let mut steps: Vec<_> =
            priors.iter().map(|(_, deviation)| (0.3 * deviation, 0.0)).collect();
        for _ in 0..FITTING_STEPS {
            let gradient = self.gradient(&Kernel::new(dimensions, &logs));
            for (index, (mean, deviation)) in priors.iter().enumerate() {
                let slope = gradient[index] - (logs[index] - mean) / (deviation * deviation);
                let (step, last_slope) = &mut steps[index];
                *step *= if slope * *last_slope < 0.0 { 0.5 } else { 1.2 };
                *last_slope = slope;
                let moved = logs[index] + if slope > 0.0 { *step } else { -*step };
                logs[index] = moved.clamp(mean - 4.0 * deviation, mean + 4.0 * deviation);
            }
        }
        Kernel::new(dimensions, &logs)
    }

    /// The gradient of the log marginal likelihood by the logs that make the kernel. On the way,
    /// the outliers are judged anew.
    fn gradient(&mut self, kernel: &Kernel<'_>) -> Vec<f64> {
        let positions = self.positions;
        let (mut factor, mut slopes) = (Cholesky::default(), Vec::new());
        for (index, position) in positions.iter().enumerate() {
            let (row, slope): (Vec<_>, Vec<_>) =
                positions[..index].iter().map(|other| kernel.correlation(position, other)).unzip();
            factor.push(row, 1.0 + kernel.noise + self.own_noise[index]);
            slopes.push(slope);
        }
        let residuals = likeliest_signal(&factor, &self.warpings).residuals;
        let columns = factor.inverse_columns();
        let weights: Vec<_> = (columns.iter().enumerate())
            .map(|(index, column)| dot(column, &residuals[index..]))
            .collect();
        self.discount_outliers(&columns, &weights);
        let misfit = |late: usize, early: usize| {
            weights[late] * weights[early] - dot(&columns[late], &columns[early][late - early..])
        };
        let mut gradient = vec![0.0; kernel.dimensions.len() + 1];
        for (late, slopes) in slopes.iter().enumerate() {
            for (early, slope) in slopes.iter().enumerate() {
                let share = misfit(late, early) * slope;
                for (sum, gap) in
                    gradient.iter_mut().zip(kernel.gaps(positions[late], positions[early]))
                {
                    *sum += share * gap;
                }
            }
            gradient[kernel.dimensions.len()] += 0.5 * (kernel.noise - JITTER) * misfit(late, late);
        }
        gradient
    }

    /// Predicts each sample from all the others (Rasmussen and Williams, section 5.4.2). One that
    /// is far worse than predicted gets as much noise as it takes to explain the excess.
    fn discount_outliers(&mut self, inverse_columns: &[Vec<f64>], weights: &[f64]) {
        for ((column, weight), own_noise) in
            inverse_columns.iter().zip(weights).zip(&mut *self.own_noise)
        {
            let precision = dot(column, column);
            let excess = (weight / precision).max(0.0);
            let variance = (1.0 / precision - *own_noise).max(JITTER);
            let tolerated = self.outlier_deviations * self.outlier_deviations * variance;
            *own_noise = (excess * excess - tolerated).max(0.0);
        }
    }
}

impl<'a> GaussianProcess<'a> {
    /// Fits a kernel to the first `FITTED` samples, and predicts from all of them. `widths` are
    /// those of the region that the samples lie in.
    pub(super) fn fit(
        dimensions: &'a [Dimension],
        samples: &[TrainingPoint<'a>],
        widths: &[f64],
        Treatment { warpings, outlier_deviations }: Treatment,
    ) -> Self {
        let positions: Vec<_> = samples.iter().map(|(position, _)| *position).collect();
        let (fitted, mut own_noise) = (FITTED.min(samples.len()), vec![0.0; samples.len()]);
        let fitting = Fitting {
            positions: &positions[..fitted],
            warpings: warpings(&samples[..fitted]),
            outlier_deviations,
            own_noise: &mut own_noise[..fitted],
        };
        let kernel = fitting.kernel(dimensions, widths);
        let mut factor = Cholesky::default();
        for (index, position) in positions.iter().enumerate() {
            let variance = 1.0 + kernel.noise + own_noise[index];
            factor.push(kernel.row(position, &positions[..index]), variance);
        }
        let signal = likeliest_signal(&factor, &warpings(samples));
        Self { kernel, positions, factor, signal }
    }

    /// The variance of the noise, as a share of the signal's.
    pub(super) fn noise(&self) -> f64 {
        self.kernel.noise
    }

    /// Converts a warped value to the units of the predictions.
    pub(super) fn standardise(&self, value: f64) -> f64 {
        (value - self.signal.mean) / self.signal.deviation
    }

    /// Returns the mean and the standard deviation of the signal at `position`, without noise.
    pub(super) fn predict(&self, position: &[f64]) -> (f64, f64) {
        let whitened = self.factor.whiten(self.kernel.row(position, &self.positions));
        let variance = (1.0 - dot(&whitened, &whitened)).max(1e-14);
        (dot(&whitened, &self.signal.residuals), variance.sqrt())
    }

    /// Takes the value at `position` as known: it is the predicted one, but at least `least`.
    pub(super) fn suppose(&mut self, position: &'a [f64], least: f64) {
        let (mean, deviation) = self.predict(position);
        self.factor.push(self.kernel.row(position, &self.positions), 1.0 + JITTER);
        self.positions.push(position);
        let residual = (least - mean).max(0.0) / (deviation * deviation + JITTER).sqrt();
        self.signal.residuals.push(residual);
    }
}
