//! What made a run, and making it again: records, `resume`, `reproduce` and `diff`.

use serde_json::{Value, json};

use crate::support::{Project, has};

fn provenance(project: &Project) -> Value {
    project.record("main/default")["attempts"][0]["provenance"].clone()
}

#[test]
fn a_record_says_what_made_it_and_keeps_no_secret() {
    let project = Project::new("[groups.main]")
        .with_env("RUSTFLAGS", "--cfg marked")
        .with_env("MY_SECRET", "s3cret");
    let commit = project.commit();
    project.sh("git remote add origin https://me:s3cret@example.org/study.git; echo ignored.txt >> .git/info/exclude");
    project
        .write("src/new.rs", "// untracked source")
        .write("ignored.txt", "s3cret")
        .write(".env", "s3cret")
        .write("exp.local.toml", "# s3cret")
        .write("big.bin", vec![1; 2 << 20]);
    let objects = project.sh("git count-objects; git status --short").stdout;
    project.ok("run -j1");
    let made = provenance(&project);
    let git = &made["git"];
    assert_eq!(
        [&git["commit"], &git["branch"], &git["remote"], &git["dirty"]],
        [&json!(commit), &json!("trunk"), &json!("https://example.org/study.git"), &json!(true)]
    );
    assert_eq!(
        [&git["omitted"], &made["rustflags"], &made["invocation"]],
        [
            &json!([".env", "big.bin"]),
            &json!(["--cfg", "marked"]),
            &json!(["cargo", "exp", "run", "-j1"])
        ]
    );
    assert_eq!(made["rustc"], project.sh("rustc -V").stdout.trim());
    let source =
        |name: &Value| project.read(&format!("results/.exp/sources/{}", name.as_str().unwrap()));
    has(&source(&git["patch"]), &["+// untracked source"]);
    assert_eq!(source(&made["lockfile"]), project.read("Cargo.lock"));
    let attempt = &project.record("main/default")["attempts"][0];
    assert_eq!(attempt["host"], project.sh("uname -n").stdout.trim());
    assert!(
        attempt["end"]["peak_memory_bytes"].as_u64().unwrap() > 0
            && attempt["end"]["wall_seconds"].as_f64().unwrap() > 0.0
    );
    project.assert_nowhere("s3cret", "results");
    assert_eq!(project.sh("git count-objects; git status --short").stdout, objects);
    has(
        &project.ok("show main").stdout,
        &[&commit[..12], "with uncommitted changes", "peak memory", "--cfg marked"],
    );
}

#[test]
fn the_kernel_is_recorded_shown_and_compared() {
    let project = Project::new("[groups.main.experiments]\na = {}\nb = {}");
    project.ok("run");
    let release = project.sh("uname -r").stdout.trim().to_owned();
    assert_eq!(project.record("main/a")["attempts"][0]["kernel"], release);
    has(&project.ok("show main a").stdout, &[&format!("kernel {release}\n")]);
    project.edit("results/main/b/exp.run.json", &release, "2.6.32");
    has(&project.ok("diff main/a main/b").stdout, &["kernel: ", &release, "2.6.32"]);
}

#[test]
#[ignore = "needs root"]
fn the_cpu_governor_is_recorded_as_each_attempt_finds_it() {
    let project = Project::new("[groups.main.experiments]\na = {}\nb = {}\nc = {}").script(
        "for file in /sys/devices/system/cpu/cpu*/cpufreq/scaling_governor; do
            if [ $EXP_LABEL = a ]; then echo powersave > $file; else rm -f $file; fi
        done",
    );
    // In a mount namespace of its own, an empty folder stands in for the machine's CPUs.
    project.sh("unshare --mount sh -ec 'mount -t tmpfs none /sys/devices/system/cpu
        for cpu in $(seq 0 $(grep -c ^processor /proc/cpuinfo)); do
            mkdir -p /sys/devices/system/cpu/cpu$cpu/cpufreq
            echo performance > /sys/devices/system/cpu/cpu$cpu/cpufreq/scaling_governor
        done
        cargo-exp run -j1'");
    let governor = |run| project.record(run)["attempts"][0]["cpu_governor"].take();
    assert_eq!(
        ["main/a", "main/b", "main/c"].map(governor),
        [json!("performance"), json!("powersave"), Value::Null]
    );
    has(&project.ok("show main a").stdout, &["CPU governor performance\n"]);
    has(&project.ok("diff main/a main/b").stdout, &["cpu governor: ", "performance", "powersave"]);
}

#[test]
fn a_record_has_format_3_only_if_the_last_release_would_pass_other_flags() {
    let project = Project::new(
        "[groups.main.experiments]
        repeated.pass = { lists = 'repeat', bools = 'value' }
        spaced.pass = { lists = 'spaced' }
        bench.rows = 'criterion'
        named = { rows = 'criterion', args = ['--bench'] }",
    );
    project.ok("run");
    let format = |name| project.record(&format!("main/{name}"))["format"].take();
    assert_eq!(["repeated", "spaced", "bench", "named"].map(format), [2, 3, 3, 2]);
    assert_eq!(project.states(), ["done"; 4]);
}

#[test]
fn require_clean_refuses_a_dirty_tree_unless_allowed() {
    let project = Project::new("require-clean = true\n[groups.main]");
    project.refuses("run", &["not in a git repository"]);
    project.commit();
    project.ok("run");
    assert_eq!(provenance(&project)["git"]["dirty"], false);
    project.ok("run --force");
    project.write("src/extra.rs", "").refuses("run --force", &["src/extra.rs", "--allow-dirty"]);
    project.ok("run --force --allow-dirty");
}

#[test]
fn no_git_and_no_commit_are_fine() {
    let project = Project::new("[groups.main]");
    project.ok("run");
    assert_eq!(provenance(&project)["git"], Value::Null);
    project.exits(1, "reproduce main --rebuild").says(&["not made in a git repository"]);
    project.sh("git init -q");
    project.ok("run --force");
    assert_eq!(provenance(&project)["git"]["commit"], Value::Null);
    project.ok("reproduce main --rebuild").says(&["identical"]);
}

#[test]
fn resume_uses_stored_parameters_and_todays_volatile_ones() {
    let declare = |epochs, data| {
        format!(
            "volatile = ['data']\n[groups.main]\nparams = {{ epochs = {epochs}, data = '{data}' }}\nargs = ['{{epochs}}', '{{data}}']"
        )
    };
    let project = Project::new(&declare(5, "old"))
        .script("note $EXP_ATTEMPT $1 $2 $(grep -c \": $1\" $EXP_PARAMS); [ -e $W/fixed ]");
    project.refuses("resume", &["nothing to resume"]);
    project.exits(1, "run");
    project.declare(&declare(9, "new"));
    project.exits(1, "resume");
    project.exits(1, "resume --set epochs=6");
    assert_eq!(project.params("main/default")["epochs"], 5);
    project.write("fixed", "").ok("resume --set epochs=7 --save");
    project.ok("resume").says(&["1 skipped"]);
    project.refuses("resume --set epoch=1", &["did you mean `epochs`?"]);
    project.ok("resume --set epochs=8");
    assert_eq!(project.notes(), ["1 5 old 1", "2 5 new 1", "3 6 new 1", "4 7 new 1", "5 8 new 1"]);
    let record = project.record("main/default");
    let ran_with: Vec<_> = record["attempts"]
        .as_array()
        .unwrap()
        .iter()
        .map(|attempt| attempt.get("params").unwrap_or(&record["params"])["epochs"].clone())
        .collect();
    assert_eq!(
        (ran_with, &record["params"]["epochs"]),
        ([5, 5, 6, 7, 8].map(Value::from).to_vec(), &json!(7))
    );
    assert_eq!(project.rows("results")[0]["params"]["epochs"], 8);
}

#[test]
fn a_run_from_a_dirty_tree_is_reproduced_after_the_source_has_moved_on() {
    let project = Project::new("[groups.main]\nparams.x = 1");
    project.commit();
    project.write("src/word.rs", "pub const WORD: &str = \"uncommitted\";");
    project.edit(
        "src/main.rs",
        "const VERSION: &str = \"first\";",
        "mod word; use word::WORD as VERSION;",
    );
    project.ok("run");
    project.write("src/word.rs", "pub const WORD: &str = \"later\";");
    project.commit();
    project.ok("run --set x=2");
    project.ok("reproduce main default").says(&["identical"]);

    has(
        &project.ok("diff main/default main/default+x=2").stdout,
        &[
            "param   x: 1 → 2",
            "code    commit:",
            "-pub const WORD: &str = \"uncommitted\"",
            "+pub const WORD: &str = \"later\"",
        ],
    );
    project.sh("rm -rf results/.exp/bin");
    project.exits(1, "reproduce main default").says(&["--rebuild"]);
    project.ok("reproduce main default --rebuild").says(&["identical"]);
    assert_eq!(project.sh("cat results/_tmp/*/main/default/version.txt; git status --short; git worktree list | wc -l").stdout.replace(' ', ""), "uncommitteduncommitted1\n");
    assert_eq!(project.rows("results").len(), 2);
}

#[test]
fn differences_are_listed_unless_tolerated_or_ignored() {
    let project = Project::new("[groups.main]\nparams.x = 1").script("n=$(cat $W/n); echo \"{\\\"loss\\\": 1.00$n}\" > metrics.json; echo a,2.00$n > out.csv; echo run $n > when.txt");
    project.write("n", "1").ok("run");
    project.write("n", "2");
    has(
        &project.exits(1, "reproduce main").says(&["3 differences"]).stdout,
        &["metric  loss: 1.001 → 1.002", "file    out.csv", "file    when.txt"],
    );
    assert!(
        project.exits(1, "reproduce main --tolerance 0.01").stdout.starts_with("file    when.txt")
    );
    project.ok("reproduce main --tolerance 0.01 --ignore 'when.*'");

    let id = project.record("main/default")["id"].as_str().unwrap().to_owned();
    project.ok(&format!("reproduce {id} --set x=5"));
    let derived = project.record(&format!("main/default+x=5+@from={id}"));
    assert_eq!((&derived["derived_from"], &derived["params"]), (&json!(id), &json!({"x": 5})));
}
