//! Student's t: the interval and the test of a mean, also where values are not independent.
//!
//! Ten repeats of one seed are not ten pieces of evidence about seeds. So each value of a `Sample`
//! belongs to a unit, such as its seed, and only the scatter between units counts (a cluster-robust
//! standard error). With one value per unit this is the ordinary t interval, and the difference of
//! two samples is the paired t test or Welch's, depending on whether they have the same units.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use statrs::distribution::{ContinuousCDF, StudentsT};

/// The share of the time that an interval may miss, and a test may find what is not there.
pub(crate) const LEVEL: f64 = 0.05;

/// Numbers this close, relative to their size, differ only by rounding.
const ROUNDING: f64 = 1e-12;

/// A number with its uncertainty.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimate {
    pub(crate) value: f64,
    pub(crate) standard_error: f64,
    degrees_of_freedom: f64,
}

impl Estimate {
    /// The mean of two or more independent values.
    pub(crate) fn of_mean(values: &[f64]) -> Option<Self> {
        let (count, value) = (values.len() as f64, exact_mean(values.iter().copied())?);
        let squares: f64 = values.iter().map(|each| (each - value).powi(2)).sum();
        let standard_error = (squares / (count - 1.0) / count).sqrt();
        let estimate = Self { value, standard_error, degrees_of_freedom: count - 1.0 };
        standard_error.is_finite().then_some(estimate)
    }

    /// Half the width of the interval that misses with the chance `level`.
    pub(crate) fn margin(self, level: f64) -> f64 {
        quantile(self.degrees_of_freedom, level) * self.standard_error
    }

    pub(crate) fn interval(self, level: f64) -> [f64; 2] {
        let margin = self.margin(level);
        [self.value - margin, self.value + margin]
    }

    /// The two-sided p for a true value of 0. Values that never vary leave no doubt.
    pub(crate) fn p(self) -> f64 {
        let t = (self.value / self.standard_error).abs();
        match StudentsT::new(0.0, 1.0, self.degrees_of_freedom) {
            Ok(distribution) if t.is_finite() => (2.0 * distribution.cdf(-t)).min(1.0),
            _ if t.is_infinite() => 0.0,
            _ => 1.0,
        }
    }
}

/// The mean over strata, such as cases, of each stratum's mean.
pub(crate) struct Sample<Unit> {
    mean: f64,
    /// How far each unit pulls the mean. The squares add up to its variance.
    influence: BTreeMap<Unit, f64>,
    /// The most units that a stratum has.
    pub(crate) units: usize,
}

impl<Unit: Ord> Sample<Unit> {
    /// Returns `None` unless every stratum has two units or more.
    pub(crate) fn of(strata: Vec<Vec<(Unit, f64)>>) -> Option<Self> {
        let (mut means, mut influence, mut units) = (Vec::new(), BTreeMap::new(), 0);
        let weight = (strata.len() as f64).recip();
        for stratum in strata {
            let mean = exact_mean(stratum.iter().map(|(_, value)| *value))?;
            let (values, mut residuals) = (stratum.len() as f64, BTreeMap::<Unit, f64>::new());
            for (unit, value) in stratum {
                *residuals.entry(unit).or_default() += value - mean;
            }
            let count = Some(residuals.len()).filter(|count| *count > 1)?;
            // Residuals are too small by Bessel's factor, because the mean was fitted to them.
            let scale = weight / values * (count as f64 / (count - 1) as f64).sqrt();
            for (unit, residual) in residuals {
                *influence.entry(unit).or_default() += residual * scale;
            }
            means.push(mean);
            units = units.max(count);
        }
        let sample = Self { mean: exact_mean(means.into_iter())?, influence, units };
        sample.variance().is_finite().then_some(sample)
    }

    pub(crate) fn variance(&self) -> f64 {
        self.influence.values().map(|pull| pull * pull).sum()
    }

    pub(crate) fn estimate(&self) -> Estimate {
        let degrees_of_freedom = (self.units - 1) as f64;
        Estimate { value: self.mean, standard_error: self.variance().sqrt(), degrees_of_freedom }
    }

    pub(crate) fn pairs_with(&self, other: &Self) -> bool {
        self.influence.keys().eq(other.influence.keys())
    }

    /// The difference of the two means: paired if the units are the same, and else by Welch.
    pub(crate) fn minus(&self, other: &Self) -> Estimate {
        let value = difference(self.mean, other.mean);
        let [own_freedom, other_freedom] = [self, other].map(|it| (it.units - 1) as f64);
        let least_freedom = own_freedom.min(other_freedom);
        if self.pairs_with(other) {
            let pulls = self.influence.values().zip(other.influence.values());
            let variance: f64 = pulls.map(|(own, other)| (own - other).powi(2)).sum();
            let standard_error = variance.sqrt();
            return Estimate { value, standard_error, degrees_of_freedom: least_freedom };
        }
        let variance = self.variance() + other.variance();
        let own_share = self.variance() / variance;
        let satterthwaite =
            (own_share.powi(2) / own_freedom + (1.0 - own_share).powi(2) / other_freedom).recip();
        // Without any variance the share is NaN, and `max` gives the other number.
        let degrees_of_freedom = satterthwaite.max(least_freedom);
        Estimate { value, standard_error: variance.sqrt(), degrees_of_freedom }
    }
}

/// `left - right`, or 0 if the two differ only by rounding, as 0.1 + 0.2 and 0.3 do.
pub(crate) fn difference(left: f64, right: f64) -> f64 {
    let gap = left - right;
    if gap.abs() <= ROUNDING * left.abs().max(right.abs()) { 0.0 } else { gap }
}

/// Sums distances from the first value, so that the mean of equal values is exactly that value.
fn exact_mean(mut values: impl ExactSizeIterator<Item = f64>) -> Option<f64> {
    let count = values.len() as f64;
    let first = values.next()?;
    Some(first + values.map(|value| value - first).sum::<f64>() / count)
}

/// The factor that turns a standard error into the margin of a two-sided interval.
pub(crate) fn quantile(degrees_of_freedom: f64, level: f64) -> f64 {
    // Finding one takes a search, and a table or a curve asks for the same one at every point.
    static KNOWN: Mutex<BTreeMap<[u64; 2], f64>> = Mutex::new(BTreeMap::new());
    let search = || {
        StudentsT::new(0.0, 1.0, degrees_of_freedom)
            .map_or(f64::NAN, |distribution| distribution.inverse_cdf(1.0 - level / 2.0))
    };
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    *known.entry([degrees_of_freedom, level].map(f64::to_bits)).or_insert_with(search)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample(first_unit: usize, values: &[f64]) -> Sample<usize> {
        Sample::of(vec![(first_unit..).zip(values.iter().copied()).collect()]).unwrap()
    }

    #[test]
    fn repeating_each_unit_adds_no_evidence() {
        let once = sample(0, &[1.0, 2.0, 6.0]).estimate();
        let tenfold = (0..30).map(|index| (index % 3, [1.0, 2.0, 6.0][index % 3])).collect();
        let tenfold = Sample::of(vec![tenfold]).unwrap().estimate();
        assert!((once.margin(LEVEL) - 6.572_410_6).abs() < 1e-6);
        assert!((once.margin(LEVEL) - tenfold.margin(LEVEL)).abs() < 1e-12);
        assert!(Sample::of(vec![vec![(0, 1.0), (0, 2.0)]]).is_none());
    }

    #[test]
    fn equal_values_differ_by_nothing_however_many_they_are() {
        let (three, seven) = (sample(0, &[0.1; 3]), sample(10, &[0.1; 7]));
        assert!(three.minus(&seven).p() >= 1.0);
        assert!(three.minus(&sample(0, &[0.2; 3])).p() <= 0.0);
        assert!(Estimate::of_mean(&[1.0]).is_none());
    }
}
