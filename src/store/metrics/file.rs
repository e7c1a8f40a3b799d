//! Reads `metrics.json`, and a file that `metrics` or `rows` names.
//!
//! Each problem that is returned here continues a sentence that starts with the file's name.

use std::io;
use std::path::Path;

use serde_json::Value;

use super::parts::Part;
use super::sample::{MetricSample, ReportChannel};
use super::{json, lines};
use crate::formats::reported::{self, ReportedFormat};
use crate::formats::{self, ReportedTable, pairs, scan};
use crate::limits;
use crate::params::Key;
use crate::store::run_dir::read_small;

/// Reads a file that holds one JSON object, and returns what is wrong with it. It may be missing.
pub(super) fn read_object(
    path: &Path,
    parts: impl Fn() -> Vec<Part>,
    each: &mut dyn FnMut(MetricSample),
) -> Option<String> {
    let bytes = match read_small(path) {
        Ok(bytes) if bytes.trim_ascii().is_empty() => return Some("is empty".to_owned()),
        Ok(bytes) => bytes,
        Err(cause) => return lines::unreadable(&cause),
    };
    if let Some(problem) = too_large(&bytes) {
        return Some(problem);
    }
    let mut problem = None;
    for (part, text, _) in texts(&bytes, &parts()) {
        match json::document(&text) {
            Ok(object) => {
                problem = problem.or(object.problem);
                each(MetricSample::plain(part.rank(ReportChannel::MetricsJson), object.values));
            }
            Err(cause) => problem = problem.or((!part.may_be_torn).then_some(cause)),
        }
    }
    problem
}

fn too_large(bytes: &[u8]) -> Option<String> {
    (bytes.len() as u64 >= limits::FILE_BYTES)
        .then(|| format!("is larger than the limit of {} MiB", limits::FILE_BYTES >> 20))
}

/// Decodes each part of a file, and skips those that are blank. A part that cannot be decoded comes
/// with the reason, and with a mark in place of each byte that is not UTF-8.
fn texts<'a>(
    bytes: &[u8],
    parts: &'a [Part],
) -> impl Iterator<Item = (&'a Part, String, Option<&'static str>)> {
    let within = |offset| usize::try_from(offset).unwrap_or(usize::MAX).min(bytes.len());
    parts.iter().filter_map(move |part| {
        let bytes = &bytes[within(part.bytes.start)..within(part.bytes.end)];
        let decoded = formats::decode(bytes);
        let fault = decoded.as_ref().err().copied().filter(|_| !part.may_be_torn);
        let text = decoded.unwrap_or_else(|_| String::from_utf8_lossy(bytes).into_owned());
        (!text.trim().is_empty()).then_some((part, text, fault))
    })
}

/// Says why a file that the manifest names could not be opened.
pub(super) fn missing(cause: &io::Error) -> String {
    lines::unreadable(cause).unwrap_or_else(|| "was not written".to_owned())
}

/// Reads a file of any format that the manifest names. `keys` are those of `rows`; where the format
/// has no types, their values stay text.
pub(super) fn read_declared(
    path: &Path,
    parts: &[Part],
    keys: &[Key],
    each: &mut dyn FnMut(MetricSample),
) -> Option<String> {
    let bytes = match read_small(path)
        .map_err(|cause| missing(&cause))
        .and_then(|bytes| too_large(&bytes).map_or(Ok(bytes), Err))
    {
        Ok(bytes) => bytes,
        Err(problem) => return Some(problem),
    };
    let extension = formats::extension(path);
    let (mut table, mut has_values, mut problem) = (ReportedTable::new(keys), false, None);
    let mut each = |sample: MetricSample| {
        has_values |= !sample.values.is_empty();
        each(sample);
    };
    for (part, text, fault) in texts(&bytes, parts) {
        problem = problem
            .or(fault.map(|why| format!("may have garbled text, because {why}; write UTF-8")));
        let rank = part.rank(ReportChannel::DeclaredFile);
        let whole_lines = if part.may_be_torn {
            &text[..text.rfind('\n').map_or(0, |last| last + 1)]
        } else {
            &text
        };
        let format = if table.has_header() {
            ReportedFormat::Table
        } else {
            ReportedFormat::of(&extension, &text)
        };
        let toml = (format == ReportedFormat::Toml)
            .then(|| reported::toml_document(whole_lines))
            .flatten();
        let found = match format {
            ReportedFormat::Json => read_json(&text, part, extension == "json", &mut each),
            ReportedFormat::Yaml => read_yaml(whole_lines, part, &mut each),
            _ if let Some(document) = toml => {
                each(MetricSample::plain(rank, json::leaves(document)));
                None
            }
            // A program that appends to a TOML file repeats keys, which only pairs may do.
            ReportedFormat::Toml | ReportedFormat::Pairs => {
                pairs::read(whole_lines, keys, &mut |values| {
                    each(MetricSample::untyped(rank, values));
                })
            }
            ReportedFormat::Table => {
                table.read(whole_lines, &mut |values| each(MetricSample::untyped(rank, values)));
                table.problem.take()
            }
        };
        problem = problem.or(found);
    }
    let empty =
        || "holds no JSON object, no `name = value`, and no CSV row below a header".to_owned();
    problem.or_else(|| (!has_values).then(empty))
}

/// Reads one object, a list of objects, or an object per line. With `is_final`, a lone object is a
/// result and no point of a curve.
fn read_json(
    text: &str,
    part: &Part,
    is_final: bool,
    each: &mut dyn FnMut(MetricSample),
) -> Option<String> {
    let (rank, trimmed) = (part.rank(ReportChannel::DeclaredFile), text.trim());
    // A list is read an item at a time, so that only its text is ever in memory.
    let (list, is_cut) = match (trimmed.strip_prefix('['), scan::enclosed(trimmed)) {
        (Some(_), Some(inner)) => (Some(inner), false),
        (Some(rest), None) if part.may_be_torn => (Some(rest), true),
        (None, Some(_)) => (None, false),
        _ => return lines::read_text(text, part, ReportChannel::DeclaredFile, each),
    };
    let sample = if list.is_none() && is_final { MetricSample::plain } else { MetricSample::point };
    let mut problem = None;
    for item in list.into_iter().flat_map(scan::items).chain(list.is_none().then_some(text)) {
        match json::document(item) {
            Ok(object) => {
                problem = problem.or(object.problem);
                each(sample(rank, object.values));
            }
            Err(cause) => problem = problem.or((!is_cut).then_some(cause)),
        }
    }
    problem
}

/// Reads a mapping, a list of mappings, or several documents.
fn read_yaml(text: &str, part: &Part, each: &mut dyn FnMut(MetricSample)) -> Option<String> {
    let (mut records, mut problem) = (Vec::new(), None);
    for document in reported::yaml_documents(text) {
        match document {
            Ok(Value::Array(items)) => records.extend(items),
            Ok(other) => records.push(other),
            Err(cause) => _ = problem.get_or_insert(cause),
        }
    }
    let sample = if records.len() == 1 { MetricSample::plain } else { MetricSample::point };
    for record in records {
        if record.is_object() {
            each(sample(part.rank(ReportChannel::DeclaredFile), json::leaves(record)));
        } else {
            problem.get_or_insert_with(|| "has a value without a name".to_owned());
        }
    }
    problem
}
