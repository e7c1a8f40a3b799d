//! An axis: its range, its scale and the ticks that it could have.

use super::chart::{TickChoice, bounds};

#[derive(Clone)]
pub(super) struct Tick {
    pub(super) at: f64,
    pub(super) text: String,
}

#[derive(Clone, Default)]
pub(super) struct FigureAxis {
    pub(super) label: String,
    pub(super) is_log: bool,
    pub(super) range: [f64; 2],
    /// If there are any, they stand at 0, 1, 2 and so on, in place of numbers.
    pub(super) categories: Vec<String>,
    pub(super) choice: TickChoice,
    /// The values of the points, in order, for `TickChoice::AtPoints`.
    pub(super) values: Vec<f64>,
    /// A named tick beyond the numbers, and the range that those keep to.
    pub(super) margin: Option<(Tick, [f64; 2])>,
}

impl FigureAxis {
    /// One that holds all `values`, with a little room at both ends.
    pub(super) fn holding(values: impl Iterator<Item = f64>, is_log: bool) -> Self {
        let mut axis = Self { is_log, ..Self::default() };
        let [low, high] = bounds(values.map(|value| axis.place(value))).unwrap_or([0.0, 1.0]);
        let size = if is_log { 1.0 } else { low.abs().max(high.abs()) };
        // A span of mere rounding is shown as flat. TeX takes logarithms to only a few digits.
        let least_span = if is_log { 1e-3 } else { size * 1e-12 };
        let room = match high - low {
            span if span > least_span => span * 0.04,
            _ if size > 0.0 => size * 0.1,
            _ => 1.0,
        };
        axis.range = [axis.value(low - room), axis.value(high + room)];
        axis
    }

    pub(super) fn of_categories(categories: Vec<String>) -> Self {
        Self { range: [-0.5, categories.len() as f64 - 0.5], categories, ..Self::default() }
    }

    /// How far along the axis a value lies: 0 at its start, and 1 at its end.
    pub(super) fn share(&self, value: f64) -> f64 {
        let [low, high] = self.range.map(|end| self.place(end));
        (self.place(value) - low) / (high - low)
    }

    /// The value whose `share` this is.
    pub(super) fn at_share(&self, share: f64) -> f64 {
        let [low, high] = self.range.map(|end| self.place(end));
        self.value(low + share * (high - low))
    }

    pub(super) fn clamp(&self, value: f64) -> f64 {
        value.max(self.range[0]).min(self.range[1])
    }

    pub(super) fn holds(&self, value: f64) -> bool {
        (self.range[0]..=self.range[1]).contains(&value)
    }

    /// Whether the range is so narrow for the size of its values that their first digits are all alike.
    pub(super) fn is_narrow(&self) -> bool {
        let [low, high] = self.range;
        !self.is_log && high - low < 1e-3 * low.abs().max(high.abs())
    }

    fn place(&self, value: f64) -> f64 {
        if self.is_log { libm::log10(value) } else { value }
    }

    fn value(&self, place: f64) -> f64 {
        if self.is_log { libm::exp10(place) } else { place }
    }

    /// Sets of ticks, from the most helpful to the one that needs least room.
    pub(super) fn tick_choices(&self) -> Vec<Vec<Tick>> {
        let [low, high] = self.margin.as_ref().map_or(self.range, |(_, numbers)| *numbers);
        let at_points = (self.choice == TickChoice::AtPoints).then(|| self.values.clone());
        let round = [6.5, 5.0, 4.0, 3.0, 2.0].map(|intervals| multiples([low, high], intervals));
        let sets = at_points.into_iter().chain(self.log_values([low, high])).chain(round);
        let ticks = |mut values: Vec<f64>| {
            values.retain(|at| (low..=high).contains(at));
            values.retain(|at| self.choice != TickChoice::Whole || at.fract() == 0.0);
            self.spelled(&values)
        };
        sets.map(ticks).filter(|ticks| !ticks.is_empty()).collect()
    }

    /// The spacings of a logarithmic axis that give two to eight ticks, the densest first.
    fn log_values(&self, [low, high]: [f64; 2]) -> Vec<Vec<f64>> {
        let spaced = |factors: &[f64], stride: usize| -> Vec<f64> {
            let powers = (-300..=300).step_by(stride).map(|power| libm::exp10(f64::from(power)));
            let values = powers.flat_map(|power| factors.iter().map(move |factor| factor * power));
            values.filter(|at| self.is_log && (low..=high).contains(at)).collect()
        };
        let sparse = [1, 2, 3, 5, 10, 20, 50, 100].into_iter().map(|stride| spaced(&[1.0], stride));
        let spacings = std::iter::once(spaced(&[1.0, 2.0, 5.0], 1)).chain(sparse);
        spacings.filter(|values| (2..=8).contains(&values.len())).collect()
    }

    fn spelled(&self, values: &[f64]) -> Vec<Tick> {
        let largest = values.iter().map(|at| at.abs()).fold(0.0, f64::max);
        let is_scientific = if self.is_log {
            values.iter().any(|at| !(9e-4..6e4).contains(at))
        } else {
            largest > 0.0 && !(2e-3..if self.is_narrow() { 1e15 } else { 1e6 }).contains(&largest)
        };
        values.iter().map(|at| Tick::number(*at, is_scientific)).collect()
    }
}

/// Multiples of 1, 2 or 5 times a power of ten, which part the range into at most so many `intervals`.
fn multiples([low, high]: [f64; 2], intervals: f64) -> Vec<f64> {
    let least = (high - low) / intervals;
    let power = libm::exp10(libm::log10(least).floor());
    let steps = [1.0, 2.0, 5.0].map(|factor| factor * power);
    let step = steps.into_iter().find(|step| *step >= least).unwrap_or(10.0 * power);
    (0..8).map(|index| without_noise(((low / step).ceil() + f64::from(index)) * step)).collect()
}

/// Fifteen digits drop the noise of 3 × 0.1.
fn without_noise(number: f64) -> f64 {
    format!("{number:.14e}").parse().unwrap_or(number) + 0.0
}

impl Tick {
    fn number(at: f64, is_scientific: bool) -> Self {
        let at = without_noise(at);
        let raise = |character| {
            "-0123456789".chars().zip("⁻⁰¹²³⁴⁵⁶⁷⁸⁹".chars()).find(|it| it.0 == character)
        };
        let text = match format!("{at:e}").split_once('e') {
            Some((factor, exponent)) if is_scientific && at != 0.0 => {
                let exponent: String = exponent.chars().filter_map(raise).map(|it| it.1).collect();
                if factor == "1" {
                    format!("10{exponent}")
                } else {
                    format!("{factor}×10{exponent}")
                }
            }
            _ => at.to_string(),
        };
        Self { at, text: text.replace('-', "−") }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ticks(values: [f64; 2], is_log: bool) -> String {
        let ticks = FigureAxis::holding(values.into_iter(), is_log).tick_choices().remove(0);
        ticks.into_iter().map(|tick| tick.text).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_numbers() {
        assert_eq!(ticks([-0.1, 0.4], false), "−0.1 0 0.1 0.2 0.3 0.4");
        assert_eq!(ticks([0.0, 0.0], false), "−1 −0.5 0 0.5 1");
        assert_eq!(ticks([0.0, 7e6], false), "0 2×10⁶ 4×10⁶ 6×10⁶");
        assert_eq!(ticks([0.01, 60.0], true), "0.01 0.1 1 10");
        assert_eq!(ticks([1.0, 12.0], true), "1 2 5 10");
        assert_eq!(ticks([1.0, 1.5], true), "1 1.1 1.2 1.3 1.4 1.5");
        assert_eq!(ticks([1e-12, 1.0], true), "10⁻¹² 10⁻¹⁰ 10⁻⁸ 10⁻⁶ 10⁻⁴ 10⁻² 10⁰");
        assert_eq!(
            ticks([1e9, 1e9 + 2.0], false),
            "1000000000 1000000000.5 1000000001 1000000001.5 1000000002"
        );
    }
}
