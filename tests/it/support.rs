//! A workspace in a temporary folder, and calls of the tool in a scrubbed environment.

mod background;

use std::ffi::OsStr;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

pub(crate) use background::Background;

pub(crate) const TOOL: &str = env!("CARGO_BIN_EXE_cargo-exp");
pub(crate) const REPOSITORY: &str = env!("CARGO_MANIFEST_DIR");
pub(crate) const PROBE: &str = include_str!("../../fixtures/probe.rs");

/// For scripts. Each wait also ends when the test's folder goes, so that a failed test leaves no process.
const PRELUDE: &str = r#"W=$EXP_WORKSPACE
note() { echo "$*" >> "$W/notes"; }
await() { while [ ! -e "$W/$1" ] && [ -d "$W" ]; do sleep 0.02; done; }
hold() { echo $$ > pid.new; mv pid.new pid; await release; }
"#;

pub(crate) struct Project {
    pub(crate) root: PathBuf,
    pub(crate) env: Vec<(String, String)>,
    header: String,
    folder: tempfile::TempDir,
}

pub(crate) struct Output {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Output {
    pub(crate) fn of(command: &mut Command) -> Self {
        let output = command.stdin(Stdio::null()).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr]
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Self { code: output.status.code(), stdout, stderr }
    }

    #[track_caller]
    pub(crate) fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}{}", self.stdout, self.stderr);
        self
    }

    /// On standard error.
    #[track_caller]
    pub(crate) fn says(self, parts: &[&str]) -> Self {
        has(&self.stderr, parts);
        self
    }
}

#[track_caller]
pub(crate) fn has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "`{part}` is missing from:\n{text}");
    }
}

#[track_caller]
pub(crate) fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_mins(4), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// The first letter of what `ps` says, such as `T` for stopped; `None` for a process that has ended.
pub(crate) fn process_state(pid: u32) -> Option<char> {
    Output::of(Command::new("ps").args(["-o", "stat=", "-p", &pid.to_string()]))
        .stdout
        .trim()
        .chars()
        .next()
        .filter(|state| *state != 'Z')
}

pub(crate) fn signal(pid: u32, signal: i32) {
    // SAFETY: no preconditions.
    unsafe { libc::kill(pid.cast_signed(), signal) };
}

/// The path that a script of `.ci/` prints. `.ci/run` has called it before, so it fetches nothing.
pub(crate) fn prepared(script: &str, args: &[&str]) -> String {
    let mut command = Command::new(format!("{REPOSITORY}/.ci/{script}"));
    Output::of(command.args(args)).exits(0).stdout.trim().to_owned()
}

/// Dependencies are compiled once for all tests that have any.
pub(crate) fn shared_target() -> (String, String) {
    ("CARGO_TARGET_DIR".to_owned(), format!("{}/shared", env!("CARGO_TARGET_TMPDIR")))
}

impl Project {
    pub(crate) fn empty() -> Self {
        let folder = tempfile::Builder::new().prefix("exp").tempdir().unwrap();
        let root = folder.path().canonicalize().unwrap().join("study");
        fs::create_dir(&root).unwrap();
        Self { root, env: Vec::new(), header: String::new(), folder }
    }

    /// A lone package whose binary `train` is the probe. `exp` is its `metadata.exp`, with headers written short.
    pub(crate) fn new(exp: &str) -> Self {
        let mut project = Self::empty();
        "[package]\nname = 'train'\nversion = '1.2.3'\nedition = '2024'\n[profile.release]\nopt-level = 0\n".clone_into(&mut project.header);
        project.write("src/main.rs", PROBE).declare(exp);
        project
    }

    /// As `new`, with the typed program.
    pub(crate) fn typed(exp: &str) -> Self {
        let mut project = Self::empty();
        let name = project.unique_name();
        project.header = format!(
            "[package]\nname = '{name}'\nedition = '2024'\n[profile.release]\nopt-level = 0\n[dependencies]\nlog = '0.4'\nschemars = '1'\nserde = {{ version = '1', features = ['derive'] }}\n\
             tracing = {{ version = '0.1', default-features = false }}\ncargo-exp = {{ path = '{REPOSITORY}', default-features = false }}\n"
        );
        project.env.push(shared_target());
        project
            .write("src/main.rs", include_str!("../../fixtures/typed.rs"))
            .declare(&format!("typed = true\n{exp}"));
        project
    }

    /// For a binary in the shared target folder.
    pub(crate) fn unique_name(&self) -> String {
        self.folder.path().file_name().unwrap().to_string_lossy().to_lowercase()
    }

    pub(crate) fn declare(&self, exp: &str) -> &Self {
        let lines: Vec<_> = exp
            .lines()
            .map(str::trim)
            .map(|line| {
                line.strip_prefix('[')
                    .map_or_else(|| line.to_owned(), |rest| format!("[package.metadata.exp.{rest}"))
            })
            .collect();
        self.write(
            "Cargo.toml",
            format!("{}[package.metadata.exp]\n{}\n", self.header, lines.join("\n")),
        )
    }

    pub(crate) fn script(self, script: &str) -> Self {
        self.set_script(script);
        self
    }

    pub(crate) fn set_script(&self, script: &str) {
        self.write("script.new", format!("{PRELUDE}{script}\n"));
        fs::rename(self.path("script.new"), self.path("script.sh")).unwrap();
    }

    pub(crate) fn with_env(mut self, name: &str, value: impl AsRef<str>) -> Self {
        self.env.push((name.to_owned(), value.as_ref().to_owned()));
        self
    }

    /// Puts a shell script first on the PATH.
    pub(crate) fn stand_in(&self, name: &str, script: &str) {
        let path = format!("../bin/{name}");
        self.write(&path, format!("#!/bin/sh\n{script}\n"));
        fs::set_permissions(self.path(&path), fs::Permissions::from_mode(0o755)).unwrap();
    }

    pub(crate) fn path(&self, path: &str) -> PathBuf {
        self.root.join(path)
    }

    pub(crate) fn write(&self, path: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        fs::write(self.path(path), content).unwrap();
        self
    }

    #[track_caller]
    pub(crate) fn read(&self, path: &str) -> String {
        String::from_utf8_lossy(
            &fs::read(self.path(path)).unwrap_or_else(|error| panic!("{path}: {error}")),
        )
        .into_owned()
    }

    #[track_caller]
    pub(crate) fn edit(&self, path: &str, from: &str, to: &str) {
        let text = self.read(path);
        has(&text, &[from]);
        self.write(path, text.replace(from, to));
    }

    pub(crate) fn exists(&self, path: &str) -> bool {
        self.path(path).exists()
    }

    pub(crate) fn copy_in(&self, from: &Path, to: &str) {
        let entries = walkdir::WalkDir::new(from).into_iter().filter_entry(|entry| {
            entry.depth() != 1
                || !["target", "results", ".git", "node_modules"]
                    .iter()
                    .any(|name| entry.file_name() == *name)
        });
        for entry in entries.map(Result::unwrap) {
            let copy = self.path(to).join(entry.path().strip_prefix(from).unwrap());
            match fs::read_link(entry.path()) {
                Ok(target) => std::os::unix::fs::symlink(target, copy).unwrap(),
                Err(_) if entry.file_type().is_dir() => fs::create_dir_all(copy).unwrap(),
                Err(_) => drop(fs::copy(entry.path(), copy).unwrap()),
            }
        }
    }

    /// Any program, in the workspace, with `cargo exp` on its PATH and no network for Cargo.
    pub(crate) fn program(&self, program: impl AsRef<OsStr>) -> Command {
        let kept = ["HOME", "CARGO_HOME", "RUSTUP_HOME", "RUSTUP_TOOLCHAIN", "SLURM_CONF"]
            .into_iter()
            .filter_map(|name| Some((name, std::env::var_os(name)?)));
        let path = format!(
            "{0}/bin:{1}:{2}",
            self.folder.path().display(),
            Path::new(TOOL).parent().unwrap().display(),
            std::env::var("PATH").unwrap()
        );
        let mut command = Command::new(program);
        command
            .current_dir(&self.root)
            .env_clear()
            .envs(kept)
            .env("PATH", path)
            .env("XDG_CONFIG_HOME", self.folder.path().join("config"));
        command
            .envs([
                ("CARGO_NET_OFFLINE", "true"),
                ("RUSTUP_AUTO_INSTALL", "0"),
                ("GIT_CONFIG_GLOBAL", "/dev/null"),
                ("CARGO", env!("CARGO")),
            ])
            .envs(self.env.iter().cloned());
        command
    }

    /// `line` is split as a shell would.
    pub(crate) fn command(&self, line: &str) -> Command {
        let mut command = self.program(TOOL);
        command.arg("exp").args(shlex::split(line).unwrap());
        command
    }

    #[track_caller]
    pub(crate) fn exits(&self, code: i32, line: &str) -> Output {
        Output::of(&mut self.command(line)).exits(code)
    }

    #[track_caller]
    pub(crate) fn ok(&self, line: &str) -> Output {
        self.exits(0, line)
    }

    /// Exit code 2, and a message with all of `parts`.
    #[track_caller]
    pub(crate) fn refuses(&self, line: &str, parts: &[&str]) -> Output {
        self.exits(2, line).says(parts)
    }

    #[track_caller]
    pub(crate) fn sh(&self, script: &str) -> Output {
        Output::of(self.program("bash").args(["-ec", script])).exits(0)
    }

    /// Asserts that no file at or below `path` holds `text`. A `grep` that cannot search fails too.
    #[track_caller]
    pub(crate) fn assert_nowhere(&self, text: &str, path: &str) {
        Output::of(self.program("grep").args(["-rlF", "--", text, path])).exits(1);
    }

    #[track_caller]
    pub(crate) fn commit(&self) -> String {
        self.sh("git init -qb trunk; echo /target > .gitignore; cargo generate-lockfile -q; git add -A; git -c user.name=test -c user.email=test@example.org commit -qm work; git rev-parse HEAD").stdout.trim().to_owned()
    }

    #[track_caller]
    pub(crate) fn rows(&self, line: &str) -> Vec<Value> {
        let (command, rest) = line.split_once(' ').unwrap_or((line, ""));
        serde_json::from_str(&self.ok(&format!("{command} --format json {rest}")).stdout).unwrap()
    }

    /// One field of every listed run, as text.
    #[track_caller]
    pub(crate) fn listed(&self, field: &str, select: &str) -> Vec<String> {
        self.rows(&format!("list {select}"))
            .iter()
            .map(|row| row[field].as_str().map_or_else(|| row[field].to_string(), str::to_owned))
            .collect()
    }

    #[track_caller]
    pub(crate) fn labels(&self, select: &str) -> Vec<String> {
        self.listed("label", select)
    }

    #[track_caller]
    pub(crate) fn states(&self) -> Vec<String> {
        self.listed("state", "")
    }

    #[track_caller]
    pub(crate) fn record(&self, run: &str) -> Value {
        serde_json::from_str(&self.read(&format!("results/{run}/exp.run.json"))).unwrap()
    }

    #[track_caller]
    pub(crate) fn params(&self, run: &str) -> Value {
        serde_json::from_str(&self.read(&format!("results/{run}/exp.params.json"))).unwrap()
    }

    #[track_caller]
    pub(crate) fn args(&self, run: &str) -> Vec<String> {
        self.read(&format!("results/{run}/args.txt"))
            .split_terminator('\0')
            .map(str::to_owned)
            .collect()
    }

    /// What scripts passed to `note`, in order.
    pub(crate) fn notes(&self) -> Vec<String> {
        fs::read_to_string(self.path("notes"))
            .unwrap_or_default()
            .lines()
            .map(str::to_owned)
            .collect()
    }

    /// Waits until the run's script is in `hold`, and returns its process id.
    #[track_caller]
    pub(crate) fn held(&self, run: &str) -> u32 {
        let path = format!("results/{run}/pid");
        wait_until(&format!("{run} has started"), || self.exists(&path));
        self.read(&path).trim().parse().unwrap()
    }

    pub(crate) fn release(&self) {
        self.write("release", "");
    }
}
