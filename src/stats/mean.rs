//! A mean with its spread and its interval.

use serde::Serialize;
use serde_json::Value;
use statrs::statistics::Statistics;

use super::student::{LEVEL, quantile};

#[derive(Clone, Copy, Serialize)]
pub(crate) struct Stats {
    pub(crate) mean: Option<f64>,
    pub(crate) std: Option<f64>,
    /// Half the width of the 95% interval of the mean, by Student's t.
    pub(crate) ci95: Option<f64>,
    pub(crate) n: usize,
}

impl Stats {
    /// Of the finite values.
    pub(crate) fn of(values: impl Iterator<Item = f64>) -> Self {
        let values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
        let finite = |number: f64| number.is_finite().then_some(number);
        let (n, std) = (values.len(), finite(values.iter().std_dev()));
        Self {
            mean: finite(values.iter().mean()),
            std,
            ci95: std.map(|std| t_factor(n) * std / (n as f64).sqrt()),
            n,
        }
    }

    pub(crate) fn cells(self) -> [Value; 4] {
        [self.mean.into(), self.std.into(), self.ci95.into(), self.n.into()]
    }
}

/// The quantile that turns the standard error of `n` values into a 95% interval.
pub(crate) fn t_factor(n: usize) -> f64 {
    quantile(n as f64 - 1.0, LEVEL)
}
