//! Computes each point of a sweep from its index.

use serde_json::Value;

use crate::manifest::distribution::Distribution;
use crate::manifest::sweep::{Form, Sweep};
use crate::params::axis::round_to;
use crate::params::{Key, Params, flatten, literal};

/// A random float keeps this many significant digits, so that its folder name is short and the same
/// on every machine.
const RANDOM_DIGITS: i32 = 6;

impl Sweep {
    pub(crate) fn point(&self, index: usize) -> Params {
        let mut point = Params::default();
        self.fill(index, &mut point);
        point
    }

    fn fill(&self, mut index: usize, point: &mut Params) {
        match &self.form {
            Form::Zip(axes) => axes.iter().for_each(|(key, axis)| set(point, key, axis.get(index))),
            Form::Cases(cases) => {
                cases[index].iter().for_each(|(key, value)| point.set(key, value.clone()));
            }
            Form::Random { seed, draws } => draws.iter().for_each(|(key, distribution)| {
                set(point, key, draw(distribution, *seed, key, index));
            }),
            Form::Search(search) => {
                for draw in &search.draws {
                    let count = draw.from.count().unwrap_or(1);
                    let mut own = count / 2;
                    if let Some(count) =
                        usize::try_from(count).ok().filter(|_| draw.affects_build_or_needs)
                    {
                        (own, index) = ((index % count) as u64, index / count);
                    }
                    set(point, &draw.key, value_at(&draw.from, 0.5, own.into()));
                }
            }
            Form::Product(factors) => {
                for factor in factors.iter().rev() {
                    factor.fill(index % factor.size, point);
                    index /= factor.size;
                }
            }
            Form::Chain(links) => {
                for link in links {
                    if index < link.size {
                        return link.fill(index, point);
                    }
                    index -= link.size;
                }
            }
        }
    }

    /// Cuts down to one value each axis that an override replaces anyway.
    pub(super) fn collapse(&mut self, is_replaced: &impl Fn(&str) -> bool) {
        match &mut self.form {
            Form::Zip(axes)
                if axes.iter().all(|(key, axis)| is_replaced(key) && !axis.get(0).is_object()) =>
            {
                self.size = 1;
            }
            Form::Product(parts) => {
                for part in parts.iter_mut() {
                    part.collapse(is_replaced);
                }
                self.size = parts.iter().fold(1, |size, part| part.size.saturating_mul(size));
            }
            _ => {}
        }
    }
}

/// Sets `key` in `point`. A table sets each of its leaves.
pub(super) fn set(point: &mut Params, key: &Key, value: Value) {
    if !value.is_object() {
        return point.set(key, value);
    }
    let mut leaves = Vec::new();
    flatten(key, value, &mut leaves);
    for (key, value) in leaves {
        point.set(&key, value);
    }
}

/// Draws the value of `key` for sample `index`. It uses a hash and no generator with state, so that
/// more samples or more keys leave earlier draws alone.
fn draw(distribution: &Distribution, seed: u64, key: &str, index: usize) -> Value {
    let mut bytes = [0; 16];
    blake3::Hasher::new()
        .update(format!("{seed} {index} {key}").as_bytes())
        .finalize_xof()
        .fill(&mut bytes);
    let bits = u128::from_le_bytes(bytes);
    let unit = (bits >> 75) as f64 / (1u64 << 53) as f64;
    value_at(distribution, unit, bits)
}

/// Picks a value: from a continuous distribution by `unit`, which runs from 0 to 1, and from a
/// discrete one by `bits`.
pub(super) fn value_at(distribution: &Distribution, unit: f64, bits: u128) -> Value {
    match *distribution {
        Distribution::Uniform(low, high) => {
            let value = low + unit * (high - low);
            round_to(value, value.abs().min(high - low), RANDOM_DIGITS).clamp(low, high).into()
        }
        Distribution::LogUniform(low, high) => {
            let value = low * libm::pow(high / low, unit);
            round_to(value, value.min(high - low), RANDOM_DIGITS).clamp(low, high).into()
        }
        Distribution::Whole(low, high) => {
            literal::whole(low + (bits % (high - low + 1).cast_unsigned()).cast_signed())
                .unwrap_or_default()
        }
        Distribution::Choice(ref axis) => {
            axis.get(usize::try_from(bits % axis.len() as u128).unwrap_or(0))
        }
    }
}
