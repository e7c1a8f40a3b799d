//! `memory` and `pin`, and what is measured of a run.

#[cfg(target_os = "linux")]
mod usage;

use std::sync::{Mutex, MutexGuard, PoisonError};

use serde_json::Value;

use crate::support::{Project, has, process_state, wait_until};

/// Launchers notice each other's pinned runs, so tests take turns.
fn cores() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

const MIB: f64 = 1_048_576.0;

/// Each of `runs` is a name, a number of MiB and what fixtures/hog.rs does with them.
fn hogs(keys: &str, runs: &[(&str, u32, &str)]) -> Project {
    let lines: Vec<_> = runs
        .iter()
        .map(|(name, size, action)| format!("{name}.args = ['{size}', '{action}']"))
        .collect();
    let project = Project::new(&format!("{keys}\n[groups.main.experiments]\n{}", lines.join("\n")));
    project.write("src/main.rs", include_str!("../../../fixtures/hog.rs"));
    project
}

fn end(project: &Project, label: &str) -> Value {
    project.record(&format!("main/{label}"))["attempts"][0]["end"].take()
}

fn peak(project: &Project, label: &str) -> f64 {
    end(project, label)["peak_memory_bytes"].as_f64().unwrap() / MIB
}

#[test]
fn memory_limits_the_whole_tree_however_briefly_it_is_exceeded() {
    let runs = [
        ("alone", 150, "stay"),
        ("brief", 101, "exit"),
        ("orphan", 60, "($HOG 60 stay &); sleep 200"),
        ("pair", 60, "$HOG 60 stay"),
    ];
    let project = hogs("memory = '100M'", &runs);
    project.exits(1, "run -j4").says(&["4 failed", "ran out of memory at its limit of 100"]);
    for (label, ..) in runs {
        assert_eq!(end(&project, label)["outcome"], "out-of-memory", "{label}");
        assert!(peak(&project, label) > 100.0, "{label}");
    }
    project.edit("Cargo.toml", "memory =", "expect = ['out-of-memory']\nmemory =");
    project.ok("run --force main pair");
    assert_eq!(project.listed("state", "main pair"), ["stopped"]);
}

#[test]
#[cfg(target_os = "linux")]
fn neither_address_space_nor_pages_that_forks_share_count_against_the_limit() {
    let project = hogs("memory = '100M'", &[("reserve", 1, "reserve"), ("fork", 60, "fork")]);
    project.ok("run -j2");
    assert!((60.0..75.0).contains(&peak(&project, "fork")), "{}", end(&project, "fork"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_measured_run_has_its_own_peak_and_a_tree_its_sum() {
    let _turn = cores();
    for keys in ["memory = '1G'", "pin = true"] {
        let project = hogs(
            &format!("{keys}\ncapture.own = 'VmHWM:\\s*(\\d+)'"),
            &[("small", 0, "exit"), ("medium", 10, "exit"), ("tree", 40, "$HOG 40 pause")],
        );
        project.ok("run");
        let excess = |label| {
            let own = &project.rows(&format!("results main {label}"))[0]["metrics"]["own"];
            peak(&project, label) - own.as_f64().unwrap() / 1024.0
        };
        let [small, medium, tree] = ["small", "medium", "tree"].map(|label| end(&project, label));
        // The kernel's counters lag a little.
        assert!(excess("medium").abs() < 0.6, "{medium}");
        assert_eq!(
            (medium.get("peak_memory_is_upper_bound"), &medium["peak_memory_method"]),
            (None, &"process".into())
        );
        // An unoptimised reaper is larger than this program, and must then say so.
        let allowed = if small["peak_memory_is_upper_bound"] == true { 8.0 } else { 2.0 };
        assert!((-0.6..allowed).contains(&excess("small")), "{small}");
        assert!((80.0..95.0).contains(&peak(&project, "tree")), "{tree}");
        assert_eq!(tree["peak_memory_method"], "tree-rss");
        has(&project.ok("show main tree").stdout, &["sampled sum"]);
    }
}

#[test]
fn a_measured_program_starts_as_any_other() {
    // The masks are cut to the standard signals, since glibc does as it likes with its own two.
    let project = Project::new("[groups.main]\nargs = ['a b', '']\nenv.X = 'y'")
        .script("(env | grep -v '^EXP_ID='; ls /dev/fd/; grep '^Sig[BI]' /proc/self/status | cut -c -7,18-; ps -o pgid= -p $$ | grep -cw $$) > $W/seen 2>&1");
    project.ok("run");
    let plain = project.read("seen");
    project.ok("run --force --memory 1G");
    assert_eq!(
        (project.read("seen"), project.args("main/default")),
        (plain, vec!["a b".to_owned(), String::new()])
    );
    project
        .declare("[groups.main]\nmemory = '1G'\nwrapper = ['/absent']")
        .exits(1, "run --force")
        .says(&["cannot start /absent"]);
}

/// Between the attempt's start and its end.
fn uncounted_seconds(project: &Project) -> f64 {
    let attempt = project.record("main/default")["attempts"][0].take();
    let time = |value: &Value| {
        value.as_str().unwrap().parse::<jiff::Timestamp>().unwrap().as_microsecond() as f64 / 1e6
    };
    time(&attempt["end"]["time"])
        - time(&attempt["started"])
        - attempt["end"]["wall_seconds"].as_f64().unwrap()
}

#[test]
fn seconds_leave_out_the_clearing_up_after_a_program() {
    // Its child takes the whole grace of 10 seconds to go.
    let project = Project::new("[groups.main]").script("trap '' TERM; await never &");
    project.ok("run");
    assert!(uncounted_seconds(&project) > 9.9);
}

#[test]
fn seconds_leave_out_a_suspension() {
    let project = Project::new("[groups.main]").script("hold");
    let launcher = project.start("run");
    project.held("main/default");
    launcher.signal(libc::SIGTSTP);
    wait_until("it is suspended", || process_state(launcher.pid()) == Some('T'));
    std::thread::sleep(std::time::Duration::from_secs(1));
    launcher.signal(libc::SIGCONT);
    project.release();
    launcher.finish().exits(0);
    assert!(uncounted_seconds(&project) >= 1.0);
}

/// Each run notes its CPUs, and fails if a live run has one of them.
#[cfg(target_os = "linux")]
const EXCLUSIVE: &str = r#"cpus=$(awk '/Cpus_allowed_list/ { print $2 }' /proc/self/status); note $cpus
    [ -z "$(ls -d $W/any-* 2>/dev/null)" ] && mkdir $W/on-$cpus && sleep 0.2 && rmdir $W/on-$cpus"#;

#[test]
#[cfg(target_os = "linux")]
fn pinned_runs_have_their_cores_to_themselves_also_across_launchers() {
    let _turn = cores();
    let project = Project::new("[groups.main.experiments]\npinned = { pin = true, sweep.grid.i = '0..8' }\nplain = {}").script(&format!(
        "if [ $EXP_LABEL = plain ]; then mkdir $W/any-core; sleep 0.3; rmdir $W/any-core; exit; fi\n{EXCLUSIVE}"
    ));
    project.ok("run -j9");
    let mut recorded: Vec<_> = (0..8)
        .map(|i| {
            project.record(&format!("main/pinned/i={i}"))["attempts"][0]["cpus"][0].to_string()
        })
        .collect();
    let mut noted = project.notes();
    recorded.sort();
    noted.sort();
    assert_eq!(recorded, noted);

    project.ok("delete main");
    let cpu = &noted[0];
    let confined = |line: &str| {
        let mut command = project.program("taskset");
        command.args(["-c", cpu, crate::support::TOOL]).args(line.split(' '));
        command
    };
    let launchers = [(); 2].map(|()| project.start_command(&mut confined("run main pinned -j4")));
    for launcher in launchers {
        launcher.finish().exits(0);
    }
    assert_eq!(project.notes()[8..], [cpu.as_str(); 8]);
    crate::support::Output::of(&mut confined("run main pinned --force -w2"))
        .exits(2)
        .says(&["2 workers with `pin`", "1 physical core"]);
    assert_eq!(project.notes().len(), 16);
}

#[test]
fn on_slurm_memory_is_the_default_of_mem() {
    let project = Project::new("[groups.main]\nmemory = '1536M'\nsweep.grid.i = '0..4'");
    // The real one would look for a cluster.
    project.stand_in("scontrol", "exit 1");
    let script = |flags: &str| project.ok(&format!("run --slurm -n {flags}")).stdout;
    has(&script("--pin"), &["--mem=1536M\n", "--threads-per-core=1\n"]);
    has(&script("--mem 8G"), &["--mem=8G\n"]);
    project.edit("Cargo.toml", "memory =", "slurm = { pack = 4, cpus = 2 }\nmemory =");
    has(&script(""), &["--mem=3G\n"]);
    has(&script("--pool 2"), &["--mem=3G\n"]);
    project.edit("Cargo.toml", "pack = 4", "extra = ['--mem-per-cpu=1G']");
    assert!(!script("").contains("--mem="));
}

fn await_end(project: &Project) {
    wait_until("no run is live", || project.labels("--state queued,running").is_empty());
}

#[test]
#[ignore = "needs Slurm"]
fn on_slurm_runs_are_limited_and_pinned_too() {
    let _turns = (crate::slurm::cluster(), cores());
    let project = hogs(
        "memory = '100M'\npin = true\nexpect = ['out-of-memory']\nslurm.mem = '400M'",
        &[("big", 150, "stay"), ("small", 1, "exit")],
    );
    project.ok("run --slurm");
    await_end(&project);
    assert_eq!(project.states(), ["stopped", "done"]);
    assert_eq!(project.record("main/small")["attempts"][0]["cpus"].as_array().unwrap().len(), 1);
}

/// As where cgroups enforce `mem`: the kernel kills the program, and Slurm tells why when the task has ended.
#[test]
#[ignore = "needs Slurm"]
fn a_kill_that_slurm_puts_down_to_memory_is_that_outcome() {
    let _turn = crate::slurm::cluster();
    let project = Project::new("[groups.main]\nmemory = '100M'\nexpect = ['out-of-memory']")
        .script("kill -9 $$");
    project.ok("run --slurm");
    await_end(&project);
    assert_eq!(project.states(), ["failed"]);
    project.sh("for out in results/.exp/batches/*/task-0.out; do echo 'slurmstepd: error: Detected 1 oom_kill event in StepId=7.batch.' >> $out; done");
    assert_eq!(
        (project.states(), project.listed("outcome", "")),
        (vec!["stopped".to_owned()], vec!["out-of-memory".to_owned()])
    );
    project.ok("run").says(&["1 skipped"]);
}

#[test]
#[ignore = "needs Slurm"]
fn a_memory_kill_in_a_pool_s_shared_task_is_no_run_s_result() {
    let _turn = crate::slurm::cluster();
    let project = Project::new(
        "[groups.main]\nmemory = '100M'\nexpect = ['out-of-memory']\nsweep.grid.i = '0..4'",
    )
    .script("hold; kill -9 $$");
    project.ok("run --slurm --pool 2 --cpus 2");
    for index in 0..4 {
        project.held(&format!("main/default/i={index}"));
    }
    project.release();
    await_end(&project);
    project.sh("for out in results/.exp/batches/*/task-*.out; do echo 'slurmstepd: error: Detected 1 oom_kill event in StepId=7.batch.' >> $out; done");
    assert_eq!(project.labels("--state stopped"), [""; 0]);
}

#[test]
#[ignore = "needs Slurm"]
fn waiting_for_slurm_takes_no_failure_between_two_attempts_for_the_end() {
    // The second attempt starts only when this file has been hashed.
    let project = Project::new("[groups.main]\nretries = 1").script(
        "[ $EXP_ATTEMPT = 2 ] || { truncate -s 1G metrics.jsonl; exit 1; }; rm metrics.jsonl",
    );
    project.ok("run --slurm --wait").says(&["1 done"]);
}
