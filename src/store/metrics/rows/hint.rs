//! Recognises rows in a run that declares none, where all but the last would be dropped silently.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde_json::Value;

use super::bench;
use super::printed::{for_each_whole_line, sample};
use crate::formats::pairs;
use crate::model::reporting::{CRITERION_FOLDER, OUTPUT};
use crate::model::target::TargetKind;
use crate::params::{Key, canonical, quantity};
use crate::store::metrics::capture::Patterns;
use crate::store::metrics::parts::{self, Part};
use crate::store::metrics::reports::Reports;
use crate::store::metrics::sample::{MetricSample, ReportChannel};
use crate::store::run_dir::METRICS;

/// At most this many samples of a source are looked at.
const SAMPLES: usize = 1000;
/// At most this many bytes of the output are searched.
const OUTPUT_BYTES: u64 = 4 << 20;
/// A field with such a name counts progress, so its lines are a curve.
const PROGRESS: [&str; 12] = [
    "step",
    "steps",
    "epoch",
    "iter",
    "iteration",
    "generation",
    "gen",
    "episode",
    "round",
    "batch",
    "tick",
    "t",
];
/// A field with such a name is an input of a benchmark.
const INPUTS: [&str; 9] =
    ["n", "size", "len", "length", "threads", "bytes", "elements", "dim", "k"];

impl Reports<'_> {
    /// Returns a warning with the declaration to add, if the run has no `rows` and a source of its
    /// metrics looks like a table of measurements. `kind` is that of its program. This reads the
    /// sources once more, so call it for one run of an experiment only.
    pub(crate) fn undeclared_rows(&self, kind: TargetKind) -> Option<String> {
        if self.sources.rows.is_some() {
            return None;
        }
        if self.dir.path().join(CRITERION_FOLDER).is_dir() {
            return Some(
                "Criterion's estimates are not read; add `rows = \"criterion\"`".to_owned(),
            );
        }
        let last = self.attempts.len().saturating_sub(1);
        let mut sources = BTreeMap::<ReportChannel, Vec<MetricSample>>::new();
        self.read_sources(&mut |sample| {
            let samples = sources.entry(sample.rank.channel).or_default();
            if sample.rank.attempt == last && sample.rank.blended == 0 && samples.len() < SAMPLES {
                samples.push(sample);
            }
        });
        let in_files = sources.iter().rev().find_map(|(channel, samples)| {
            let from = if *channel == ReportChannel::MetricsJsonl {
                METRICS[0]
            } else {
                self.sources.extra.as_deref()?
            };
            Some(advice(from, &keys_of(samples)?))
        });
        in_files
            .or_else(|| self.rows_in_output(matches!(kind, TargetKind::Bench | TargetKind::Test)))
    }

    /// Looks for libtest's lines, for lines of pairs, and for several labelled matches of a pattern.
    fn rows_in_output(&self, is_bench: bool) -> Option<String> {
        let patterns = Patterns::new(self.sources, |name| !self.sources.series.contains(name));
        if !is_bench && patterns.is_empty() && !self.sources.reads_output() {
            return None;
        }
        let mut part: Part = parts::of_log(self.dir, self.attempts).pop()?;
        part.bytes.end = part.bytes.end.min(part.bytes.start.saturating_add(OUTPUT_BYTES));
        let (mut has_libtest, mut samples, mut labels) =
            (false, Vec::new(), HashMap::<_, HashSet<_>>::new());
        for_each_whole_line(&self.dir.log(), &part, |line| {
            has_libtest |= bench::libtest_row(line).is_some();
            let found = patterns.find(line.as_bytes());
            if samples.len() < SAMPLES
                && (is_bench || found.is_some() || self.sources.reads_output())
            {
                samples.push(sample(&part, pairs::in_line(line), &[]));
                samples.pop_if(|sample| sample.values.len() < 2);
            }
            if let Some((name, start)) = found {
                let words =
                    line.get(..start).unwrap_or_default().split(|it: char| !it.is_alphanumeric());
                let label: Vec<_> =
                    words.filter(|word| word.starts_with(char::is_alphabetic)).collect();
                labels.entry(name).or_default().insert(label.join(" "));
            }
        })
        .ok()?;
        if has_libtest {
            return Some(
                "the results of libtest are not read; add `rows = \"libtest\"`".to_owned(),
            );
        }
        keys_of(&samples).map(|keys| advice(OUTPUT, &keys)).or_else(|| {
            let name = labels.into_iter().filter(|(_, labels)| labels.len() > 1).map(|(name, _)| name).min()?;
            Some(format!(
                "`capture.{name}` matches lines with different labels, and only the last one counts; to keep each, add `rows = {{ pattern = '^(?<name>\\S+) …(?<{name}>…)', keys = [\"name\"] }}`, or else narrow the pattern"
            ))
        })
    }
}

fn advice(from: &str, keys: &[&Key]) -> String {
    let keys: Vec<_> = keys.iter().map(|key| Value::from(&***key).to_string()).collect();
    format!(
        "{} looks like a table of measurements, of which only the last row counts; to keep each, add `rows = {{ from = {}, keys = [{}] }}`",
        if from == OUTPUT { "the output" } else { from },
        Value::from(from),
        keys.join(", ")
    )
}

/// Returns the fields that tell `samples` apart, if those are measurements of different things.
/// That needs a field of names or sizes, a number beside it, and no field that counts progress.
fn keys_of(samples: &[MetricSample]) -> Option<Vec<&Key>> {
    let rows = commonest_shape(samples);
    let is_among =
        |names: &[&str], name: &str| names.iter().any(|known| known.eq_ignore_ascii_case(name));
    let fields: Vec<(&Key, Vec<&Value>)> = (rows.first()?.values.iter().enumerate())
        .map(|(index, (name, _))| (name, rows.iter().map(|row| &row.values[index].1).collect()))
        .collect();
    let is_name = |value: &&Value| {
        value.as_str().is_some_and(|text| !text.starts_with(char::is_numeric))
            && quantity::number(value).is_none()
    };
    let counts_progress = |(name, values): &(&Key, Vec<&Value>)| {
        is_among(&PROGRESS, name.rsplit(['_', '.']).next().unwrap_or(name))
            && values.iter().all(|value| value.is_u64())
            && values.is_sorted_by_key(|value| value.as_u64())
    };
    if fields.iter().any(counts_progress) {
        return None;
    }
    let is_input = |(name, values): &&(&Key, Vec<&Value>)| {
        values.iter().all(is_name)
            || is_among(&INPUTS, name) && values.iter().all(|value| value.is_number())
    };
    let is_setting = |(_, values): &&(&Key, Vec<&Value>)| {
        let counts = tally(values.iter().map(|value| canonical(value)));
        counts.len() < values.len() && is_even(&counts)
    };
    let (mut keys, mut identities, mut distinct) = (Vec::new(), vec![String::new(); rows.len()], 1);
    let inputs = fields.iter().filter(is_input).map(|field| (field, true));
    for ((name, values), is_input) in
        inputs.chain(fields.iter().filter(is_setting).map(|field| (field, false)))
    {
        let refined: Vec<_> = identities
            .iter()
            .zip(values)
            .map(|(so_far, value)| format!("{so_far} {value}"))
            .collect();
        let count = tally(refined.iter().cloned()).len();
        if count > distinct && (is_input || !keys.is_empty()) {
            keys.push(*name);
            (identities, distinct) = (refined, count);
        }
    }
    let is_measured = |(name, values): &(&Key, Vec<&Value>)| {
        !keys.contains(name) && quantity::number(values[0]).is_some()
    };
    // A sample that was cut off ends in the middle of a round.
    let is_regular =
        is_even(&tally(identities.into_iter())) || samples.len() == SAMPLES && distinct > 2;
    (distinct > 1 && is_regular && fields.iter().any(is_measured)).then_some(keys)
}

/// Returns the samples that have the commonest list of names.
fn commonest_shape(samples: &[MetricSample]) -> Vec<&MetricSample> {
    let mut shapes = BTreeMap::<Vec<&Key>, Vec<&MetricSample>>::new();
    for sample in samples {
        shapes
            .entry(sample.values.iter().map(|(name, _)| name).collect())
            .or_default()
            .push(sample);
    }
    shapes.into_values().max_by_key(Vec::len).unwrap_or_default()
}

/// Returns how often each distinct item occurs.
fn tally(items: impl Iterator<Item = String>) -> Vec<usize> {
    let mut counts = HashMap::<_, usize>::new();
    items.for_each(|item| *counts.entry(item).or_default() += 1);
    counts.into_values().collect()
}

fn is_even(counts: &[usize]) -> bool {
    counts.iter().all(|count| *count == counts[0])
}
