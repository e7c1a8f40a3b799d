//! The toolchain that builds an old commit. A stand-in plays rustup, so nothing can be downloaded.

use super::{git, provenance};
use crate::support::{Output, Project};

/// The part that `rustup` and its proxies share. Toolchains are folders in `$TOOLCHAINS`. As in
/// rustup before 1.28.1, choosing a missing one downloads it whatever the variables say.
const CHOOSE: &str = r#"
choose() {
    name=$RUSTUP_TOOLCHAIN source=env folder=$PWD
    while [ -z "$name" ] && [ "$folder" != / ]; do
        name=$(cat "$folder"/rust-toolchain* 2>/dev/null | sed "s/.*= '\(.*\)'/\1/") source=toolchain-file
        [ "$folder" != "$OVERRIDDEN" ] || name=third source=path-override
        folder=$(dirname "$folder")
    done
    [ -n "$name" ] || name=usual source=default
    [ -d "$TOOLCHAINS/$name" ] || { echo "$name" >> "$TOOLCHAINS/../downloaded"; exit 1; }
}"#;

const RUSTUP: &str = r#"case "$1 $2" in
    'toolchain list') ls "$TOOLCHAINS" | sed 's/^usual$/& (default)/' ;;
    'override list') if [ "$OVERRIDDEN" ]; then printf '%s  \tthird\n' "$OVERRIDDEN"; else echo no overrides; fi ;;
    'default ') echo 'usual (default)' ;;
    'which --toolchain') ls "$TOOLCHAINS/$3/$4" ;;
    run*) [ -d "$TOOLCHAINS/$2" ] && RUSTUP_TOOLCHAIN=$2 "$3" "$4" ;;
    *) choose; echo "$name" ;;
esac"#;

const CARGO: &str = r#"case $1 in +*) RUSTUP_TOOLCHAIN=${1#+}; shift; choose; source=cli ;; *) choose ;; esac
[ "$IS_OLD_RUSTUP" ] || export RUSTUP_TOOLCHAIN_SOURCE=$source
RUSTUP_TOOLCHAIN=$name exec "$TOOLCHAINS/$name/cargo" "$@""#;

/// Every toolchain is the real compiler, with the toolchain's name added to its version.
const RUSTC: &str = r#"choose
case $1 in -V | -vV) "$REAL_RUSTC" "$1" | sed "1s/\$/ $name/" ;; *) exec "$REAL_RUSTC" "$@" ;; esac"#;

/// Returns a project whose commit `HEAD~` has a toolchain `file` with the content `pin`, and whose
/// `HEAD` has none. The toolchains `usual`, `pinned` and `third` are installed.
fn once_pinned(exp: &str, file: &str, pin: &str) -> Project {
    let project = Project::new(exp);
    let sysroot = project.sh("rustc --print sysroot").stdout;
    project.commit();
    project.write(file, pin);
    git(
        &project,
        &format!("git add -A; git commit -qm pin; git rm -q {file}; git commit -qm unpin"),
    );
    for (name, script) in [("rustup", RUSTUP), ("cargo", CARGO), ("rustc", RUSTC)] {
        project.stand_in(name, &format!("{CHOOSE}\n{script}"));
    }
    project.sh(r#"for name in usual pinned third; do mkdir -p ../toolchains/$name; ln -s "$CARGO" ../toolchains/$name/cargo; done"#);
    let toolchains = project.root.with_file_name("toolchains");
    project
        .with_env("TOOLCHAINS", toolchains.to_str().unwrap())
        .with_env("REAL_RUSTC", format!("{}/bin/rustc", sysroot.trim()))
}

const REVISION: &str = "[groups.main]\nrev = 'HEAD~'";
const FILE: &str = "rust-toolchain.toml";

/// Runs a shell command as a user would, with no toolchain chosen yet.
fn as_user(project: &Project, line: &str) -> Output {
    let script = format!("unset RUSTUP_TOOLCHAIN RUSTUP_AUTO_INSTALL CARGO; {line}");
    let output = Output::of(project.program("bash").args(["-ec", &script]));
    assert!(!project.exists("../downloaded"), "{line}: {}", output.stderr);
    output
}

/// Runs the group afresh with `launcher`, and returns the toolchain that built it.
fn toolchain_under(project: &Project, launcher: &str) -> String {
    as_user(project, &format!("{launcher} exp run --force")).exits(0);
    let rustc = provenance(project, "main/default")["rustc"].take();
    rustc.as_str().unwrap().rsplit(' ').next().unwrap().to_owned()
}

#[test]
fn a_revision_has_its_own_toolchain_unless_one_is_named() {
    let project = once_pinned(REVISION, FILE, "toolchain.channel = 'pinned'");
    for (launcher, toolchain) in [
        ("cargo", "pinned"),
        ("cargo +usual", "usual"),
        ("cargo-exp", "pinned"),
        ("RUSTUP_TOOLCHAIN=third cargo", "third"),
    ] {
        assert_eq!(toolchain_under(&project, launcher), toolchain, "{launcher}");
    }
}

#[test]
fn a_named_toolchain_wins_also_where_rustup_does_not_say_that_it_was_named() {
    let project =
        once_pinned(REVISION, "rust-toolchain", "pinned\n").with_env("IS_OLD_RUSTUP", "1");
    for (launcher, toolchain) in [
        ("cargo", "pinned"),
        ("cargo +third", "third"),
        ("OVERRIDDEN=$PWD cargo", "pinned"),
        ("RUSTUP_TOOLCHAIN_SOURCE=cli cargo +usual", "usual"),
    ] {
        assert_eq!(toolchain_under(&project, launcher), toolchain, "{launcher}");
    }
    project.write(FILE, "toolchain.channel = 'third'");
    assert_eq!(toolchain_under(&project, "cargo"), "pinned");
    project.write(FILE, "toolchain.channel = 'absent'");
    assert_eq!(toolchain_under(&project, "cargo +usual"), "usual");
}

#[test]
fn a_missing_toolchain_is_named_and_never_downloaded() {
    let project = once_pinned(REVISION, FILE, "toolchain.channel = '1.71.0'");
    for line in ["check", "run -n", "run"] {
        let said = as_user(&project, &format!("cargo exp {line}"));
        assert_ne!(said.says(&["`rustup toolchain install 1.71.0`"]).code, Some(0), "{line}");
    }
    assert_eq!(toolchain_under(&project, "cargo +usual"), "usual");
    as_user(&project, "cargo exp reproduce main").exits(0).says(&["identical"]);
}

#[test]
fn a_commit_is_rebuilt_with_its_own_toolchain_or_says_what_to_install() {
    let project = once_pinned("[groups.main]", FILE, "toolchain.channel = 'pinned'");
    as_user(&project, "git checkout -q HEAD~; cargo exp run; git checkout -q trunk").exits(0);
    let rebuild = || as_user(&project, "cargo exp reproduce main --rebuild").exits(0);
    let said = rebuild().says(&["identical"]).stderr;
    assert!(!said.contains("warning"), "{said}");
    assert!(project.sh("cat results/_tmp/*/main/default/exp.run.json").stdout.contains(") pinned"));
    project.sh("rm -r ../toolchains/pinned");
    rebuild().says(&["`rustup toolchain install pinned`"]);
}
