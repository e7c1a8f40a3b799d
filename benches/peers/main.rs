//! Measures cargo exp beside its peers. `cargo bench -- launch scale` runs only those parts.

mod load;
mod measure;
mod pool;
mod verdicts;
mod versus;

use measure::{Bench, Sample};

const XARGS: &str = "cd $OUT; seq 0 999 | xargs -P2 -n1 $WORK";

fn main() {
    let chosen: Vec<_> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    let bench = Bench::new();
    println!("| work | seconds | ratio | peak MB |\n| --- | ---: | ---: | ---: |");
    for (name, part) in [
        ("launch", launch as fn(&Bench)),
        ("baseline", baseline),
        ("peers", peers),
        ("slurm", slurm),
        ("pool", pool::pool),
        ("scale", scale),
        ("compare", compare),
        ("memory", memory),
        ("timing", timing),
        ("files", files),
        ("verdicts", verdicts::verdicts),
        ("versus", versus::versus),
    ] {
        if chosen.is_empty() || chosen.iter().any(|wanted| wanted == name) {
            part(&bench);
        }
    }
}

fn print(work: &str, sample: Sample, baseline: f64) {
    println!(
        "| {work} | {:.3} | {:.2} | {:.0} |",
        sample.seconds,
        sample.seconds / baseline,
        sample.megabytes
    );
}

fn run(group: &str, output: &str) -> String {
    format!("cd study; cargo exp run {group} -j2 --output-dir {output}")
}

fn launch(bench: &Bench) {
    let [xargs, ours] = bench.medians(21, [XARGS, &run("n1000", "$OUT")]);
    print("1,000 runs: `xargs -P2`", xargs, xargs.seconds);
    print("1,000 runs: `cargo exp run -j2`", ours, xargs.seconds);

    let again = run("n1000", "../done");
    bench.time(&again);
    let [cargo, ours] = bench.medians(
        21,
        ["cd study; cargo metadata --no-deps --format-version 1; cargo build --release", &again],
    );
    print("`cargo metadata` and an idle `cargo build`", cargo, cargo.seconds);
    print("the 1,000 again, all skipped", ours, cargo.seconds);
}

/// Launches with this build and with the one that `BASELINE` names, in turn.
fn baseline(bench: &Bench) {
    if std::env::var_os("BASELINE").is_none() {
        return println!("| BASELINE names no other build of cargo-exp | | | |");
    }
    for flags in ["-j2", "-j2 --repeat 1"] {
        let [theirs, ours] = ["\"$BASELINE\"", "cargo-exp"]
            .map(|tool| format!("cd study; {tool} run n1000 {flags} --output-dir $OUT"));
        let [theirs, ours] = bench.medians(21, [&theirs, &ours]);
        print(&format!("1,000 runs with `{flags}`: the baseline"), theirs, theirs.seconds);
        print(&format!("1,000 runs with `{flags}`: this build"), ours, theirs.seconds);
    }
}

fn peers(bench: &Bench) {
    bench.write("Snakefile", "rule all:\n    input: expand('{i}.out', i=range(1000))\nrule one:\n    output: '{i}.out'\n    shell: '$WORK {output}'\n");
    bench.write("workflow.toml", "[[action]]\nname = 'work'\ncommand = '$WORK workspace/{directory}/out'\nproducts = ['out']\n");
    bench.write("app.py", "import hydra, os, subprocess\n@hydra.main(version_base=None)\ndef main(cfg):\n    subprocess.run([os.environ['WORK'], str(cfg.i)], check=True)\nmain()\n");
    let [xargs] = bench.medians(5, [XARGS]);
    for (tool, name, script) in [
        (
            "row",
            "row (one at a time)",
            "cp workflow.toml $OUT; cd $OUT; seq -f workspace/%g 0 999 | xargs mkdir -p; row submit --yes",
        ),
        ("parallel", "GNU parallel", "cd $OUT; seq 0 999 | parallel --will-cite -j2 $WORK"),
        ("snakemake", "Snakemake", "snakemake --snakefile Snakefile --directory $OUT --cores 2"),
        (
            "snakemake",
            "Hydra with joblib",
            "cp app.py $OUT; cd $OUT; python3 app.py -m '+i=range(0,1000)' hydra/launcher=joblib hydra.launcher.n_jobs=2 hydra.job.chdir=true",
        ),
    ] {
        if Bench::has(tool) {
            print(&format!("1,000 runs: {name}"), bench.time(script), xargs.seconds);
        } else {
            println!("| {name} is not installed: see benches/install-peers | | | |");
        }
    }
}

fn scale(bench: &Bench) {
    let [small] = bench.medians(9, [&run("n1000", "$OUT")]);
    print(
        "10,000 runs; ratio per run, to 1,000",
        bench.time(&run("n10000", "$OUT")),
        small.seconds * 10.0,
    );
    print(
        "100,000 runs; ratio per run, to 1,000",
        bench.time(&run("n100000", "../large")),
        small.seconds * 100.0,
    );
    let commands = ["list", "status", "results"];
    let [list, status, results] = commands
        .map(|command| format!("cd study; cargo exp {command} n100000 --output-dir ../large"));
    let [floor, ours @ ..] = bench
        .medians(5, ["find large -name exp.run.json -exec cat {} +", &list, &status, &results]);
    print("100,000 records: `find` and `cat`", floor, floor.seconds);
    for (command, sample) in commands.into_iter().zip(ours) {
        print(&format!("100,000 records: `{command}`"), sample, floor.seconds);
    }
}

/// Compares two contenders on 50,000 cases.
fn compare(bench: &Bench) {
    bench.time(&run("duel", "../duel"));
    let [results, compare, per_case] = ["results", "compare --on i", "compare --on i --per-case"]
        .map(|command| format!("cd study; cargo exp {command} duel --output-dir ../duel"));
    let [results, compare, per_case] = bench.medians(5, [&results, &compare, &per_case]);
    print("100,000 runs: `results`", results, results.seconds);
    print("100,000 runs: `compare`, to be at most 1.5", compare, results.seconds);
    print("100,000 runs: `compare --per-case`", per_case, results.seconds);
    if std::env::var_os("BASELINE").is_none() {
        return;
    }
    for command in ["results", "results --over i", "compare --on i"] {
        let [theirs, ours] = ["\"$BASELINE\"", "cargo-exp"]
            .map(|tool| format!("cd study; {tool} {command} duel --output-dir ../duel"));
        let [theirs, ours] = bench.medians(3, [&theirs, &ours]);
        print(&format!("100,000 runs: `{command}` of the baseline"), theirs, theirs.seconds);
        print(&format!("100,000 runs: `{command}` of this build"), ours, theirs.seconds);
    }
}

fn memory(bench: &Bench) {
    for (work, command) in [
        ("a run that does nothing", "run quiet"),
        ("a run that prints 5 GB, shown live", "run print"),
        ("a run that writes 10 million metric lines", "run report"),
        ("`results` of those lines", "results report"),
    ] {
        let sample = bench.time(&format!("cd study; cargo exp {command} --output-dir ../loud"));
        println!("| {work} | {:.3} | | {:.0} |", sample.seconds, sample.megabytes);
    }
}

/// Checks the `seconds` in the records against hyperfine's, and what sampling memory costs a run.
fn timing(bench: &Bench) {
    let median = |mut values: Vec<f64>| {
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    };
    let read = |script: &str| -> serde_json::Value {
        bench.time(script);
        serde_json::from_slice(&std::fs::read(bench.root.join("times.json")).unwrap()).unwrap()
    };
    let recorded = |selection: &str| {
        let runs = read(&format!(
            "cd study; cargo exp run {selection} --output-dir $OUT; cargo exp results --format json --output-dir $OUT > ../times.json"
        ));
        runs.as_array()
            .unwrap()
            .iter()
            .map(|run| run["seconds"].as_f64().unwrap())
            .collect::<Vec<_>>()
    };
    let row = |work: &str, seconds: f64, baseline: f64| {
        println!("| {work} | {seconds:.5} | {:.3} | |", seconds / baseline);
    };
    if Bench::has("hyperfine") {
        let [mut theirs, mut plain, mut repeated] = [const { Vec::new() }; 3];
        for _ in 0..5 {
            let times = read("hyperfine -N --runs 100 --export-json times.json \"$WORK spin 10\"");
            theirs.extend(
                times["results"][0]["times"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .filter_map(serde_json::Value::as_f64),
            );
            plain.extend(recorded("short"));
            repeated.extend(recorded("short --repeat 1 --memory 1G"));
        }
        let theirs = median(theirs);
        row("a 10 ms program: hyperfine's median", theirs, theirs);
        row("the median of our `seconds`", median(plain), theirs);
        row("the same with `repeat` and `memory`", median(repeated), theirs);
    } else {
        println!("| hyperfine is not installed | | | |");
    }
    let (plain, watched): (Vec<_>, Vec<_>) =
        (0..15).map(|_| (recorded("busy")[0], recorded("busy --memory 1G")[0])).unzip();
    let plain = median(plain);
    row("a fixed amount of work", plain, plain);
    row("the same with `memory`", median(watched), plain);
}

fn files(bench: &Bench) {
    for index in 0..100_000 {
        bench.write(&format!("instances/{}/{index}.cnf", index % 100), &index.to_string());
    }
    let [find, list] =
        bench.medians(3, ["find instances -name '*.cnf' | sort", "cd study; cargo exp list files"]);
    print("100,000 files: `find` and `sort`", find, find.seconds);
    print("100,000 files: `list` of their glob", list, find.seconds);
    let logged = |line: &str| {
        format!(
            "cd study; CARGO_EXP_LOG=cargo_exp::inputs=debug cargo exp {line} -q --output-dir ../hashed 2>> ../hashing"
        )
    };
    print("running them", bench.time(&logged("run files -j2")), find.seconds);
    print("`list` of them when done", bench.time(&logged("list files")), find.seconds);
    let log = std::fs::read_to_string(bench.root.join("hashing")).unwrap();
    println!("| files hashed by both together: {} | | | |", log.matches("hashing").count());
}

fn slurm(bench: &Bench) {
    if std::env::var_os("SLURM_CONF").is_none() {
        return println!("| Slurm is not set up: see .ci/slurm-sandbox | | | |");
    }
    let ours = |flags: &str| {
        format!("cd study; cargo exp run empty --slurm --wait --output-dir $OUT {flags}")
    };
    // `sbatch --wait` looks at growing intervals, which would flatter us.
    let bare = "cd $OUT; sbatch --array=0-199 --wrap \"$WORK; echo >> ended\"; until [ -e ended ] && [ $(wc -l < ended) -eq 200 ]; do sleep 0.1; done";
    let [bare, unpacked, packed] = bench.medians(3, [bare, &ours(""), &ours("--pack 50")]);
    print("200 empty runs: a bare Slurm array", bare, bare.seconds);
    print("200 empty runs: `--slurm --wait`", unpacked, bare.seconds);
    print("200 empty runs: `--slurm --wait --pack 50`", packed, bare.seconds);
}
