//! How good the sampler's trials are, what a proposal costs, and what stopping early saves.
//!
//! `cargo bench --bench search` prints our side, and `with_optuna.py` beside this file prints Optuna's.

mod functions;

#[path = "../../src/search"]
#[allow(dead_code, unused_imports, reason = "the tool and its tests use the rest")]
mod search {
    mod cholesky;
    pub(crate) mod cube;
    mod divergence;
    pub(crate) mod halving;
    mod process;
    pub(crate) mod sampler;
    mod surrogate;
}

use functions::Function;
use rustix::time::{ClockId, clock_gettime};
use search::cube::{Cube, Dimension, Position, Random};
use search::halving::{self, RungLosses};
use search::sampler::{Loss, ObservedTrial, propose};

const SEEDS: u64 = 20;
const TRIALS: usize = 100;
/// The best value is printed after these numbers of trials.
const REPORTED: [usize; 2] = [60, TRIALS];

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    f64::midpoint(values[(values.len() - 1) / 2], values[values.len() / 2])
}

fn next(cube: &Cube, trials: &[ObservedTrial], seed: u64) -> Position {
    let mut is_new = |position: &[f64]| trials.iter().all(|trial| trial.position != position);
    propose(cube, trials, seed, &mut is_new).expect("the space has no end")
}

/// Returns, after each trial, the value without noise of the trial that looks best. The oldest
/// trial in flight ends first.
fn minimise(function: &Function, seed: u64, in_flight: usize) -> Vec<f64> {
    let (mut trials, mut noise) = (Vec::new(), Random::new(seed, u64::MAX));
    let (mut best, mut history) = ((f64::INFINITY, f64::INFINITY), Vec::new());
    for ending in 0..TRIALS {
        while trials.len() < TRIALS.min(ending + in_flight) {
            let position = next(&function.cube, &trials, seed);
            trials.push(ObservedTrial { position, loss: Loss::UnderWay });
        }
        let value = (function.value)(&trials[ending].position);
        let observed = value + (function.noise)(&mut noise);
        trials[ending].loss = Loss::Known(observed);
        if observed < best.0 {
            best = (observed, value);
        }
        history.push(best.1);
    }
    history
}

/// The loss at a step, from the loss that it tends to and the learning rate's coordinate.
type Shape = fn(f64, f64, f64) -> f64;

/// In both shapes a higher rate converges sooner, so curves cross. In the second they cross late.
const SHAPES: [(&str, Shape); 2] = [
    ("power law", |floor, rate, step| floor + 2.0 * libm::pow(1.0 + step * (0.5 + rate), -0.7)),
    ("exponential", |floor, rate, step| {
        floor + (3.0 - floor) * libm::exp(-0.1 * (1.0 + rate) * step)
    }),
];

/// The best final loss of a study of noisy learning curves, and the share of all steps that it took.
fn train(shape: Shape, seed: u64, stops_early: bool) -> (f64, f64) {
    const STEPS: u32 = 100;
    let (mut trials, mut noise) = (Vec::new(), Random::new(seed, u64::MAX));
    let (mut reached, mut rungs) = (Vec::<[RungLosses; 1]>::new(), Vec::new());
    let (mut best, mut steps) = (f64::INFINITY, 0);
    for _ in 0..TRIALS {
        let position = next(&Cube::flat(&functions::MIXED), &trials, seed);
        let floor = functions::mixed(&position);
        let (mut curve, mut losses, mut is_whole) = (Vec::new(), [Vec::new()], true);
        for step in (0..STEPS).map(f64::from) {
            curve.push((step, shape(floor, position[0], step) + 0.005 * noise.bell()));
            if let Some(rung) = rungs.iter().position(|rung: &f64| rung.total_cmp(&step).is_eq()) {
                losses = [halving::rung_losses(&curve, &rungs)];
                let others = reached.iter().map(|other| &other[..]);
                if halving::lags(&losses, others, rung, rungs.len(), |only| only[0]) {
                    is_whole = false;
                    break;
                }
            }
        }
        if stops_early && rungs.is_empty() {
            rungs = halving::rungs(&curve);
            losses = [halving::rung_losses(&curve, &rungs)];
        }
        steps += curve.len();
        best = if is_whole { best.min(floor) } else { best };
        reached.push(losses);
        trials.push(ObservedTrial { position, loss: Loss::Known(curve[curve.len() - 1].1) });
    }
    (best, steps as f64 / f64::from(STEPS) / TRIALS as f64)
}

fn cpu_milliseconds() -> f64 {
    let time = clock_gettime(ClockId::ThreadCPUTime);
    time.tv_sec as f64 * 1e3 + time.tv_nsec as f64 / 1e6
}

/// The times of proposals 1,001 to 1,040 on Hartmann-6.
fn proposal_times() -> Vec<f64> {
    let (mut trials, mut times) = (Vec::new(), Vec::new());
    for _ in 0..1040 {
        let start = cpu_milliseconds();
        let position = next(&Cube::flat(&[Dimension::Continuous; 6]), &trials, 0);
        times.push(cpu_milliseconds() - start);
        trials.push(ObservedTrial { loss: Loss::Known(functions::hartmann(&position)), position });
    }
    times.split_off(1000)
}

fn main() {
    println!("function         in flight  60 trials  100 trials");
    for function in functions::all() {
        for in_flight in [1, 8] {
            let runs: Vec<_> =
                (0..SEEDS).map(|seed| minimise(&function, seed, in_flight)).collect();
            let [early, all] = REPORTED
                .map(|trials| median(runs.iter().map(|history| history[trials - 1]).collect()));
            println!("{:16} {in_flight:9} {early:10.3e} {all:11.3e}", function.name);
        }
    }
    for ((name, shape), stops_early) in SHAPES.into_iter().flat_map(|it| [(it, false), (it, true)])
    {
        let (best, steps): (Vec<_>, Vec<_>) =
            (0..SEEDS).map(|seed| train(shape, seed, stops_early)).unzip();
        let (best, share) = (median(best), 100.0 * median(steps));
        println!(
            "{name} curves, stop-early = {stops_early}: {best:.4} with {share:.0}% of the steps"
        );
    }
    let times = proposal_times();
    let longest = times.iter().copied().fold(0.0, f64::max);
    println!("a proposal at 1,000 trials: {:.1} ms of CPU, at most {longest:.1}", median(times));
}
