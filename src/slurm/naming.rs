//! The names by which a job in Slurm's queue is recognised as ours, even if its id was never noted.

const COMMENT_PREFIX: &str = "cargo-exp:";

/// The `--comment` of the job that executes `batch`.
pub(super) fn comment(batch: &str) -> String {
    format!("{COMMENT_PREFIX}{batch}")
}

/// The batch that a job's comment or script path names. Both are tried, because a user or a site
/// may have replaced the comment.
pub(super) fn batch_named_in(comment_and_script: &str) -> Option<&str> {
    let text = comment_and_script;
    let by_comment = || text.split_once(COMMENT_PREFIX)?.1.split(['|', ' ', ',', ';']).next();
    let by_script = || text.strip_suffix("/job.sh")?.rsplit_once("/batches/").map(|(_, name)| name);
    by_comment().or_else(by_script)
}

/// The file name that `--emit` gives the script of the array at `index`.
pub(super) fn emitted_script(index: usize) -> String {
    format!("job-{:03}.sbatch", index + 1)
}

/// Whether `path` ends in a name that `emitted_script` gives.
pub(super) fn is_emitted_script(path: &str) -> bool {
    let name = path.rsplit(['/', '|']).next().unwrap_or(path);
    let number = name.strip_prefix("job-").and_then(|rest| rest.strip_suffix(".sbatch"));
    number.is_some_and(|number| number.len() >= 3 && number.parse::<u32>().is_ok())
}
