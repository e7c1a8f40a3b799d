//! Numbers for people.

use std::collections::BTreeMap;

use crate::manifest::analysis::Direction;

/// To four significant digits, or to the unit.
pub(crate) fn rounded(number: f64) -> String {
    match number.abs() {
        0.0 => "0".to_owned(),
        size if !size.is_finite() => number.to_string(),
        size if !(1e-4..1e9).contains(&size) => format!("{number:.3e}"),
        size => {
            let decimals = [1e3, 1e2, 1e1, 1.0, 1e-1, 1e-2, 1e-3]
                .iter()
                .take_while(|bound| size < **bound)
                .count();
            format!("{number:.decimals$}")
        }
    }
}

/// The last digit that an estimate's interval justifies: the second of its margin.
#[derive(Clone, Copy)]
struct Precision {
    /// The power of ten that is written after the digits, or 0 for none.
    exponent: i32,
    decimals: usize,
}

impl Precision {
    /// None if the margin says nothing of the value's digits, being zero or mere rounding error.
    fn of(value: f64, margin: f64) -> Option<Self> {
        let size = value.abs().max(margin);
        if !(value.is_finite() && margin.is_finite() && margin > size * 1e-7) {
            return None;
        }
        // After rounding, so that 0.0996 counts as 0.10.
        let power = |number: f64| format!("{number:.1e}").rsplit_once('e')?.1.parse::<i32>().ok();
        let exponent = if (1e-4..1e9).contains(&size) { 0 } else { power(size)? };
        Some(Self {
            exponent,
            decimals: usize::try_from(exponent + 1 - power(margin)?).unwrap_or(0),
        })
    }

    fn show(self, number: f64) -> String {
        let Self { exponent, decimals } = self;
        let digits = format!("{:.decimals$}", number / 10f64.powi(exponent));
        let is_zero = digits.bytes().all(|byte| !matches!(byte, b'1'..=b'9'));
        let digits = if is_zero { digits.trim_start_matches('-') } else { &digits };
        if exponent == 0 { digits.to_owned() } else { format!("{digits}e{exponent}") }
    }
}

/// `number`, which is `value` or belongs to it, rounded as far as `margin` allows.
pub(crate) fn within(number: f64, value: f64, margin: Option<f64>) -> String {
    let precision = margin.and_then(|margin| Precision::of(value, margin));
    precision.map_or_else(|| rounded(number), |precision| precision.show(number))
}

/// Such as `30.2×`: three significant digits, or to the unit.
pub(crate) fn factor(number: f64) -> String {
    format!("{}×", within(number, number, Some(number.abs() / 10.0)))
}

/// The least margin in a column, for each order of magnitude of its values.
///
/// Rounded each by its own margin, 1.004 could read `1.00` and seem less than `1.0025` beside it.
#[derive(Clone, Default)]
pub(crate) struct Margins(BTreeMap<i32, f64>);

impl Margins {
    /// Takes pairs of a value and its margin.
    pub(crate) fn of(estimates: impl Iterator<Item = (f64, f64)>) -> Self {
        let mut least = BTreeMap::new();
        for (value, margin) in
            estimates.filter(|(value, margin)| Precision::of(*value, *margin).is_some())
        {
            let known = least.entry(magnitude(value)).or_insert(margin);
            *known = known.min(margin);
        }
        Self(least)
    }

    /// The margin to round `value` by. Other rows lend it digits up to about the sixth.
    pub(crate) fn shared(&self, value: f64, own: Option<f64>) -> Option<f64> {
        let floor = 10f64.powi(magnitude(value) - 4);
        own.map(|own| self.0.get(&magnitude(value)).map_or(own, |least| own.min(least.max(floor))))
    }
}

/// The nearest power of ten, so that 0.9 and 1.1 have the same.
#[expect(clippy::cast_possible_truncation, reason = "the logarithm of a float is small")]
fn magnitude(value: f64) -> i32 {
    libm::log10(value.abs()).max(-300.0).round() as i32
}

/// An estimate, its interval if it has one, and the value that means no difference.
pub(crate) type Ranged = (f64, Option<[f64; 2]>, f64);

/// An estimate and the ends of its interval, to the same digit. An end that differs from `neutral` does not round to it.
pub(crate) fn together(value: f64, interval: Option<[f64; 2]>, neutral: f64) -> [String; 3] {
    let [low, high] = interval.unwrap_or([value; 2]);
    [value, low, high].map(|it| within(it, value, margin_for((value, interval, neutral))))
}

/// As `together`, for the rows of a column.
pub(crate) fn column_together(rows: &[Option<Ranged>]) -> Vec<Option<[String; 3]>> {
    let margins =
        Margins::of(rows.iter().flatten().filter_map(|row| Some((row.0, margin_for(*row)?))));
    let texts = |row @ (value, interval, _): Ranged| {
        let [low, high] = interval.unwrap_or([value; 2]);
        [value, low, high].map(|it| within(it, value, margins.shared(value, margin_for(row))))
    };
    rows.iter().map(|row| row.map(texts)).collect()
}

fn margin_for((value, interval, neutral): Ranged) -> Option<f64> {
    let [low, high] = interval.unwrap_or([value; 2]);
    let distance = (low - neutral).abs().min((high - neutral).abs());
    // `within` keeps two digits of the margin, and one is enough to read.
    let sizes = [5.0 * (high - low), 10.0 * distance, value.abs()];
    sizes.into_iter().filter(|size| *size > 1e-6 * value.abs()).reduce(f64::min)
}

/// A p, rounded so that it stays on its side of 0.05.
pub(crate) fn probability(p: f64) -> String {
    match p {
        ..0.001 => "< 0.001".to_owned(),
        0.0495..0.05 => "0.049".to_owned(),
        0.1.. => format!("{p:.2}"),
        _ => format!("{p:.3}"),
    }
}

/// The indices of the best of several values, and of those that are printed alike.
pub(crate) fn best(values: &[Option<f64>], better: Direction) -> Vec<usize> {
    let by_loss = |left: &f64, right: &f64| better.loss(*left).total_cmp(&better.loss(*right));
    let best = values.iter().flatten().copied().min_by(by_loss).filter(|_| values.len() > 1);
    let is_alike = |(value, best): (f64, f64)| {
        let are_counts = value.fract() == 0.0 && best.fract() == 0.0;
        if are_counts { value.total_cmp(&best).is_eq() } else { rounded(value) == rounded(best) }
    };
    (0..values.len()).filter(|index| values[*index].zip(best).is_some_and(is_alike)).collect()
}

#[cfg(test)]
mod tests {
    use super::{column_together, factor, within};

    #[test]
    fn values_of_one_size_end_at_the_same_digit_in_a_column() {
        let rows = [(1.0025, [1.0021, 1.0029]), (1.004, [0.9, 1.1]), (31.0, [20.0, 45.0])];
        let texts = column_together(&rows.map(|(value, ends)| Some((value, Some(ends), 1.0))));
        let values: Vec<_> = texts.into_iter().flatten().map(|[value, ..]| value).collect();
        assert_eq!(values, ["1.0025", "1.0040", "31"]);
        assert_eq!(
            [30.24, 1.0, 0.031_42, 1234.5].map(factor),
            ["30.2×", "1.00×", "0.0314×", "1234×"]
        );
    }

    #[test]
    fn a_value_and_its_margin_end_at_the_same_digit() {
        for (value, margin, expected) in [
            (49.23, 38.8, "49 ± 39"),
            (0.912_34, 0.0996, "0.91 ± 0.10"),
            (1234.5678, 0.012, "1234.568 ± 0.012"),
            (123_456.7, 4321.0, "123457 ± 4321"),
            (-0.001, 2.5, "0.0 ± 2.5"),
            (1.2341e-6, 4.5e-8, "1.234e-6 ± 0.045e-6"),
            (2.5e10, 3e9, "2.50e10 ± 0.30e10"),
            (0.5, 0.0, "0.5000 ± 0"),
            (0.3, 1e-17, "0.3000 ± 1.000e-17"),
        ] {
            let [value, margin] = [value, margin].map(|number| within(number, value, Some(margin)));
            assert_eq!(format!("{value} ± {margin}"), expected);
        }
    }
}
