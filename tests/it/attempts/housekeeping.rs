//! What `gc` and the backup must not lose or mix up while runs come and go.

use std::io::Write;
use std::process::Stdio;

use crate::support::{Project, TOOL, has, wait_until};

fn binaries(project: &Project) -> usize {
    std::fs::read_dir(project.path("results/.exp/bin")).unwrap().count()
}

#[test]
fn gc_keeps_what_a_run_behind_a_symlink_needs() {
    let project = Project::new("[groups.main]\nparams.x = 1");
    project.commit();
    project.edit("src/main.rs", "first", "second");
    project.ok("run --set x=2");
    project.ok("mark kept");
    project.sh("mv results/main/default+x=2 ../disk; ln -s $PWD/../disk results/main/default+x=2");
    project.ok("gc --yes").says(&["nothing to remove"]);
    project.sh("mv ../disk ../unmounted");
    project.ok("gc --yes").says(&["nothing to remove", "default+x=2 cannot be read"]);
    project.sh("rm results/main/default+x=2");
    has(&project.ok("gc --yes").stdout, &["unused binary", ".patch", "dangling mark"]);
}

#[test]
fn gc_names_marks_and_keeps_the_binary_of_a_set_aside_run_that_it_cannot_read() {
    let project = Project::new("[groups.main]");
    project.ok("run");
    project.ok("mark paper/fig2");
    project.edit("src/main.rs", "first", "second");
    project.ok("run --force");
    has(&project.ok("gc -n").stdout, &["superseded run main/default, marked paper/fig2"]);
    project.sh(
        "for run in results/.exp/aside/*/run; do echo '{\"format\": 99}' > $run/exp.run.json; done",
    );
    project.ok("gc --yes --older-than 1d");
    assert_eq!(binaries(&project), 2);
    project.ok("gc --yes");
    project.ok("gc --yes");
    assert_eq!(binaries(&project), 1);
}

#[test]
#[ignore = "needs script, from util-linux"]
fn gc_keeps_a_temporary_run_that_is_marked_during_its_prompt() {
    let project = Project::new("[groups.main]");
    project.ok("run --tmp");
    let mut command = project.program("script");
    let mut gc = command
        .args(["-qfec", &format!("{TOOL} gc"), "../screen"])
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    wait_until("it asks", || {
        project.exists("../screen") && project.read("../screen").contains("for good?")
    });
    project.ok("mark kept --tmp");
    let mut keyboard = gc.stdin.take().unwrap();
    keyboard.write_all(b"y\n").unwrap();
    assert!(gc.wait().unwrap().success());
    assert_eq!(
        (project.listed("state", "--tmp --mark kept"), binaries(&project)),
        (vec!["done".to_owned()], 1)
    );
}

#[test]
fn a_run_that_is_launched_while_gc_deletes_keeps_its_binary() {
    let project = Project::new("[groups.main]");
    project.ok("run");
    // Removing these takes long enough to stop `gc` in the middle of it.
    let fill = |folder: &str| project.sh(&format!("cd {folder}; seq 20000 | xargs touch"));
    for (slow, is_doomed) in [("aside/*/run", false), ("bin/0", true)] {
        project.ok("delete main");
        project.sh("mkdir results/.exp/bin/0");
        fill(&format!("results/.exp/{slow}"));
        let gc = project.start("gc --yes");
        let top = format!("results/.exp/{}", slow.split('/').next().unwrap());
        project.sh(&format!(
            "until [ $(find {top} -type f 2>/dev/null | wc -l) -lt 20000 ]; do :; done; kill -STOP {} || true",
            gc.pid()
        ));
        let mut launcher = project.start("run");
        wait_until("it has run, or waits for gc", || {
            launcher.has_ended()
                || is_doomed
                    && project.sh("cat results/.exp/launchers/*/binaries || true").stdout.len() > 1
        });
        gc.signal(libc::SIGCONT);
        gc.finish().exits(0);
        launcher.finish().exits(0);
        let binary = project.record("main/default")["attempts"][0]["binary"].take();
        assert!(
            project.exists(&format!("results/.exp/bin/{}/bin/train", binary.as_str().unwrap())),
            "{slow}"
        );
    }
}

#[test]
fn a_backup_never_mixes_a_run_with_the_one_that_it_replaces() {
    let project = Project::new("backup.url = '../copy'\n[groups.main.experiments]\na.params.x = 1")
        .script(r#"echo '{"loss": 99}' > metrics.json"#);
    project.ok("run");
    project.declare("backup.url = '../copy'\nmetrics = 'out.csv'\n[groups.main.experiments]\na.params.x = 2\nb = {}");
    project.set_script(r"hold; printf 'loss\n1\n' > out.csv");
    let copied = || {
        let row = project.rows("results main a --output-dir ../copy").remove(0);
        let params: serde_json::Value =
            serde_json::from_str(&project.read("../copy/main/a/exp.params.json")).unwrap();
        [&params["x"], &row["params"]["x"], &row["metrics"]["loss"]]
            .map(|value| value.as_i64().unwrap())
    };
    let first = project.start("run main a --force");
    project.held("main/a");
    // By the time that this one has copied, the first would have too.
    let second = project.start("run main b");
    wait_until("a new run's parameters are copied", || {
        project.exists("../copy/main/b/exp.params.json")
    });
    assert_eq!(copied(), [1, 1, 99]);
    project.release();
    first.finish().exits(0);
    second.finish().exits(0);
    assert_eq!(copied(), [2, 2, 1]);
    assert!(!project.exists("../copy/main/a/metrics.json"));
}

#[test]
fn each_run_has_its_own_folder_for_criterion_unless_the_manifest_names_one() {
    let project =
        Project::new("[groups.main.experiments]\na = {}\nb.env.CRITERION_HOME = 'chosen'")
            .script("note $CRITERION_HOME")
            .with_env("CRITERION_HOME", "inherited");
    project.ok("run -j1");
    let own = project.path("results/main/a/criterion");
    assert_eq!(project.notes(), [own.to_str().unwrap(), "chosen"]);
}
