use cargo_exp::{Result, Run};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Finds the minimum of (x - 3)² by gradient descent.
#[derive(Serialize, Deserialize, JsonSchema)]
struct Params {
    /// How many steps to take.
    steps: u32,
    /// The size of a step.
    #[schemars(range(min = 0.0, max = 1.0))]
    rate: f64,
    /// Chooses the starting point.
    seed: u64,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            steps: 20,
            rate: 0.1,
            seed: 0,
        }
    }
}

fn main() -> std::process::ExitCode {
    cargo_exp::main(experiment)
}

fn experiment(params: Params, run: &Run) -> Result {
    // An interrupted run goes on from its last checkpoint.
    let start = (params.seed % 10) as f64 / 10.0;
    let (first_step, mut x) = run.restore()?.unwrap_or((0, start));

    for step in first_step..params.steps {
        if run.should_stop() {
            break;
        }
        x -= params.rate * 2.0 * (x - 3.0);
        run.metric("loss", (x - 3.0) * (x - 3.0))?;
        run.progress(step + 1, params.steps);
        run.checkpoint(&(step + 1, x))?;
    }
    tracing::info!(x, "finished");
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_nears_the_minimum() -> Result {
        cargo_exp::test(Params::default(), |params, run| {
            experiment(params, run)?;
            let (steps, x): (u32, f64) = run.restore()?.ok_or("no checkpoint")?;
            assert_eq!(steps, 20);
            assert!((x - 3.0).abs() < 0.1);
            Ok(())
        })
    }
}
