//! A run executes a build of today's source, as `cargo run` would start it.

use serde_json::json;

use super::{append, depend_on_words, git, provenance, reporting, version};
use crate::support::Project;

const RUN: &str = "main/default";

#[test]
fn a_launcher_never_takes_the_binary_of_another_build() {
    let project = Project::new("[groups.plain]\n[groups.fast]\nfeatures = ['fast']");
    append(&project, "Cargo.toml", "[features]\nfast = []");
    reporting(&project, "cfg!(feature = \"fast\").to_string()");
    // Another build lands between Cargo's end and our reading of its messages: once after a compilation, once after none.
    let cargo = env!("CARGO");
    project.stand_in("racing", &format!(
        "'{cargo}' \"$@\" > ../said || exit\nif [ $1 = build ] && rm ../race 2> /dev/null; then '{cargo}' build -q --release --features fast; fi\ncat ../said"
    ));
    let project = project.with_env("CARGO", "racing");
    project.ok("run fast");
    for _ in 0..2 {
        project.write("../race", "").ok("run plain --force");
        assert!(!project.exists("../race"));
        assert_eq!(version(&project, "plain/default"), "false");
    }
}

#[test]
fn launchers_side_by_side_run_their_own_features() {
    let project = Project::new("[groups.false]\n[groups.true]\nfeatures = ['fast']");
    append(&project, "Cargo.toml", "[features]\nfast = []");
    reporting(&project, "cfg!(feature = \"fast\").to_string()");
    for _ in 0..10 {
        for launcher in
            ["false", "true"].map(|group| project.start(&format!("run {group} --force")))
        {
            launcher.finish().exits(0);
        }
        assert_eq!(
            [version(&project, "false/default"), version(&project, "true/default")],
            ["false", "true"]
        );
    }
}

#[test]
fn a_source_that_comes_back_with_an_old_date_is_built() {
    let project = Project::new("[groups.main]");
    depend_on_words(&project, "words");
    project
        .sh("cp -a words/src ../kept; sed s/committed/swapped/ words/src/lib.rs > ../kept/lib.rs");
    project.ok("run");
    project.sh("echo 'pub const WORD: &str = \"restored\";' > words/src/lib.rs; touch -t 200101010000 words/src/lib.rs");
    project
        .ok("run --rerun stale")
        .says(&["words/src/lib.rs changed without getting a newer date"]);
    assert_eq!(version(&project, RUN), "restored");
    assert!(!project.ok("run --force").stderr.contains("Compiling"));

    project.sh("mv words/src ../old; mv ../kept words/src");
    project.ok("run --rerun stale");
    assert_eq!(version(&project, RUN), "swapped");
}

#[test]
fn the_users_own_build_is_used_unless_it_missed_a_change() {
    let project = Project::new("[groups.main]");
    project.sh("cargo build --release");
    assert!(!project.ok("run").stderr.contains("Compiling"));
    project.edit("src/main.rs", "first", "second");
    project.sh("cargo build --release");
    project.edit("src/main.rs", "second", "third");
    project.sh("touch -t 200101010000 src/main.rs");
    project.ok("run --force");
    assert_eq!(version(&project, RUN), "third");
}

#[test]
fn worktrees_that_share_a_target_folder_each_run_their_own_code() {
    for shared in ["../shared", "target"] {
        let project = Project::new("[groups.main]");
        project.commit();
        git(
            &project,
            "git worktree add -q ../other; sed s/first/other/ src/main.rs > ../other/src/main.rs",
        );
        let folder = project.path(shared);
        let project = project.with_env("CARGO_TARGET_DIR", folder.to_str().unwrap());
        project.sh("cd ../other; cargo build --release");
        for _ in 0..2 {
            project.ok("run --force");
            project.sh("cd ../other; cargo exp run --force");
            assert_eq!(
                [version(&project, RUN), project.read("../other/results/main/default/version.txt")],
                ["first", "other"]
            );
        }
    }
}

#[test]
fn included_configuration_counts() {
    let project = Project::new("[groups.main]").script("note $A $B $C");
    project
        .write(".cargo/config.toml", "include = ['a.toml', { path = 'none.toml', optional = true }]\nenv.A = 'own'\ntarget.'cfg(unix)'.rustflags = ['--cfg=own']")
        .write(".cargo/a.toml", "include = ['b.toml']\nenv = { A = 'a', B = 'a' }\nbuild.rustflags = ['--cfg=unused']\ntarget.'cfg(windows)'.rustflags = ['--cfg=windows_only']")
        .write(".cargo/b.toml", "env.C = { value = 'data', relative = true }\ntarget.'cfg(unix)'.rustflags = ['--cfg=included']");
    project.ok("run");
    assert_eq!(project.notes(), [format!("own a {}", project.path("data").display())]);
    assert_eq!(provenance(&project, RUN)["rustflags"], json!(["--cfg=included", "--cfg=own"]));
    project.sh("touch src/main.rs; cargo build --release -v").says(&["--cfg=included --cfg=own`"]);
}

#[test]
fn a_runner_is_warned_of_unless_a_wrapper_takes_its_place() {
    let project = Project::new("[groups.main]\n[groups.wrapped]\nwrapper = ['env']");
    project.write(".cargo/config.toml", "target.'cfg(unix)'.runner = 'nice -n 1'");
    project
        .ok("run main")
        .says(&["`nice -n 1`, is not applied", "wrapper = [\"nice\",\"-n\",\"1\"]"]);
    assert!(!project.ok("run wrapped").stderr.contains("runner"));
}

#[test]
fn the_advice_names_the_one_runner_that_cargo_takes() {
    let project = Project::new("[groups.main]");
    let triple = project.sh("rustc -vV | sed -n 's/host: //p'").stdout.trim().to_owned();
    project.write(
        ".cargo/config.toml",
        format!(
            "target.'cfg(unix)'.runner = 'nice -n 1'\ntarget.{triple}.runner = ['nice', '-n2']"
        ),
    );
    project.ok("run").says(&["`nice -n2`, is not applied", "wrapper = [\"nice\",\"-n2\"]"]);
    let variable = format!("CARGO_TARGET_{}_RUNNER", triple.to_uppercase().replace('-', "_"));
    project.with_env(&variable, "env").ok("run --force").says(&["wrapper = [\"env\"]"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_library_in_the_profile_folder_is_frozen() {
    let project = Project::new("[groups.main]");
    project.write(
        "../native/answer.rs",
        "#[unsafe(no_mangle)] pub extern \"C\" fn answer() -> i32 { 42 }",
    );
    project.sh("cd ../native; rustc --crate-type cdylib answer.rs");
    project.write("build.rs", r#"fn main() {
        let out = std::path::PathBuf::from(std::env::var("OUT_DIR").unwrap());
        let native = std::fs::canonicalize("../native").unwrap();
        for name in ["libanswer.so", "libunrelated.so"] {
            std::fs::copy(native.join("libanswer.so"), out.join("../../..").join(name)).unwrap();
        }
        println!("cargo::rustc-link-search={}\ncargo::rustc-link-lib=answer\ncargo::rerun-if-changed=build.rs", native.display());
    }"#);
    reporting(&project, "unsafe extern \"C\" { safe fn answer() -> i32; } answer().to_string()");
    project.ok("run");
    assert_eq!(version(&project, RUN), "42");
    assert_eq!(project.sh("cargo clean; ls results/.exp/bin/*/lib").stdout, "libanswer.so\n");
    project.ok("reproduce main").says(&["identical"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_launch_ends_only_when_its_binary_is_flushed() {
    let project = Project::new("[groups.main]");
    let slow_disk = r#"#[unsafe(no_mangle)] pub extern "C" fn fdatasync(file: i32) -> i32 {
        if std::fs::read_link(format!("/proc/self/fd/{file}")).unwrap().ends_with("bin/train") {
            std::thread::sleep(std::time::Duration::from_secs(2));
            std::fs::write("flushed", "").unwrap();
        }
        0
    }"#;
    project.write("../slow.rs", slow_disk).sh("cd ..; rustc --crate-type cdylib slow.rs");
    project.sh("LD_PRELOAD=$PWD/../libslow.so cargo-exp exp run");
    assert!(project.exists("flushed"));
}
