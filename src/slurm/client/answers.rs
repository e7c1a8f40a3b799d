//! Parsers for what `scontrol show config`, `sinfo` and `sbatch` print.

/// Slurm's own default for `MaxArraySize`, less the index that it counts.
const USUAL_ARRAY_LIMIT: usize = 1000;

/// The value of the setting `name` in the output of `scontrol show config`.
pub(crate) fn setting<'a>(config: &'a str, name: &str) -> Option<&'a str> {
    let mut settings = config.lines().filter_map(|line| line.split_once('='));
    settings.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim())
}

/// The most tasks that one array may have, by the output of `scontrol show config`.
pub(super) fn array_limit(config: &str) -> usize {
    let setting = |name| setting(config, name);
    let size =
        setting("MaxArraySize").and_then(|size| size.parse().ok()).unwrap_or(USUAL_ARRAY_LIMIT);
    let tasks = setting("SchedulerParameters").and_then(|options| {
        options.split(',').find_map(|option| option.strip_prefix("max_array_tasks=")?.parse().ok())
    });
    tasks.map_or(size, |tasks: usize| tasks.min(size))
}

/// The time limit of a job that names none. `listing` is `sinfo`'s, with each partition's default
/// and longest time.
pub(super) fn default_time(listing: &str, partition: Option<&str>) -> Option<String> {
    let is_meant = |name: &str| {
        partition.map_or(name.ends_with('*'), |partition| {
            partition.split(',').any(|wanted| wanted == name.trim_end_matches('*'))
        })
    };
    let row = listing
        .lines()
        .map(|line| line.split('|').collect::<Vec<_>>())
        .find(|row| is_meant(row[0]))?;
    row[1..]
        .iter()
        .find(|time| time.starts_with(|first: char| first.is_ascii_digit()))
        .map(ToString::to_string)
}

/// A job that `sbatch` has queued.
#[derive(Debug, PartialEq)]
pub(crate) struct QueuedJob {
    pub(crate) id: String,
    /// The cluster, if `sbatch` named one.
    pub(crate) cluster: Option<String>,
}

/// Finds the job in what `sbatch --parsable` printed. A site's wrapper may add lines of its own, or
/// drop that option, so that `sbatch` prints "Submitted batch job 7 on cluster c" for "7;c".
pub(super) fn queued_job(printed: &str) -> Option<QueuedJob> {
    let job = |id: &str, cluster: Option<&str>| {
        let cluster = cluster.map(str::to_owned);
        id.parse::<u64>().is_ok().then(|| QueuedJob { id: id.to_owned(), cluster })
    };
    let in_sentence = |line: &str| {
        let words = line.split_once("Submitted batch job ")?.1.split_whitespace();
        match words.map(|word| word.trim_end_matches(['.', ','])).collect::<Vec<_>>()[..] {
            [id, "on", "cluster", cluster, ..] => job(id, Some(cluster)),
            [id, ..] => job(id, None),
            [] => None,
        }
    };
    let parsable = |line: &str| match line.split_once(';') {
        Some((id, cluster)) => job(id, Some(cluster)),
        None => job(line, None),
    };
    let lines = || printed.lines().rev().map(str::trim);
    lines().find_map(in_sentence).or_else(|| lines().find_map(parsable))
}

/// Whether `sbatch` refused because there are too many jobs.
pub(crate) fn is_about_job_count(complaint: &str) -> bool {
    let complaint = complaint.to_lowercase();
    ["submit", "temporarily", "queue full", "job array"].iter().any(|sign| complaint.contains(sign))
}

#[cfg(test)]
mod tests {
    use super::{array_limit, default_time, queued_job};

    #[test]
    fn the_smaller_of_two_limits_bounds_an_array() {
        let config = include_str!("../../../fixtures/slurm-output/scontrol-config.txt");
        assert_eq!(array_limit(config), 21);
        assert_eq!(array_limit(&config.replace("sched_interval=1", "max_array_tasks=5")), 5);
        assert_eq!(array_limit(""), 1000);
    }

    #[test]
    fn a_partition_without_a_default_time_gives_its_longest() {
        let listing = include_str!("../../../fixtures/slurm-output/sinfo.txt");
        assert_eq!(
            [None, Some("short"), Some("other")].map(|name| default_time(listing, name)),
            [None, Some("1:00".into()), None]
        );
    }

    #[test]
    fn the_job_id_is_found_among_what_a_wrapper_adds() {
        let job_id = |printed: &str| queued_job(printed).map(|job| (job.id, job.cluster));
        let printed = include_str!("../../../fixtures/slurm-output/sbatch.txt");
        assert_eq!(
            job_id(&format!("12 hours left\n{printed}thank you\n")),
            Some(("1".into(), None))
        );
        assert_eq!(job_id("7;north\n"), Some(("7".into(), Some("north".into()))));
        assert_eq!(job_id("Submitted batch job 7 on cluster north\n"), job_id("7;north"));
        assert_eq!(job_id("site: Submitted batch job 7.\nhours left:\n12\n"), job_id("7"));
        assert_eq!(job_id(include_str!("../../../fixtures/slurm-output/sbatch-refused.txt")), None);
    }
}
