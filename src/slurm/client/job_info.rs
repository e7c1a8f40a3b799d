//! One job as `scontrol show job` describes it.

/// The states of a job that has its nodes, and that Slurm has not begun to end.
const RUNNING_STATES: [&str; 6] =
    ["RUNNING", "SUSPENDED", "STOPPED", "CONFIGURING", "RESIZING", "SIGNALING"];

pub(crate) struct JobInfo {
    pub(crate) is_running: bool,
    /// How often the job has been requeued.
    pub(crate) restarts: u32,
    pub(crate) is_preempted: bool,
    pub(crate) is_out_of_time: bool,
    /// Whether the job has GPUs or other generic resources.
    pub(crate) has_gres: bool,
}

/// The value of `name` in a record of `scontrol show`, which is a list of `Name=value` words.
pub(super) fn field<'a>(record: &'a str, name: &str) -> Option<&'a str> {
    record.split_whitespace().find_map(|field| field.strip_prefix(name)?.strip_prefix('='))
}

/// The record of `job`. One task of an array has the array's own id, for which `scontrol` prints
/// the records of all the tasks.
fn record_of<'a>(printed: &'a str, job: &str) -> Option<&'a str> {
    let records = || printed.split("\n\n").map(str::trim_start);
    let start = format!("JobId={job} ");
    records().find(|record| record.starts_with(&start)).or(records().next())
}

impl JobInfo {
    pub(crate) fn parse(printed: &str, job: &str) -> Option<Self> {
        let record = record_of(printed, job)?;
        let field = |name| field(record, name);
        Some(Self {
            is_running: RUNNING_STATES.contains(&field("JobState")?),
            restarts: field("Restarts").and_then(|count| count.parse().ok()).unwrap_or(0),
            is_preempted: field("PreemptTime").is_some_and(|time| time != "None"),
            is_out_of_time: field("Reason") == Some("TimeLimit"),
            has_gres: ["TresPerNode", "TresPerJob", "TresPerTask"]
                .into_iter()
                .filter_map(field)
                .any(|list| list.contains("gres")),
        })
    }
}
