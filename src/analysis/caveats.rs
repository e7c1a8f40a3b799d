//! What a reader must know before trusting an answer.

mod gaps;
mod limits;
pub(crate) mod runs;
mod timing;

use super::study::Study;
use crate::text::count;
pub(crate) use timing::timed_apart;

/// Of warnings of one kind, this many are spelled out.
const SPELLED_OUT: usize = 10;

/// The warnings for the panels of one answer.
pub(crate) fn of(studies: &[Study<'_>]) -> Vec<String> {
    let kinds = [gaps::of(studies), runs::of(studies), timing::of(studies), limits::of(studies)];
    kinds.into_iter().flat_map(first_few).collect()
}

/// The first warnings, and how many more there are.
pub(crate) fn first_few(mut warnings: Vec<String>) -> Vec<String> {
    if warnings.len() > SPELLED_OUT + 1 {
        let more = warnings.drain(SPELLED_OUT..).count();
        warnings.push(format!("left out {} like these", count(more, "more warning")));
    }
    warnings
}
