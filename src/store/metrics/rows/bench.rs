//! Reads rows from Rust's benchmark harnesses, Criterion and libtest.
//!
//! Both repeat a benchmark until enough time has passed, so the run's own `seconds` says nothing
//! about its speed. Their estimates of the time per iteration do. Each problem that is returned
//! here continues a sentence that starts with the source's name.

use std::path::Path;
use std::sync::LazyLock;

use regex::Regex;
use serde::Deserialize;
use serde_json::Value;

use super::printed::for_each_whole_line;
use crate::formats::printed::from_number;
use crate::model::reporting::{CRITERION_FOLDER, RowSource};
use crate::params::{Key, quantity};
use crate::store::files;
use crate::store::metrics::file;
use crate::store::metrics::parts::Part;
use crate::store::metrics::sample::{MetricSample, Rank, ReportChannel};
use crate::store::run_dir::read_small;
use crate::text::fit;

/// Criterion writes this file last, once a benchmark's estimates are complete.
const BENCHMARK_FILE: &str = "new/benchmark.json";
const ESTIMATES_FILE: &str = "new/estimates.json";
const NANOSECONDS: f64 = 1e9;

#[derive(Deserialize)]
struct BenchmarkId {
    full_id: String,
    group_id: String,
    function_id: Option<String>,
    value_str: Option<String>,
    /// The work of one iteration, such as `{"Bytes": 1024}`.
    #[serde(default)]
    throughput: Value,
}

/// Criterion's estimates of the time per iteration, in nanoseconds.
#[derive(Deserialize)]
struct CriterionEstimates {
    mean: CriterionEstimate,
    /// Only linear sampling gives a slope. Criterion prints it where it exists, and else the mean.
    slope: Option<CriterionEstimate>,
}

#[derive(Deserialize)]
struct CriterionEstimate {
    point_estimate: f64,
    confidence_interval: CriterionInterval,
}

#[derive(Deserialize)]
struct CriterionInterval {
    lower_bound: f64,
    upper_bound: f64,
}

/// Whether `file`, a path from a run's directory, is one of those that `read_criterion` reads.
pub(super) fn is_criterion_result(file: &str) -> bool {
    let path = Path::new(file);
    path.starts_with(CRITERION_FOLDER)
        && [BENCHMARK_FILE, ESTIMATES_FILE].iter().any(|end| path.ends_with(end))
}

/// Reads each benchmark in Criterion's `folder`, sorted by function and input. A later attempt
/// overwrites the files of an earlier one, so there is nothing to tell apart.
pub(super) fn read_criterion(folder: &Path, each: &mut dyn FnMut(MetricSample)) -> Option<String> {
    let (mut benchmarks, mut problem) = (Vec::new(), None);
    let paths = files::tree(folder).into_iter().map(|(path, _)| path);
    for path in paths.filter(|path| path.ends_with(BENCHMARK_FILE)) {
        let estimates = |id| Ok((id, read_json(folder, &path.with_file_name("estimates.json"))?));
        match read_json::<BenchmarkId>(folder, &path).and_then(estimates) {
            Ok(benchmark) => benchmarks.push(benchmark),
            Err(cause) => problem = problem.or(Some(cause)),
        }
    }
    if benchmarks.is_empty() {
        return problem.or(Some(format!(
            "left no estimates in the run's folder `{CRITERION_FOLDER}`; see that no filter or `--test` kept it from measuring, and repeat the run with `--force`"
        )));
    }
    let size = |id: &BenchmarkId| {
        id.value_str.as_deref().and_then(|input| input.parse().ok()).unwrap_or(f64::NAN)
    };
    benchmarks.sort_by(|(left, _), (right, _)| {
        (&left.group_id, &left.function_id)
            .cmp(&(&right.group_id, &right.function_id))
            .then(size(left).total_cmp(&size(right)))
            .then(left.full_id.cmp(&right.full_id))
    });
    let rank = Rank { attempt: 0, channel: ReportChannel::DeclaredFile, blended: 0 };
    for (id, estimates) in benchmarks {
        each(MetricSample::untyped(rank, criterion_row(id, estimates)));
    }
    problem
}

fn read_json<T: for<'de> Deserialize<'de>>(folder: &Path, path: &Path) -> Result<T, String> {
    let bytes = read_small(path).map_err(|cause| cause.to_string());
    bytes
        .and_then(|bytes| serde_json::from_slice(&bytes).map_err(|cause| cause.to_string()))
        .map_err(|cause| {
            format!(
                "left {}, which cannot be read: {cause}",
                path.strip_prefix(folder).unwrap_or(path).display()
            )
        })
}

fn criterion_row(id: BenchmarkId, estimates: CriterionEstimates) -> Vec<(Key, Value)> {
    let CriterionEstimate { point_estimate, confidence_interval } =
        estimates.slope.unwrap_or(estimates.mean);
    let seconds = point_estimate / NANOSECONDS;
    let function =
        id.function_id.iter().fold(id.group_id, |group, function| format!("{group}/{function}"));
    let mut row = vec![
        (RowSource::BENCHMARK, id.full_id.into()),
        ("function", function.into()),
        ("input", id.value_str.into()),
        (RowSource::TIME, seconds.into()),
        ("time_low", (confidence_interval.lower_bound / NANOSECONDS).into()),
        ("time_high", (confidence_interval.upper_bound / NANOSECONDS).into()),
    ];
    for (pointer, name) in [
        ("/Bits", "bits_per_second"),
        ("/Bytes", "bytes_per_second"),
        ("/BytesDecimal", "bytes_per_second"),
        ("/ElementsAndBytes/bytes", "bytes_per_second"),
        ("/Elements", "elements_per_second"),
        ("/ElementsAndBytes/elements", "elements_per_second"),
    ] {
        let work = id.throughput.pointer(pointer).and_then(Value::as_f64);
        row.extend(work.map(|work| (name, from_number(work / seconds))));
    }
    row.into_iter().map(|(name, value)| (name.into(), value)).collect()
}

/// Reads a line such as `test sort ... bench:  1,234.50 ns/iter (+/- 12.30) = 80 MB/s`.
pub(super) fn libtest_row(line: &str) -> Option<Vec<(Key, Value)>> {
    static LINE: LazyLock<Option<Regex>> = LazyLock::new(|| {
        Regex::new(r"^test (.+?) +\.\.\. bench: +([\d,.]+) ns/iter(?: \(\+/- ([\d,.]+)\))?(?: = (\d+) MB/s)?").ok()
    });
    let groups = LINE.as_ref()?.captures(line)?;
    let number =
        |group, unit| quantity::number(&format!("{} {unit}", groups.get(group)?.as_str()).into());
    let fields = [
        (RowSource::BENCHMARK, Some(groups[1].into())),
        (RowSource::TIME, Some(number(2, "ns")?.into())),
        ("time_range", number(3, "ns").map(Value::from)),
        ("bytes_per_second", number(4, "MB").map(Value::from)),
    ];
    Some(fields.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect())
}

/// Reads the lines that libtest prints for its benchmarks.
pub(super) fn read_libtest(
    log: &Path,
    parts: &[Part],
    each: &mut dyn FnMut(MetricSample),
) -> Option<String> {
    let (mut has_rows, mut problem) = (false, None);
    let read = parts.iter().try_for_each(|part| {
        for_each_whole_line(log, part, |line| match libtest_row(line) {
            Some(values) => {
                has_rows = true;
                each(MetricSample::point(part.rank(ReportChannel::Output), values));
            }
            None if line.contains("bench:") && line.contains("ns/iter") => {
                problem.get_or_insert_with(|| {
                    format!(
                        "has a result that other output has parted from its name, `{}`",
                        fit(line, 60)
                    )
                });
            }
            None => {}
        })
    });
    let none = || {
        "has no line `test NAME ... bench:`; see that no filter left out every benchmark, and repeat the run with `--force`".to_owned()
    };
    read.err().as_ref().map(file::missing).or(problem).or_else(|| (!has_rows).then(none))
}
