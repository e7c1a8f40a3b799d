//! Tests that assume no distribution, and the correction for making several tests.

use std::f64::consts::SQRT_2;

use statrs::distribution::{Binomial, DiscreteCDF, Hypergeometric};

/// Up to this many pairs, p is exact.
const EXACT: usize = 50;

/// Sizes this close share a rank: 0.3 − 0.2 and 0.2 − 0.1 differ only by rounding.
const TIE: f64 = 1e-10;

/// The two-sided p of Wilcoxon's signed-rank test. Zeros are dropped, and if no other is left p is 1.
pub(crate) fn wilcoxon(differences: &[f64]) -> Option<f64> {
    if differences.is_empty() || differences.iter().any(|difference| !difference.is_finite()) {
        return None;
    }
    let mut differences: Vec<_> = differences.iter().copied().filter(|it| *it != 0.0).collect();
    differences.sort_unstable_by(|left, right| left.abs().total_cmp(&right.abs()));
    // Ranks are doubled, so that the mean rank of a tie is whole.
    let (mut ranks, mut positive) = (Vec::new(), 0);
    for tie in differences.chunk_by(|left, right| right.abs() - left.abs() <= TIE * right.abs()) {
        let rank = 2 * ranks.len() + tie.len() + 1;
        positive += rank * tie.iter().filter(|difference| **difference > 0.0).count();
        ranks.extend(std::iter::repeat_n(rank, tie.len()));
    }
    let smaller = positive.min(ranks.iter().sum::<usize>() - positive);
    let tail = if ranks.len() <= EXACT { exact_tail } else { normal_tail };
    Some((2.0 * tail(&ranks, smaller)).min(1.0))
}

/// The chance that the ranks which a fair coin picks add up to at most `limit`.
fn exact_tail(ranks: &[usize], limit: usize) -> f64 {
    let mut chances = vec![0.0; limit + 1];
    chances[0] = 1.0;
    for &rank in ranks {
        for sum in (0..=limit).rev() {
            let with_it = sum.checked_sub(rank).map_or(0.0, |rest| chances[rest]);
            chances[sum] = f64::midpoint(chances[sum], with_it);
        }
    }
    chances.iter().sum()
}

/// The same chance by the normal approximation. Summing the squares corrects for ties.
fn normal_tail(ranks: &[usize], limit: usize) -> f64 {
    let mean = ranks.iter().sum::<usize>() as f64 / 2.0;
    let deviation = ranks.iter().map(|rank| (*rank as f64).powi(2)).sum::<f64>().sqrt() / 2.0;
    libm::erfc((mean - limit as f64) / deviation / SQRT_2) / 2.0
}

/// The result of a test on counts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ExactTest {
    /// Two-sided: twice the smaller tail.
    pub(crate) p: f64,
    /// The p that the most extreme outcome would have had.
    pub(crate) least_p: f64,
}

impl ExactTest {
    const UNINFORMATIVE: Self = Self { p: 1.0, least_p: 1.0 };

    fn of(distribution: &impl DiscreteCDF<u64, f64>, count: u64) -> Self {
        let p = |count: u64| {
            let at_least = count.checked_sub(1).map_or(1.0, |below| distribution.sf(below));
            (2.0 * distribution.cdf(count).min(at_least)).min(1.0)
        };
        Self { p: p(count), least_p: p(distribution.min()).min(p(distribution.max())) }
    }
}

/// Whether a fair coin could give these counts. For cases that only one side solved, this is the exact test of `McNemar`.
pub(crate) fn sign_test(heads: usize, tails: usize) -> ExactTest {
    let tosses = Binomial::new(0.5, (heads + tails) as u64);
    tosses.map_or(ExactTest::UNINFORMATIVE, |tosses| ExactTest::of(&tosses, heads as u64))
}

/// Fisher's test of two shares, each given as successes and trials.
pub(crate) fn fisher(first: (usize, usize), second: (usize, usize)) -> ExactTest {
    let [trials, successes] = [first.1 + second.1, first.0 + second.0].map(|it| it as u64);
    let draws = Hypergeometric::new(trials, successes, first.1 as u64);
    draws.map_or(ExactTest::UNINFORMATIVE, |draws| ExactTest::of(&draws, first.0 as u64))
}

/// Holm's correction for having made all these tests. `None` is a test that was not made.
pub(crate) fn holm(p_values: &[Option<f64>]) -> Vec<Option<f64>> {
    let mut made: Vec<_> =
        p_values.iter().enumerate().filter_map(|(index, p)| Some((index, (*p)?))).collect();
    made.sort_by(|left, right| left.1.total_cmp(&right.1));
    let (mut corrected, mut highest) = (vec![None; p_values.len()], 0.0_f64);
    for (position, (index, p)) in made.iter().enumerate() {
        highest = highest.max(p * (made.len() - position) as f64);
        corrected[*index] = Some(highest.min(1.0));
    }
    corrected
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_samples_are_counted_out() {
        assert_eq!(wilcoxon(&[]), None);
        assert_eq!(wilcoxon(&[0.0, 0.0]), Some(1.0));
        assert_eq!(wilcoxon(&[1.0, 2.0, 0.0, 3.0, 4.0, 5.0]), Some(0.0625));
        // Of the 16 ways to sign the ranks 1.5, 1.5, 3 and 4, three add up to at most 1.5.
        assert_eq!(wilcoxon(&[0.2 - 0.3, 0.2 - 0.1, 3.0, 4.0]), Some(0.375));
    }

    #[test]
    fn tests_on_counts_know_the_least_p_that_they_could_give() {
        let is = |test: ExactTest, p: f64, least_p: f64| {
            assert!((test.p - p).abs() + (test.least_p - least_p).abs() < 1e-9, "{test:?}");
        };
        is(sign_test(0, 5), 2.0 / 32.0, 2.0 / 32.0);
        is(sign_test(5, 1), 14.0 / 64.0, 2.0 / 64.0);
        // There are 252 ways to choose five of ten, and 25 of them differ from the extreme in one.
        is(fisher((5, 5), (0, 5)), 2.0 / 252.0, 2.0 / 252.0);
        is(fisher((1, 5), (4, 5)), 52.0 / 252.0, 2.0 / 252.0);
        is(fisher((3, 3), (3, 3)), 1.0, 1.0);
    }

    #[test]
    fn holm_counts_only_the_tests_made_and_keeps_their_order() {
        assert_eq!(
            holm(&[Some(0.25), None, Some(0.125), Some(0.125)]),
            [Some(0.375), None, Some(0.375), Some(0.375)]
        );
    }
}
