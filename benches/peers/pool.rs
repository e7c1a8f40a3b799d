//! Uneven work on the sandbox's eight CPUs, from submission to the end.

use crate::measure::{Bench, Sample};
use crate::print;

const CPUS: usize = 8;

/// Returns 300 sleeps of min(8, 0.05 × Pareto(0.8)) seconds, in rising order.
fn sleeps() -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(1);
    let draw = |_| (0.05 * (1.0 - random.f64()).powf(-1.0 / 0.8)).min(8.0);
    let mut sleeps: Vec<_> =
        (0..300).map(draw).map(|seconds| (seconds * 1e3).round() / 1e3).collect();
    sleeps.sort_by(f64::total_cmp);
    sleeps
}

/// Returns the total time if each sleep started in turn, the moment that a CPU was free.
fn ideal(sleeps: &[f64]) -> f64 {
    let mut ends = [0.0f64; CPUS];
    for seconds in sleeps {
        ends[0] += seconds;
        ends.sort_by(f64::total_cmp);
    }
    ends[CPUS - 1]
}

pub(crate) fn pool(bench: &Bench) {
    if std::env::var_os("SLURM_CONF").is_none() {
        return println!("| Slurm is not set up: see .ci/slurm-sandbox | | | |");
    }
    let sleeps = sleeps();
    let ideal = ideal(&sleeps);
    bench.write("sleeps", &sleeps.iter().map(f64::to_string).collect::<Vec<_>>().join("\n"));
    bench.write("uneven/src/lib.rs", "");
    bench.write(
        "uneven/Cargo.toml",
        &format!("[package]\nname = 'uneven'\nedition = '2024'\n[package.metadata.exp.groups.main]\ncommand = ['sleep', '{{time}}']\nsweep.zip = {{ i = '0..300', time = {sleeps:?} }}"),
    );
    let ours = |flags: &str| {
        bench.time(&format!("cd uneven; cargo exp run --slurm --wait --output-dir $OUT {flags}"))
    };
    let bare = r#"root=$PWD; cd $OUT; sbatch --array=1-300 --wrap "sleep \$(sed -n \${SLURM_ARRAY_TASK_ID}p $root/sleeps); echo >> ended"
        until [ -e ended ] && [ $(wc -l < ended) -eq 300 ]; do sleep 0.1; done"#;
    print(
        "300 uneven runs: an ideal list schedule",
        Sample { seconds: ideal, megabytes: 0.0 },
        ideal,
    );
    print("`--pool 8`", ours("--pool 8"), ideal);
    if Bench::has("python3 >/dev/null && python3 -c 'import hyperqueue'") {
        // Its server listens on every interface, so it gets a network with nothing but loopback.
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/peers/hyperqueue_sleeps.py");
        let whole = bench.time(&format!(r#"root=$PWD; cd $OUT; unshare --net --uts sh -ec 'ip link set lo up; hostname localhost; python3 "$0" "$@"' '{script}' $root/took $(cat $root/sleeps)"#));
        let seconds = std::fs::read_to_string(bench.root.join("took")).unwrap().parse().unwrap();
        print(
            "HyperQueue, with its server and worker already up",
            Sample { seconds, ..whole },
            ideal,
        );
    } else {
        println!("| HyperQueue is not installed: see benches/install-peers | | | |");
    }
    print("a bare array", bench.time(bare), ideal);
    print("`--pack 38`, which makes 8 tasks", ours("--pack 38"), ideal);
}
