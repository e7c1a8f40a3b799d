//! How often a program is called faster than itself, on a machine whose load comes and goes.

use std::num::NonZero;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::measure::Bench;

const COMPARISONS: usize = 100;

pub(crate) fn verdicts(bench: &Bench) {
    if !Bench::has("hyperfine") {
        return println!("| hyperfine is not installed | | | |");
    }
    let is_over = AtomicBool::new(false);
    let claims: Vec<_> = std::thread::scope(|scope| {
        for _ in 0..2 * std::thread::available_parallelism().map_or(1, NonZero::get) {
            scope.spawn(|| come_and_go(&is_over));
        }
        let claims = scope.spawn(|| (0..COMPARISONS).map(|_| compare(bench)).collect()).join();
        is_over.store(true, Ordering::Relaxed);
        claims.unwrap()
    });
    let judges = ["`compare`", "hyperfine's ratio ± its error", "Welch's t on hyperfine's times"];
    for (index, judge) in judges.into_iter().enumerate() {
        let count = claims.iter().filter(|claims: &&[bool; 3]| claims[index]).count();
        println!("| false claims of {judge}: {count} of {COMPARISONS} | | | |");
    }
}

/// Spins and rests for up to 0.6 s each. All threads have one seed, so they keep step.
fn come_and_go(is_over: &AtomicBool) {
    let mut random = fastrand::Rng::with_seed(1);
    let mut until = Instant::now();
    while !is_over.load(Ordering::Relaxed) {
        until += Duration::from_millis(random.u64(100..600));
        while Instant::now() < until {}
        until += Duration::from_millis(random.u64(100..600));
        std::thread::sleep(until.saturating_duration_since(Instant::now()));
    }
}

/// Times both sides ten times with each tool, and says which judges see a difference.
fn compare(bench: &Bench) -> [bool; 3] {
    bench.time(
        "hyperfine -N --runs 10 --export-json theirs.json \"$WORK count a\" \"$WORK count b\"
         cd study
         cargo-exp run twins -j1 --output-dir $OUT
         cargo-exp compare twins --format json --output-dir $OUT > ../ours.json",
    );
    let [ours, theirs] = ["ours.json", "theirs.json"].map(|name| {
        serde_json::from_slice::<Value>(&std::fs::read(bench.root.join(name)).unwrap()).unwrap()
    });
    let [[mean_a, mean_b], [sd_a, sd_b]] = ["mean", "stddev"]
        .map(|field| [0, 1].map(|side| theirs["results"][side][field].as_f64().unwrap()));
    let ratio = mean_a.max(mean_b) / mean_a.min(mean_b);
    let error = ratio * (sd_a / mean_a).hypot(sd_b / mean_b);
    let t = (mean_a - mean_b).abs() / (sd_a.hypot(sd_b) / 10f64.sqrt());
    // Welch's test has at least 9 degrees of freedom here, so its strictest 5% bound is 2.262.
    [ours[1]["verdict"].as_str().unwrap() != "unclear", ratio - error > 1.0, t > 2.262]
}
