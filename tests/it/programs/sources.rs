//! Edited code is never recorded as clean, and is rebuilt as it was.

use serde_json::json;

use super::{append, depend_on_words, git, provenance, rebuilds_alike, reporting, version};
use crate::support::{Project, has};

const RUN: &str = "main/default";
const STRICT: &str = "require-clean = true\n[groups.main]";

/// Edits the word in `file`, runs, edits it again, and rebuilds.
#[track_caller]
fn an_edit_is_recorded(project: &Project, file: &str, named: &str) {
    project.edit(file, "committed", "edited");
    project.refuses("run --force", &["uncommitted changes", named]);
    project.ok("run --force --allow-dirty");
    assert_eq!(
        (version(project, RUN), &provenance(project, RUN)["git"]["dirty"]),
        ("edited".into(), &json!(true))
    );
    project.edit(file, "edited", "later");
    project.ok("gc --yes");
    rebuilds_alike(project, RUN);
}

fn with_submodule() -> Project {
    let project = Project::new(STRICT);
    depend_on_words(&project, "words");
    git(&project, "mv words ../words; (cd ../words; git init -q; git add -A; git commit -qm words)
        git init -qb trunk; git submodule -q add $PWD/../words words; git config -f .gitmodules submodule.words.ignore all");
    project.commit();
    project
}

#[test]
fn an_edit_in_a_submodule_that_git_ignores() {
    let project = with_submodule();
    project.ok("run");
    assert_eq!(
        (provenance(&project, RUN)["git"].get("trees"), &project.record(RUN)["format"]),
        (None, &json!(1))
    );
    rebuilds_alike(&project, RUN);
    an_edit_is_recorded(&project, "words/src/lib.rs", "words/src/lib.rs");
    assert_eq!(project.record(RUN)["format"], 2);
}

#[test]
fn a_submodule_that_has_moved() {
    let project = with_submodule();
    project.edit("words/src/lib.rs", "committed", "moved");
    let commit = git(&project, "cd words; git commit -qam move; git rev-parse HEAD");
    project.refuses("run", &["uncommitted changes: words"]);
    project.ok("run --allow-dirty");
    assert_eq!(
        provenance(&project, RUN)["git"]["trees"],
        json!([{"path": "words", "commit": commit}])
    );
    git(&project, "git -C words checkout -q HEAD~");
    rebuilds_alike(&project, RUN);
}

#[test]
fn an_edit_in_a_file_that_git_was_told_not_to_watch() {
    for flag in ["--assume-unchanged", "--skip-worktree"] {
        let project = Project::new(STRICT);
        project.write("notes.txt", "").edit("src/main.rs", "first", "committed");
        project.commit();
        git(
            &project,
            &format!(
                "git update-index {flag} src/main.rs; git update-index --skip-worktree notes.txt; rm notes.txt"
            ),
        );
        project.ok("run");
        an_edit_is_recorded(&project, "src/main.rs", "src/main.rs");
    }
}

#[test]
fn an_edit_in_a_path_dependency_with_a_repository_of_its_own() {
    for is_absolute in [false, true] {
        let project = Project::new(STRICT);
        let absolute = project.root.with_file_name("libraries").join("words");
        depend_on_words(
            &project,
            if is_absolute { absolute.to_str().unwrap() } else { "../libraries/words" },
        );
        let commit = git(
            &project,
            "cd ../libraries; git init -q; git add -A; git commit -qm words; git rev-parse HEAD; touch unrelated",
        );
        project.commit();
        project.ok("run");
        assert_eq!(
            provenance(&project, RUN)["git"]["trees"],
            json!([{"path": "../libraries", "commit": commit}])
        );
        an_edit_is_recorded(
            &project,
            "../libraries/words/src/lib.rs",
            "../libraries/words/src/lib.rs",
        );
    }
}

#[test]
fn a_path_dependency_that_no_repository_holds() {
    for folder in ["../words", "ignored/words"] {
        let project = Project::new("require-clean = true\n[groups.main]\nparams.x = 1");
        depend_on_words(&project, folder);
        project.write(&format!("{folder}/target/junk"), "junk");
        git(&project, "git init -q; echo ignored >> .git/info/exclude");
        project.commit();
        an_edit_is_recorded(&project, &format!("{folder}/src/lib.rs"), "words/src/lib.rs");
        project.assert_nowhere("junk", "results/.exp/sources");
        project.ok("run --allow-dirty --set x=2");
        has(
            &project.ok("diff main/default main/default+x=2").stdout,
            &["words/src/lib.rs", "+pub const WORD: &str = \"later\""],
        );
    }
}

#[test]
fn an_ignored_file_that_was_compiled_is_named_but_not_stored() {
    let project = Project::new("[groups.main]");
    project.write("src/key.txt", "s3cret");
    reporting(&project, "include_str!(\"key.txt\").len().to_string()");
    git(&project, "git init -q; echo key.txt >> .git/info/exclude");
    project.commit();
    project.ok("run");
    let recorded = &provenance(&project, RUN)["git"];
    assert_eq!([&recorded["omitted"], &recorded["patch"]], [&json!(["src/key.txt"]), &json!(null)]);
}

#[test]
fn a_build_folder_in_the_workspace_is_no_source_and_a_rebuild_keeps_out_of_it() {
    let project = Project::new(STRICT);
    project.write(".cargo/config.toml", "").commit();
    append(
        &project,
        ".cargo/config.toml",
        &format!("build.build-dir = '{}'", project.path("scratch").display()),
    );
    project.commit();
    project.ok("run");
    project.edit("src/main.rs", "first", "second");
    git(&project, "git commit -qam second; cargo build --release");
    let listing = "find scratch -type f | sort | xargs cksum";
    let before = project.sh(listing).stdout;
    rebuilds_alike(&project, RUN);
    assert_eq!(project.sh(listing).stdout, before);
    project.ok("run --force");
    assert_eq!(version(&project, RUN), "second");
}

#[test]
fn an_edit_in_a_module_that_a_symlink_leads_out_to() {
    let project = Project::new(STRICT);
    project.write("../common/word.rs", "pub const WORD: &str = \"committed\";");
    append(&project, "src/main.rs", "mod word;");
    reporting(&project, "word::WORD");
    git(
        &project,
        "ln -s ../../common/word.rs src; cd ../common; git init -q; git add -A; git commit -qm word",
    );
    project.commit();
    project.ok("run");
    project.edit("../common/word.rs", "committed", "edited");
    project.refuses("run --force", &["uncommitted changes: ../common/word.rs"]);
    project.ok("run --force --allow-dirty");
    has(
        &project.sh("cat results/.exp/sources/*.patch").stdout,
        &["+pub const WORD: &str = \"edited\""],
    );
    project.edit("../common/word.rs", "edited", "later");
    rebuilds_alike(&project, RUN);
}

#[test]
fn a_submodules_folder_that_was_filled_by_hand() {
    let project = with_submodule();
    project.sh("rm words/.git");
    an_edit_is_recorded(&project, "words/src/lib.rs", "words/src/lib.rs");
}
