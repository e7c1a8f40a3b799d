//! How often verdicts are wrong, in thousands of simulated studies per design.
//!
//! A design is run once. Each run then gets a file with a row per simulated study, and
//! `compare --by kind,trial` judges each study by itself. `--nocapture` prints the rates.

use std::collections::HashMap;
use std::fmt::Write;

use serde_json::Value;

use super::RIVALS;
use crate::support::Project;

/// Each kind of study, with how many are simulated. Only in `twice` do the contenders differ.
const KINDS: [(&str, usize); 4] =
    [("normal", 2000), ("skewed", 1000), ("heavy", 1000), ("twice", 200)];

/// A run of a design.
struct Run {
    label: String,
    who: usize,
    case: usize,
    /// How many runs started before it.
    start: usize,
}

/// The noise of one simulated study, on the scale of logarithms.
struct Noise<'a> {
    random: &'a mut fastrand::Rng,
    kind: &'a str,
    known: HashMap<[usize; 3], f64>,
}

impl Noise<'_> {
    fn normal(&mut self) -> f64 {
        let (radius, angle) = (1.0 - self.random.f64(), self.random.f64());
        (-2.0 * radius.ln()).sqrt() * (std::f64::consts::TAU * angle).cos()
    }

    /// About 10%. Skewed noise is exponential, and heavy noise is Student's t with two degrees of freedom.
    fn fresh(&mut self) -> f64 {
        let exponential = -(1.0 - self.random.f64()).ln();
        0.1 * match self.kind {
            "skewed" => exponential,
            "heavy" => (self.normal() / exponential.sqrt()).clamp(-500.0, 500.0),
            _ => self.normal(),
        }
    }

    /// The same for every run that asks with this key.
    fn shared(&mut self, key: [usize; 3]) -> f64 {
        let fresh = self.fresh();
        *self.known.entry(key).or_insert(fresh)
    }

    /// How hard a case is for all contenders.
    fn hardness(&mut self, run: &Run) -> f64 {
        10.0 * self.shared([0, run.case, 0])
    }
}

/// The runs of the design, in the order in which they really started.
fn launch(declarations: &str) -> (Project, Vec<Run>) {
    let project = Project::new(&format!(
        "[groups.main]\nparams.case = 0\nargs = ['{{who}}', '{{case}}']\nanalysis.metric = 'cost'
        rows = {{ from = 'out.csv', keys = ['kind', 'trial'] }}\n{declarations}"
    ))
    .script(r#"note "$1 $2 ${PWD#$W/}""#);
    project.ok("run -j1");
    let run = |(start, note): (usize, &String)| {
        let words: Vec<_> = note.split(' ').collect();
        let [who, case] = [words[0], words[1]].map(|word| word.parse().unwrap());
        Run { label: words[2].to_owned(), who, case, start }
    };
    let runs = project.notes().iter().enumerate().map(run).collect();
    (project, runs)
}

/// Judges the simulated studies, holds the rates to their bounds, and returns the coverage for normal noise.
fn simulate(name: &str, declarations: &str, log_cost: fn(&Run, &mut Noise<'_>) -> f64) -> f64 {
    let (project, runs) = launch(declarations);
    let mut files = vec!["kind,trial,cost\n".to_owned(); runs.len()];
    let mut random = fastrand::Rng::with_seed(1);
    for (kind, trials) in KINDS {
        for trial in 0..trials {
            let mut noise = Noise { random: &mut random, kind, known: HashMap::new() };
            for (run, file) in runs.iter().zip(&mut files) {
                let factor = if kind == "twice" && run.who == 1 { 0.5 } else { 1.0 };
                writeln!(file, "{kind},{trial},{:e}", factor * log_cost(run, &mut noise).exp())
                    .unwrap();
            }
        }
    }
    for (run, file) in runs.iter().zip(files) {
        project.write(&format!("{}/out.csv", run.label), file);
    }
    let rows = project.rows("compare --by kind,trial");
    let share = |kind: &str, holds: fn(&Value) -> bool| {
        let studies =
            rows.iter().filter(|row| row["by"]["kind"] == kind && row["contender"] == "b");
        let trials = KINDS.iter().find(|(own, _)| *own == kind).unwrap().1;
        assert_eq!(studies.clone().count(), trials);
        studies.filter(|row| holds(row)).count() as f64 / trials as f64
    };
    let claims =
        ["normal", "skewed", "heavy"].map(|kind| share(kind, |row| row["verdict"] != "unclear"));
    let covers = ["normal", "skewed", "heavy"].map(|kind| {
        share(kind, |row| {
            row["ratio_ci95"][0].as_f64() <= Some(1.0) && row["ratio_ci95"][1].as_f64() >= Some(1.0)
        })
    });
    let found = share("twice", |row| row["verdict"] == "better");
    println!("{name}: false claims {claims:?}, coverage {covers:?}, 2 × found {found}");
    assert!(claims[0] <= 0.06 && found >= 0.98, "{name}: {claims:?}, {found}");
    covers[0]
}

#[track_caller]
fn assert_covers(coverage: f64) {
    assert!((0.93..=0.97).contains(&coverage), "{coverage}");
}

fn independent(run: &Run, noise: &mut Noise<'_>) -> f64 {
    noise.hardness(run) + noise.fresh()
}

#[test]
fn cases_alone() {
    for cases in [5, 10] {
        let design = format!("sweep.grid.case = '0..{cases}'\n{RIVALS}");
        assert_covers(simulate(&format!("{cases} cases"), &design, independent));
    }
}

#[test]
fn cases_and_seeds() {
    // Each instance suits one contender a little, on all its seeds.
    let design = format!("sweep.grid = {{ case = '0..6', seed = '0..5' }}\n{RIVALS}");
    assert_covers(simulate("6 cases × 5 seeds", &design, |run, noise| {
        independent(run, noise) + noise.shared([1, run.case, run.who])
    }));
}

#[test]
fn few_cases_with_repeats() {
    for cases in [1, 4] {
        let design = format!("sweep.grid.case = '0..{cases}'\nrepeat = 5\n{RIVALS}");
        assert_covers(simulate(&format!("{cases} cases × 5 repeats"), &design, independent));
    }
}

#[test]
fn unpaired_seeds() {
    let design = "experiments.a = { params.who = 0, sweep.grid.seed = '0..5' }
        experiments.b = { params.who = 1, sweep.grid.seed = '10..17' }";
    assert_covers(simulate("5 and 7 unpaired seeds", design, independent));
}

#[test]
fn a_drift_over_time() {
    // The machine slows down by 3% with every run, and wanders by 5% on top of that.
    let design = format!("sweep.grid.case = '0..10'\n{RIVALS}");
    assert_covers(simulate("10 cases under a drift", &design, |run, noise| {
        let wandering: f64 = (0..=run.start).map(|step| noise.shared([2, step, 0]) / 2.0).sum();
        independent(run, noise) + 0.03 * run.start as f64 + wandering
    }));
}

#[test]
fn time_outs() {
    // A third of the cases lie near the limit, so that either contender solves them by luck.
    let design = format!("sweep.grid.case = '0..21'\nanalysis.solved = 'cost < 1'\n{RIVALS}");
    assert_covers(simulate("21 cases with time-outs", &design, |run, noise| {
        noise.fresh() - if run.case % 3 == 0 { 0.0 } else { 3.0 }
    }));
}
