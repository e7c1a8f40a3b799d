//! The tool as `cargo package` ships it, with the checkout out of reach.

use crate::scaffolding::sharing_builds;
use crate::support::{Output, Project, REPOSITORY, has};

#[test]
#[ignore = "compiles the tool a second time"]
fn the_packaged_tool_works_in_an_empty_folder() {
    let project = Project::empty();
    let builds = format!("{}/install", env!("CARGO_TARGET_TMPDIR"));
    project.sh(&format!(
        "cargo package -q --no-verify --allow-dirty --manifest-path '{REPOSITORY}/Cargo.toml' --target-dir ../packaged
         tar xzmf ../packaged/package/*.crate -C ../packaged
         cargo install -q --locked --debug --path ../packaged/cargo-exp-* --root .. --target-dir '{builds}'
         rm -r ../packaged"
    ));
    let project = sharing_builds(project);
    let name = project.unique_name();
    let output = project.sh(&format!("type -p cargo-exp; cargo-exp new {name}; cargo-exp run; cargo-exp results --over seed; cargo-exp report"));
    Output::of(project.program("grep").args([
        "-rF",
        "--include=Cargo.toml",
        &format!("{REPOSITORY}/"),
        ".",
    ]))
    .exits(1);
    assert!(!output.stdout.starts_with(REPOSITORY));
    has(&output.says(&["6 done"]).stdout, &["loss"]);
    has(&project.read("results/report.html"), &["function chartOf(", "class Chart "]);
}
