//! Appends metrics to `metrics.jsonl`.

use std::collections::BTreeMap;
use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;

use serde_json::Value;

/// The step that each metric takes next.
pub(super) type Steps = BTreeMap<String, u64>;

#[derive(Debug, Default)]
pub(super) struct Metrics {
    file: Option<File>,
    pub(super) steps: Steps,
}

impl Metrics {
    pub(super) fn write(
        &mut self,
        dir: &Path,
        step: Option<u64>,
        name: &str,
        value: f64,
    ) -> io::Result<()> {
        if name == "step" {
            return Err(io::Error::other("the name `step` is taken; give steps with `metric_at`"));
        }
        let step = step.or_else(|| self.steps.get(name).copied()).unwrap_or(0);
        self.steps.insert(name.to_owned(), step.saturating_add(1));
        // JSON has no spelling for these, and `null` would hide a divergence.
        let value = match value {
            f64::INFINITY => Value::from("Infinity"),
            f64::NEG_INFINITY => Value::from("-Infinity"),
            _ if value.is_nan() => Value::from("NaN"),
            _ => Value::from(value),
        };
        let file = match &mut self.file {
            Some(file) => file,
            empty => empty.insert(open(dir)?),
        };
        // The write is unbuffered, so that a killed run keeps everything that it reported.
        file.write_all(format!("{{\"step\":{step},{}:{value}}}\n", Value::from(name)).as_bytes())
    }
}

/// Opens the file, and ends a line that a killed attempt left unfinished, so that it spoils no
/// other.
fn open(dir: &Path) -> io::Result<File> {
    let mut file =
        OpenOptions::new().create(true).read(true).append(true).open(dir.join("metrics.jsonl"))?;
    if let Some(end) = file.metadata()?.len().checked_sub(1) {
        let mut last = [0];
        file.read_exact_at(&mut last, end)?;
        if last != *b"\n" {
            file.write_all(b"\n")?;
        }
    }
    Ok(file)
}
