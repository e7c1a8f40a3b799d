//! What the report takes from whole records and logs.

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde_json::Value;

use super::run::{PageAttempt, PageRun};
use crate::catalog::Catalog;
use crate::catalog::observation::Observation;
use crate::model::provenance::Provenance;
use crate::model::record::Record;
use crate::model::state::State;
use crate::store::log;
use crate::text::shell_line;

const LOG_LINES: usize = 15;
/// Of all logs together. Failures get theirs first.
const LOG_BYTES: usize = 4 << 20;

/// Gives `runs` their attempts and logs. Returns each distinct origin, after how many runs it made.
pub(super) fn fill_in(
    catalog: &Catalog,
    rows: &[&Observation<'_>],
    runs: &mut [PageRun<'_>],
) -> Vec<Vec<Value>> {
    // Of a run's rows, only the first gets them.
    let mut firsts: Vec<_> = rows.iter().zip(runs).collect();
    firsts.dedup_by_key(|(row, _)| &row.entry.name);
    let read = |(row, run): &mut (&&Observation<'_>, &mut PageRun<'_>)| {
        let record = catalog.record(&row.entry.name)?;
        run.attempts = record.attempts.iter().map(PageAttempt::of).collect();
        origin(&record)
    };
    let mut counts = BTreeMap::<_, usize>::new();
    for origin in firsts.par_iter_mut().filter_map(read).collect::<Vec<_>>() {
        *counts.entry(origin).or_default() += 1;
    }
    firsts.sort_by_key(|(row, _)| !matches!(row.entry.state, State::Failed | State::Interrupted));
    let mut used = 0;
    for (row, run) in firsts {
        if used > LOG_BYTES {
            break;
        }
        let lines = log::tail(&catalog.store.run(&row.entry.name).log(), 0, LOG_LINES);
        used += lines.iter().map(String::len).sum::<usize>();
        run.log = Some(lines);
    }
    let line = |(origin, runs): ([String; 6], usize)| {
        std::iter::once(Value::from(runs)).chain(origin.map(Value::from)).collect()
    };
    counts.into_iter().map(line).collect()
}

fn origin(record: &Record) -> Option<[String; 6]> {
    let attempt = record.attempts.last()?;
    let made = Provenance::of(attempt);
    let build = [made.profile.clone(), made.toolchain.target.clone()]
        .into_iter()
        .chain(made.features.iter().chain(&made.toolchain.rustflags).cloned())
        .collect::<Vec<_>>()
        .join(", ");
    let binary = format!(
        "{} {}",
        record.recipe.target.name,
        attempt.binary.get(..12).unwrap_or(&attempt.binary)
    );
    let machine = attempt
        .cpu_model
        .as_ref()
        .map_or_else(|| attempt.host.clone(), |model| format!("{} ({model})", attempt.host));
    Some([
        made.describe_code(),
        binary,
        made.toolchain.rustc,
        build,
        machine,
        shell_line(&made.invocation),
    ])
}
