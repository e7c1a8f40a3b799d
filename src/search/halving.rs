//! Which trials to stop early: the asynchronous successive halving of Li et al., "A System for
//! Massively Parallel Hyperparameter Tuning" (2020), in the form that stops trials and pauses none.

/// Trials are compared at these shares of a whole run's steps, which are called rungs.
const RUNGS: [f64; 3] = [1.0 / 27.0, 1.0 / 9.0, 1.0 / 3.0];
/// One trial in so many goes on from a rung.
const REDUCTION: usize = 3;
/// The last rung is stricter. Late trials are mostly good, and far more than a third would pass.
const LAST_REDUCTION: usize = 27;

/// Steps in rising order, each with its loss.
pub(crate) type LossCurve = [(f64, f64)];

/// A run's loss at each rung that it has reached.
pub(crate) type RungLosses = Vec<f64>;

/// The steps at which runs are compared, if a run that is left alone has the curve `whole`.
pub(crate) fn rungs(whole: &LossCurve) -> Vec<f64> {
    let (Some((first, _)), Some((last, _))) = (whole.first(), whole.last()) else {
        return Vec::new();
    };
    // The first point often comes before any work is done, and then tells nothing.
    let reported = |share: &f64| {
        let mut steps = whole.iter().skip(1).map(|(step, _)| *step);
        steps.find(|step| *step >= first + share * (last - first)).filter(|step| step < last)
    };
    let mut rungs: Vec<_> = RUNGS.iter().filter_map(reported).collect();
    rungs.dedup();
    rungs
}

/// A run's loss at a rung is the mean of the last quarter of the points up to it, which steadies a
/// noisy curve.
pub(crate) fn rung_losses(curve: &LossCurve, rungs: &[f64]) -> RungLosses {
    let at = |rung: &f64| {
        let reached = &curve[..=curve.iter().position(|(step, _)| step >= rung)?];
        let recent = &reached[reached.len() - reached.len().div_ceil(4)..];
        let mean = recent.iter().map(|(_, loss)| loss).sum::<f64>() / recent.len() as f64;
        Some(if mean.is_finite() { mean } else { f64::INFINITY })
    };
    rungs.iter().map_while(at).collect()
}

/// Whether a trial is to stop at `rung`, out of `rungs`. A trial lists its runs in sweep order, and
/// `combine` makes one loss of those of several runs. Two trials are compared on the runs that have
/// reached the rung in both.
pub(crate) fn lags<'a>(
    trial: &[RungLosses],
    others: impl IntoIterator<Item = &'a [RungLosses]>,
    rung: usize,
    rungs: usize,
    combine: impl Fn(&[f64]) -> f64,
) -> bool {
    let is_ahead = |other: &[RungLosses]| {
        let shared = trial.iter().zip(other);
        let shared = shared.filter_map(|(own, other)| Some((*own.get(rung)?, *other.get(rung)?)));
        let (own, other): (Vec<_>, Vec<_>) = shared.unzip();
        (!own.is_empty()).then(|| combine(&other) < combine(&own))
    };
    let rivals: Vec<_> = others.into_iter().filter_map(is_ahead).collect();
    let ahead = rivals.iter().filter(|is_ahead| **is_ahead).count();
    let reduction = if rung + 1 == rungs { LAST_REDUCTION } else { REDUCTION };
    ahead >= (rivals.len() + 1).div_ceil(reduction)
}

#[cfg(test)]
mod tests {
    use super::{lags, rung_losses, rungs};

    #[test]
    fn rungs_are_reported_steps_between_the_first_and_the_last() {
        let curve = |steps: u32| (0..steps).map(|step| (f64::from(step), 0.0)).collect::<Vec<_>>();
        assert_eq!(rungs(&curve(100)), [4.0, 11.0, 33.0]);
        assert_eq!(rungs(&curve(5)), [1.0, 2.0]);
        assert!(rungs(&curve(2)).is_empty());
        let diverging = [(0.0, 9.0), (1.0, 5.0), (2.0, f64::NAN)];
        assert_eq!(rung_losses(&diverging, &[1.0, 2.0, 3.0]), [5.0, f64::INFINITY]);
    }

    #[test]
    fn the_best_third_goes_on_and_a_tie_does_too() {
        let others = [1.0, 2.0, 3.0, 4.0, 5.0].map(|loss| vec![vec![loss], vec![100.0]]);
        let lags_with = |loss: f64, rung, rungs| {
            lags(&[vec![loss]], others.iter().map(Vec::as_slice), rung, rungs, |losses| losses[0])
        };
        assert_eq!([0.5, 2.0, 2.5].map(|loss| lags_with(loss, 0, 3)), [false, false, true]);
        assert_eq!([1.0, 1.5].map(|loss| lags_with(loss, 0, 1)), [false, true]);
        assert!(!lags_with(9.0, 1, 3), "nobody has reached that rung");
    }
}
