//! The study that the benchmarks run, and the timing of shell scripts.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Instant;

/// The study's program, which writes one small file. Its other modes take a set time, do a set
/// amount of work, print or report a great deal, or do nothing.
const PROGRAM: &str = r#"
use std::io::Write;
fn main() {
    match std::env::args().nth(1).unwrap_or_default().as_str() {
        "" => {}
        "spin" => {
            let (start, length) = (std::time::Instant::now(), std::env::args().nth(2).unwrap().parse().unwrap());
            while start.elapsed().as_millis() < length {}
        }
        "count" => (0..20_000_000u64).for_each(|number| _ = std::hint::black_box(number)),
        "work" => {
            let table = vec![1u64; 1 << 24];
            let sum = (0..60).fold(0, |sum, _| std::hint::black_box(&table).iter().fold(sum, |sum: u64, item| sum.rotate_left(5) ^ item));
            std::hint::black_box(sum);
        }
        "print" => {
            let block = ("x".repeat(99) + "\n").repeat(10_000);
            (0..5_000).for_each(|_| std::io::stdout().write_all(block.as_bytes()).unwrap());
        }
        "report" => {
            let mut file = std::io::BufWriter::new(std::fs::File::create("metrics.jsonl").unwrap());
            (0..10_000_000).for_each(|step| writeln!(file, "{{\"step\":{step},\"loss\":0.5}}").unwrap());
        }
        name => std::fs::write(if std::env::var_os("EXP_DIR").is_some() { "metrics.json" } else { name }, "{\"loss\": 0.5}").unwrap(),
    }
}"#;

#[derive(Clone, Copy)]
pub(crate) struct Sample {
    pub(crate) seconds: f64,
    /// The peak memory of the largest process, the shell's children included.
    pub(crate) megabytes: f64,
}

pub(crate) struct Bench {
    pub(crate) root: PathBuf,
    _folder: tempfile::TempDir,
}

impl Bench {
    /// Creates a committed, built package with a group for each size of sweep.
    pub(crate) fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let bench = Self { root: folder.path().to_owned(), _folder: folder };
        let group = |(name, keys): (String, String)| {
            format!("[package.metadata.exp.groups.{name}]\n{keys}\n")
        };
        let sweeps = [1000, 10_000, 100_000].map(|runs| {
            (format!("n{runs}"), format!("args = ['{{i}}']\nsweep.grid.i = '0..{runs}'"))
        });
        let others = [
            ("print", "args = ['print']"),
            ("report", "args = ['report']"),
            ("quiet", ""),
            ("short", "args = ['spin', '10']\nsweep.grid.i = '0..100'"),
            ("busy", "args = ['work']"),
            ("files", "args = ['{f}']\nsweep.grid.f = 'files(../instances/**/*.cnf)'"),
            ("duel", "args = ['{i}']\nsweep.grid = { i = '0..50000', side = [0, 1] }"),
            (
                "twins",
                "args = ['count', '{side}']\nsweep.grid = { side = ['a', 'b'], seed = '0..10' }",
            ),
            ("empty", "sweep.grid.i = '0..200'"),
        ]
        .map(|(name, keys)| (name.to_owned(), keys.to_owned()));
        let groups: String = sweeps.into_iter().chain(others).map(group).collect();
        bench.write(
            "study/Cargo.toml",
            &format!("[package]\nname = 'work'\nedition = '2024'\n{groups}"),
        );
        bench.write("study/src/main.rs", PROGRAM);
        bench.time("cd study; echo /target > .gitignore; cargo exp run -qn quiet; git init -q; git add -A; git -c user.name=bench -c user.email=bench@example.org commit -qm study");
        bench
    }

    pub(crate) fn write(&self, path: &str, text: &str) {
        let path = self.root.join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    pub(crate) fn has(tool: &str) -> bool {
        Command::new("sh")
            .args(["-c", &format!("command -v {tool}")])
            .output()
            .unwrap()
            .status
            .success()
    }

    /// Runs and times `script`, in which `$WORK` is the binary and `$OUT` a new, empty folder.
    pub(crate) fn time(&self, script: &str) -> Sample {
        let out = tempfile::tempdir_in(&self.root).unwrap().keep();
        let tools = [env!("CARGO_BIN_EXE_cargo-exp"), env!("CARGO")]
            .map(|tool| std::path::Path::new(tool).parent().unwrap().display().to_string());
        let log = self.root.join("log");
        let mut command = Command::new("sh");
        command
            .args(["-ec", script])
            .current_dir(&self.root)
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(fs::File::create(&log).unwrap());
        // What `cargo bench` adds for its own program would slow every start.
        for (name, _) in std::env::vars().filter(|(name, _)| {
            name.starts_with("CARGO_") && name != "CARGO_HOME" || name == "LD_LIBRARY_PATH"
        }) {
            command.env_remove(name);
        }
        command
            .env("PATH", format!("{}:{}", tools.join(":"), std::env::var("PATH").unwrap()))
            .env("OUT", out)
            .env("WORK", self.root.join("study/target/release/work"));
        // One measurement must not pay for the writes of the one before.
        Command::new("sync").status().unwrap();
        let start = Instant::now();
        #[expect(clippy::zombie_processes, reason = "`wait4` reaps it, and tells its memory")]
        let child = command.spawn().unwrap();
        // SAFETY: all zeros is a valid `rusage`, and the call only writes to the two locals.
        let (status, usage) = unsafe {
            let (mut status, mut usage) = (0, std::mem::zeroed::<libc::rusage>());
            libc::wait4(child.id().cast_signed(), &raw mut status, 0, &raw mut usage);
            (status, usage)
        };
        let seconds = start.elapsed().as_secs_f64();
        assert_eq!(status, 0, "{script}\n{}", fs::read_to_string(log).unwrap());
        Sample {
            seconds,
            megabytes: usage.ru_maxrss as f64
                * if cfg!(target_os = "macos") { 1e-6 } else { 1024e-6 },
        }
    }

    /// Returns the median of each script. The scripts take turns, so that noise hits them alike.
    pub(crate) fn medians<const N: usize>(&self, rounds: usize, scripts: [&str; N]) -> [Sample; N] {
        let mut samples = [(); N].map(|()| Vec::new());
        for _ in 0..rounds {
            for (samples, script) in samples.iter_mut().zip(scripts) {
                samples.push(self.time(script));
            }
        }
        samples.map(|mut samples| {
            samples.sort_by(|left, right| left.seconds.total_cmp(&right.seconds));
            samples[rounds / 2]
        })
    }
}
