//! `rev` in repositories that are laid out otherwise: moved submodules, worktrees, partial clones.

use super::{git, rebuilds_alike, reporting, version};
use crate::support::{Output, Project, has};

const RUN: &str = "main/default";

/// Returns a project whose program reports the file of the submodule `data`, or `nothing` if that is
/// empty. `add` is the script that adds the submodule. The commit `v1` has the word `old` there.
fn with_submodule(add: &str) -> Project {
    let project = Project::new("[groups.main]\nrev = 'v1'");
    reporting(
        &project,
        r#"fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/data/word")).unwrap_or("nothing".into())"#,
    );
    git(
        &project,
        "git init -q ../data; cd ../data; printf old > word; git add -A; git commit -qm old",
    );
    project.commit();
    git(&project, &format!("{add}; git commit -qm data; git tag v1"));
    project
}

const ADD: &str = "git submodule -q add --name corpus ../data data";

#[test]
fn a_submodule_is_found_after_it_was_moved_or_removed() {
    for (add, change) in [
        (ADD, "git mv data moved"),
        (ADD, "git rm -q data"),
        (ADD, "git mv data moved; git init -q data; git -C data commit -qm other --allow-empty"),
        ("git clone -q ../data data; git submodule -q add ../data data", "git mv data moved"),
    ] {
        let project = with_submodule(add);
        git(&project, &format!("{change}; git commit -qm change"));
        project.ok("run");
        assert_eq!(version(&project, RUN), "old", "{change}");
    }
}

#[test]
fn a_submodule_is_found_from_a_linked_worktree() {
    let project = with_submodule(ADD);
    git(&project, "git worktree add -q ../linked; cd ../linked; cargo exp run");
    assert_eq!(project.read("../linked/results/main/default/version.txt"), "old");
}

#[test]
fn a_submodule_of_a_moved_submodule_is_found() {
    let project = with_submodule(ADD);
    project.edit("src/main.rs", "/data/word", "/outer/inner/word");
    git(
        &project,
        "git init -q ../outer; (cd ../outer; git submodule -q add ../data inner; git commit -qm inner)
        git submodule -q add ../outer outer; git submodule -q update --init --recursive
        git commit -qam outer; git tag -f v1; git rm -q outer; git commit -qm removed",
    );
    project.ok("run");
    assert_eq!(version(&project, RUN), "old");
}

#[test]
fn an_edited_submodule_is_rebuilt_after_it_was_moved() {
    let project = with_submodule(ADD);
    project.declare("[groups.main]").write("data/word", "edited").ok("run");
    git(&project, "git mv data moved; git commit -qam moved");
    rebuilds_alike(&project, RUN);
}

#[test]
fn a_submodule_that_is_nowhere_fails_unless_it_is_declared_unneeded() {
    let project = with_submodule(ADD);
    git(&project, "git submodule -q deinit data; rm -rf .git/modules");
    let said = Output::of(&mut project.command("run")).says(&[
        "of the submodule data",
        "git submodule update --init",
        "submodule.corpus.update",
    ]);
    assert_ne!(said.code, Some(0));
    assert!(!project.exists("results/main/default/version.txt"));

    git(&project, "git config submodule.corpus.update none");
    project.ok("run");
    assert_eq!(version(&project, RUN), "nothing");
    git(&project, "git config --unset submodule.corpus.update; git submodule -q update --init");
    project.ok("run --force");
    assert_eq!(version(&project, RUN), "old");
}

/// Returns a project with three commits and the hash of the first, and clones it to `../clone`.
fn cloned(flags: &str) -> (Project, String) {
    let project = Project::new("[groups.main]");
    let first = project.commit();
    for (old, new) in [("first", "second"), ("second", "third")] {
        project.edit("src/main.rs", old, new);
        project.commit();
    }
    git(
        &project,
        &format!(
            "git branch side HEAD~; git config uploadpack.allowFilter true
            git config uploadpack.allowAnySHA1InWant true; git clone -q {flags} file://$PWD ../clone"
        ),
    );
    (project, first)
}

fn in_clone(project: &Project, line: &str) -> Output {
    Output::of(project.command(line).current_dir(project.path("../clone")))
}

/// Runs the clone's revision `rev`, and returns what the program reported.
fn version_at(project: &Project, rev: &str) -> String {
    in_clone(project, &format!("run --rev {rev} --output-dir out")).exits(0);
    project.sh("cat ../clone/out/main/*/version.txt; rm -r ../clone/out").stdout
}

#[test]
fn a_partial_clone_fetches_the_files_of_a_revision() {
    for filter in ["blob:none", "tree:0"] {
        let (project, _) = cloned(&format!("--filter={filter}"));
        assert_eq!(version_at(&project, "HEAD~2"), "first", "{filter}");
        in_clone(&project, "check --rev side").exits(2).says(&["did you mean `origin/side`?"]);
        project.sh("mv .git ../gone");
        in_clone(&project, "run --rev HEAD~").says(&["cannot check out", "promisor remote"]);
    }
}

#[test]
fn a_shallow_clone_builds_the_commits_that_it_has_and_says_how_to_get_others() {
    let (project, first) = cloned("--depth 1");
    // Each piece of advice is followed as it stands.
    for (rev, word) in [(first.as_str(), "first"), ("origin/side", "second")] {
        let said = in_clone(&project, &format!("check --rev {rev}")).exits(2).stderr;
        has(&said, &["no revision"]);
        let advice = said.split('`').find(|part| part.starts_with("git fetch")).unwrap();
        project.sh(&format!("cd ../clone; {advice}"));
        assert_eq!(version_at(&project, rev), word);
    }
}

#[test]
fn a_revision_has_the_tags_and_history_that_a_build_script_may_ask_for() {
    let project = Project::new("[groups.main]\nrev = 'HEAD'")
        .script("git -C $CARGO_MANIFEST_DIR describe --tags > version.txt");
    project.commit();
    git(&project, "git tag v1; git commit -qm next --allow-empty");
    project.ok("run");
    assert_eq!(version(&project, RUN).trim(), git(&project, "git describe --tags"));
}
