//! The files that a program finds in its directory when it starts.

use std::fs;
use std::path::Path;

use super::job::{Intent, Job};
use crate::error::{IoContext, Result};
use crate::model::record::Record;
use crate::plan::label;
use crate::store::run_dir::read_small;
use crate::store::{Store, files};

/// Brings the record and the directory up to date with the job. Returns what `exp.params.json` holds.
pub(crate) fn prepare(store: &Store, job: &Job, record: &mut Record) -> Result<Vec<u8>> {
    let dir = store.run(&job.name);
    if !matches!(job.intent, Intent::Resume { save: false, .. }) {
        let earlier = std::mem::replace(&mut record.params, job.params.clone());
        for attempt in record.attempts.iter_mut().filter(|_| earlier != job.params) {
            attempt.params.get_or_insert_with(|| earlier.clone());
        }
    }
    record.volatile = job.volatile.clone();
    let (earlier, sources) = (&record.recipe.metrics, &job.recipe.metrics);
    record.captured.retain(|name, _| {
        sources.pattern(name).is_none_or(|now| Some(now) == earlier.pattern(name))
    });
    record.recipe = job.recipe.clone();
    let (stored, is_first) =
        (files::to_json(&job.given(&record.params)), record.attempts.is_empty());
    write(&dir.params_file(false), &stored, is_first)?;
    if !job.needs.is_empty() {
        write(&dir.needs_file(), &store.needs_json(&job.needs), is_first)?;
    }
    for key in job.setup.automark.iter().filter(|_| !job.name.is_tmp()) {
        if let Some(value) = job.params.get(key).or(job.volatile.get(key)) {
            store.mark(&format!("{}/{}", label::key(key), label::value(value)), &job.name)?;
        }
    }
    Ok(stored)
}

/// Writes a file of the run. One that earlier attempts left is replaced whole or not at all.
pub(super) fn write(path: &Path, bytes: &[u8], is_first: bool) -> Result {
    if is_first {
        fs::write(path, bytes).cannot("write", path)
    } else if read_small(path).is_ok_and(|present| present == bytes) {
        Ok(())
    } else {
        files::publish(path, bytes)
    }
}
