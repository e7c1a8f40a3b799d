//! How often a program is called faster than itself, on a machine whose load comes and goes.

use serde_json::Value;

use crate::load;
use crate::measure::Bench;

const COMPARISONS: usize = 100;

pub(crate) fn verdicts(bench: &Bench) {
    if !Bench::has("hyperfine") {
        return println!("| hyperfine is not installed | | | |");
    }
    let claims: Vec<_> = load::beside(|| (0..COMPARISONS).map(|_| compare(bench)).collect());
    let judges = ["`compare`", "hyperfine's ratio ± its error", "Welch's t on hyperfine's times"];
    for (index, judge) in judges.into_iter().enumerate() {
        let count = claims.iter().filter(|claims: &&[bool; 3]| claims[index]).count();
        println!("| false claims of {judge}: {count} of {COMPARISONS} | | | |");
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
