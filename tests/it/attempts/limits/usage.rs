//! The CPU time and memory that are recorded of a run, and the helper process that counts them.

use serde_json::{Value, json};

use super::{end, hogs, peak};
use crate::support::{Output, Project, TOOL, has, process_state, signal};

/// A shell command that uses one second of CPU time and is then killed for it.
const BURN: &str = "sh -c 'ulimit -t 1; while :; do :; done'";

fn cpu(project: &Project, label: &str) -> f64 {
    end(project, label)["cpu_seconds"].as_f64().unwrap()
}

/// Returns the parent of the process `pid`.
fn parent_of(project: &Project, pid: u32) -> u32 {
    project.sh(&format!("ps -o ppid= -p {pid}")).stdout.trim().parse().unwrap()
}

#[test]
fn a_preloaded_library_may_wrap_execve() {
    let project = Project::new("[groups.main.experiments]\nplain = {}\nrepeated.repeat = 2");
    // Like the tracking libraries of clusters, it uses its heap and stdio within the call.
    project.write(
        "../wrap.c",
        r#"#define _GNU_SOURCE
        #include <dlfcn.h>
        #include <stdio.h>
        #include <stdlib.h>
        #include <string.h>
        static char *log_path;
        __attribute__((constructor)) static void start(void) { log_path = strdup(LOG); }
        static void note(const char *path) {
            FILE *log = fopen(log_path, "a");
            fprintf(log, "%s\n", path);
            fclose(log);
        }
        int execve(const char *path, char *const args[], char *const env[]) {
            note(path);
            int (*next)(const char *, char *const[], char *const[]) = dlsym(RTLD_NEXT, "execve");
            return next(path, args, env);
        }
        int execvp(const char *path, char *const args[]) {
            note(path);
            int (*next)(const char *, char *const[]) = dlsym(RTLD_NEXT, "execvp");
            return next(path, args);
        }"#,
    );
    project.sh(r#"cc -shared -fPIC -DLOG="\"$PWD/executed\"" -o ../wrap.so ../wrap.c -ldl"#);
    project.ok("run -n");
    let library = project.path("../wrap.so");
    Output::of(project.command("run").env("LD_PRELOAD", library)).exits(0).says(&["3 done"]);
    has(&project.read("executed"), &["/bin/train\n"]);
}

#[test]
#[ignore = "needs Python"]
fn the_workers_of_a_forkserver_pool_count() {
    let project = Project::new(
        "[groups.main]\ncommand = ['python3', 'pool.py']\n[groups.main.experiments]\nplain = {}\nrepeated.repeat = 1",
    );
    project.write(
        "pool.py",
        "import multiprocessing, time\n\
         def work(_):\n    start = time.process_time()\n    while time.process_time() - start < 0.5: pass\n\
         if __name__ == '__main__':\n    with multiprocessing.get_context('forkserver').Pool(2) as pool: pool.map(work, range(3))\n",
    );
    project.ok("run");
    let seconds: Vec<_> =
        project.rows("results").iter().map(|run| run["cpu_seconds"].clone()).collect();
    assert_eq!(seconds.len(), 2);
    assert!(seconds.iter().all(|seconds| seconds.as_f64().unwrap() >= 1.5), "{seconds:?}");
}

#[test]
#[ignore = "needs GNU timeout and setsid"]
fn an_orphan_counts_towards_its_own_run_however_it_ends() {
    let project =
        Project::new("[groups.main.experiments]\nearly = {}\nleft = {}\nstays = {}\nthen = {}")
            .script(&format!(
                r#"case $EXP_LABEL in
                early) (({BURN}; touch burnt) &) ;;
                left) ({BURN}; touch burnt; await never) & ;;
                stays) setsid -f sh -c "{BURN}; echo \$\$ > pid; touch burnt
                    while [ -e burnt ] && [ ! -e $W/then ]; do sleep 0.1; done
                    {BURN}; touch ../then/burnt; while [ -e burnt ]; do sleep 0.1; done" > out 2>&1 ;;
                then) touch $W/then ;;
                esac
                while [ ! -e burnt ] && [ -d $W ]; do sleep 0.5; done"#
            ));
    project.ok("run -j1");
    // The kernel counts the limit in ticks, so on a busy machine it can kill well before a second.
    for label in ["early", "left", "stays"] {
        assert!((0.6..1.8).contains(&cpu(&project, label)), "{label}: {}", end(&project, label));
    }
    // The daemon worked again during this run.
    assert!(cpu(&project, "then") < 0.5, "{}", end(&project, "then"));
    assert!(process_state(project.held("main/stays")).is_some());
}

/// Starts a shell whose child holds 200 MiB, and cancels the run once it does. `before` is a shell
/// command that precedes the launcher.
fn end_of_a_stopped_script(before: &str) -> Value {
    let project = hogs(
        "wrapper = ['sh', '-c', '\"$@\" & wait', 'sh']",
        &[("big", 200, "echo $$ > pid.new; mv pid.new pid; exec sleep 200")],
    );
    project.ok("run -n");
    let script = format!("{before} exec cargo-exp run");
    let launcher = project.start_command(project.program("sh").args(["-c", &script]));
    project.held("main/big");
    project.ok("cancel");
    launcher.finish().exits(1);
    end(&project, "big")
}

#[test]
fn the_child_of_a_stopped_script_has_its_memory_counted() {
    let end = end_of_a_stopped_script("");
    assert!(end["peak_memory_bytes"].as_u64().unwrap() > 200 << 20, "{end}");
    assert_eq!(end.get("peak_memory_is_upper_bound"), None);
}

#[test]
fn the_size_of_the_reaper_is_never_given_as_a_plain_runs_peak() {
    let project = Project::new("[groups.main]\ncommand = ['true']\nsweep.grid.i = '0..3'");
    project.ok("run -j1");
    for label in project.labels("") {
        let end = end(&project, &label);
        assert!(
            end["peak_memory_is_upper_bound"] == true || peak(&project, &label) <= 3.0,
            "{end}"
        );
    }
}

#[test]
fn without_a_reaper_no_bound_on_memory_is_claimed() {
    // This limit leaves no descriptors for reapers.
    let end = end_of_a_stopped_script("ulimit -n 32;");
    assert_eq!((end.get("peak_memory_bytes"), end.get("peak_memory_is_upper_bound")), (None, None));

    let project = Project::new("[groups.main]\nrepeat = 2");
    project.ok("run -n");
    let said = project.sh("ulimit -n 32; cargo-exp run").says(&["2 done"]).stderr;
    assert_eq!(said.matches("no helper process could be started").count(), 1, "{said}");
}

#[test]
fn a_run_whose_reaper_is_killed_is_stopped_and_the_next_goes_on() {
    let project = Project::new("[groups.main.experiments]\na = {}\nb = {}").script("hold");
    let launcher = project.start("run -j1");
    let program = project.held("main/a");
    signal(parent_of(&project, program), libc::SIGKILL);
    let next = project.held("main/b");
    assert_eq!(process_state(program), None);
    // Slurm sends these to every process of a job.
    for number in [libc::SIGTERM, libc::SIGUSR1, libc::SIGINT] {
        signal(parent_of(&project, next), number);
    }
    project.release();
    launcher.finish().exits(1).says(&["a helper process of the launcher, was killed"]);
    assert_eq!(project.listed("outcome", ""), ["lost", "success"]);
}

#[test]
fn a_reaper_ends_with_its_launcher_and_leaves_the_program_running() {
    let project = Project::new("[groups.main]").script("hold");
    let launcher = project.start("run");
    let program = project.held("main/default");
    let reaper = parent_of(&project, program);
    assert_eq!(parent_of(&project, reaper), launcher.pid());
    drop(launcher);
    crate::support::wait_until("the reaper has ended", || process_state(reaper).is_none());
    assert!(process_state(program).is_some());
}

#[test]
fn a_long_command_line_reaches_the_program_whole() {
    let words = ["a".repeat(100_000), "b".repeat(100_000), "c".repeat(100_000)];
    let project = Project::new(&format!("[groups.main]\nargs = {words:?}"));
    project.ok("run");
    assert!(project.args("main/default") == words);
}

/// Writes to a file in memory in steps of 1 MiB, as its arguments say: the path or `memfd`, the
/// number of steps, and what to do then.
const WRITER: &str = r#"
use std::{fs::File, io::Write, os::fd::*, thread::sleep, time::Duration};
unsafe extern "C" {
    fn memfd_create(name: *const u8, flags: u32) -> i32;
    fn mmap(at: *mut u8, length: usize, protection: i32, flags: i32, fd: i32, offset: i64) -> *mut u8;
}
fn main() {
    let [_, path, steps, then] = &std::env::args().collect::<Vec<_>>()[..] else { panic!() };
    let steps: usize = steps.parse().unwrap();
    let mut file = match path.as_str() {
        "memfd" => unsafe { File::from_raw_fd(memfd_create(b"data\0".as_ptr(), 0)) },
        _ => File::options().read(true).append(then != "read").create(then != "read").open(path).unwrap(),
    };
    for _ in 0..steps {
        file.write_all(&vec![1; 1 << 20]).unwrap();
        sleep(Duration::from_millis(20));
    }
    let mut _heap = Vec::new();
    match then.as_str() {
        "map" => unsafe { mmap(0 as _, steps << 20, 3, 1, file.as_raw_fd(), 0).write_bytes(2, steps << 20) },
        "close" => { drop(file); _heap = std::hint::black_box(vec![1u8; 60 << 20]) }
        _ => {}
    }
    sleep(Duration::from_secs(if then == "close" || then == "stay" { 60 } else { 2 }));
}"#;

#[test]
fn files_in_memory_count_once_and_only_as_far_as_the_run_wrote_them() {
    let shm = tempfile::tempdir_in("/dev/shm").unwrap();
    let project = Project::new(&format!(
        "[groups.main]\nmemory = '100M'\n[groups.main.experiments]
        memfd.args = ['memfd', '150', 'stay']
        open.args = ['{0}/open', '150', 'stay']
        closed.args = ['{0}/closed', '60', 'close']
        mapped.args = ['memfd', '60', 'map']
        read.args = ['{0}/data', '0', 'read']
        appended.args = ['{0}/data', '1', 'wait']",
        shm.path().display()
    ));
    std::fs::write(shm.path().join("data"), vec![1; 120 << 20]).unwrap();
    project.write("src/main.rs", WRITER).exits(1, "run -j6");
    for label in ["memfd", "open", "closed"] {
        assert_eq!(end(&project, label)["outcome"], "out-of-memory", "{label}");
    }
    for (label, mebibytes) in [("mapped", 60.0..70.0), ("read", 0.0..10.0), ("appended", 0.0..10.0)]
    {
        assert_eq!(end(&project, label)["outcome"], "success", "{label}");
        assert!(mebibytes.contains(&peak(&project, label)), "{label}: {}", end(&project, label));
    }
}

#[test]
fn more_workers_at_once_than_cpus_are_recorded() {
    let project = Project::new("[groups.main.experiments]\na = {}\nb.workers = 2").script("hold");
    let cpu = project.sh("grep -oP 'Cpus_allowed_list:\\s*\\K\\d+' /proc/self/status").stdout;
    let on_one_cpu = |line: &str| {
        let mut command = project.program("taskset");
        command.args(["-c", cpu.trim(), TOOL]).args(line.split(' '));
        project.start_command(&mut command)
    };
    let load = |run| project.record(run)["attempts"][0]["oversubscribed"].take();
    let launcher = on_one_cpu("run -j2");
    project.held("main/a");
    project.held("main/b");
    project.release();
    launcher.finish().exits(0);
    for run in ["main/a", "main/b"] {
        assert_eq!(load(run), json!({"runs": 2, "workers": 3, "cpus": 1}));
    }
    has(&project.ok("show main a").stdout, &["2 runs at once, with 3 workers on 1 CPU\n"]);
    on_one_cpu("run --force -j1").finish().exits(0);
    assert_eq!(load("main/a"), Value::Null);
}

/// The test starts its own executable again, to be a program that links the library.
#[test]
fn the_library_takes_the_installed_tool_as_its_reaper_or_does_without() {
    const STUDY: &str = "STUDY_TO_RUN";
    if let Some(study) = std::env::var_os(STUDY) {
        assert_eq!(cargo_exp::Workspace::open(study).unwrap().run("main", 1).unwrap().done, 1);
        return;
    }
    let project = Project::new("[groups.main]\nrepeat = 1")
        .script(&format!("(({BURN}; touch burnt) &); await results/main/default/repeat=0/burnt"));
    let launch = || {
        let name = std::thread::current().name().unwrap().to_owned();
        let mut command = project.program(std::env::current_exe().unwrap());
        Output::of(command.args(["--exact", &name, "--nocapture"]).env(STUDY, &project.root))
            .exits(0)
    };
    let said = launch().stderr;
    assert!(!said.contains("helper process"), "{said}");
    assert!(cpu(&project, "default/repeat=0") > 0.9);

    // Another version of the tool refuses the argument.
    project.sh("rm -r results");
    project.stand_in("cargo-exp", "exit 2");
    launch().says(&["no helper process could be started", "`cargo-exp` on the PATH"]);
}

#[test]
#[ignore = "needs Slurm"]
fn a_task_counts_orphans_too_and_records_nothing_of_srun_itself() {
    let _turn = crate::slurm::cluster();
    let project = Project::new("[groups.main.experiments]\nplain = {}\nstep.wrapper = ['srun']")
        .script(&format!("(({BURN}; touch burnt) &); await results/main/$EXP_LABEL/burnt"));
    project.ok("run --slurm --wait").says(&["2 done"]);
    assert!(cpu(&project, "plain") > 0.9, "{}", end(&project, "plain"));
    let step = end(&project, "step");
    assert_eq!((step.get("cpu_seconds"), step.get("peak_memory_bytes")), (None, None));
}
