//! Lists the commits of a `commits(RANGE)` or `commits(RANGE, N)` axis.

use std::path::Path;

use crate::error::{Error, Result};
use crate::params::axis::Axis;
use crate::platform;
use crate::text::printable;

/// Hashes are cut to a fixed length, since git's own abbreviation grows with the repository and
/// would rename runs.
const DIGITS: usize = 12;
const UNSHALLOW: &str = "`git fetch --unshallow --tags` brings the rest of the history";

/// Returns the first-parent commits of a range, oldest first. `arguments` is what stands between
/// the parentheses.
pub(super) fn axis(workspace: &Path, arguments: &str) -> Result<Axis> {
    let (range, wanted) = match arguments.rsplit_once(',') {
        Some((range, count)) => (range, Some(parse_count(count.trim())?)),
        None => (arguments, None),
    };
    let range = range.trim().trim_matches(['"', '\'']);
    let is_shallow = || {
        git(workspace, &["rev-parse", "--is-shallow-repository"]).is_ok_and(|said| said == "true")
    };
    let listing =
        ["rev-list", "--first-parent", "--reverse", "--parents", "--end-of-options", range, "--"];
    let listed = git(workspace, &listing).map_err(|cause| {
        let error = Error::usage(format!("cannot list the commits of `{range}`: {cause}"));
        if is_shallow() {
            error.note("this clone is shallow").help(UNSHALLOW)
        } else {
            error.help("write a range of branches, tags or commits, such as `commits(v1.0..HEAD)`")
        }
    })?;
    let Some(oldest) = listed.lines().next() else {
        return Err(Error::usage(format!("the range `{range}` has no commits"))
            .help("`OLD..NEW` has the commits after OLD, up to NEW"));
    };
    // At the edge of a shallow clone, git lists no parent for a commit that has one.
    let has_parent =
        |commit: String| commit.lines().nth(1).is_some_and(|line| line.starts_with("parent "));
    if !oldest.contains(' ')
        && git(workspace, &["cat-file", "commit", oldest]).is_ok_and(has_parent)
    {
        return Err(Error::usage(format!(
            "this clone is shallow, and lacks the start of `{range}`"
        ))
        .help(UNSHALLOW));
    }
    let commits: Vec<_> = listed.lines().filter_map(|line| line.get(..DIGITS)).collect();
    let chosen = evenly_spaced(commits.len(), wanted.unwrap_or(usize::MAX));
    Ok(Axis::List(chosen.map(|index| commits[index].into()).collect()))
}

fn parse_count(text: &str) -> Result<usize> {
    text.parse().ok().filter(|count| *count > 0).ok_or_else(|| {
        Error::usage(format!("`{text}` is not a number of commits"))
            .help("write a whole number from 1, as in `commits(v1.0..HEAD, 10)`")
    })
}

/// Yields `wanted` of the indices below `length`, with both ends. If only one is wanted, it is the last.
fn evenly_spaced(length: usize, wanted: usize) -> impl Iterator<Item = usize> {
    let (last, gaps) = (length.saturating_sub(1), wanted.min(length).saturating_sub(1));
    (0..wanted.min(length))
        .map(move |step| (step * last + gaps / 2).checked_div(gaps).unwrap_or(last))
}

/// Returns git's output, or the first line of its complaint.
fn git(workspace: &Path, args: &[&str]) -> std::result::Result<String, String> {
    // A hook sets these for its own repository, which need not be the workspace's.
    let command = ["GIT_DIR", "GIT_COMMON_DIR", "GIT_WORK_TREE"]
        .iter()
        .fold(platform::command("git", args).dir(workspace), |command, name| {
            command.env_remove(name)
        });
    let output = command.stdin_null().stdout_capture().stderr_capture().unchecked().run();
    let output = output.map_err(|cause| format!("git cannot be started: {cause}"))?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).trim_end().to_owned());
    }
    let said = String::from_utf8_lossy(&output.stderr);
    Err(printable(said.lines().next().unwrap_or_default().trim_start_matches("fatal: ")))
}
