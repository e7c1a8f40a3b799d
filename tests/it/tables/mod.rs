//! Tables of runs: pooling, ordering, columns and numbers.

mod columns;
mod computed;
mod pooling;
mod printed;

use crate::support::Project;

/// The lines of `results --format csv`, without the headings.
#[track_caller]
fn csv(project: &Project, flags: &str) -> Vec<String> {
    let table = project.ok(&format!("results --format csv {flags}")).stdout;
    table.lines().skip(1).map(str::to_owned).collect()
}
