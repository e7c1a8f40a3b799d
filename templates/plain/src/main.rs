//! Finds the minimum of (x - 3)² by gradient descent.

use std::error::Error;
use std::fs::File;
use std::io::Write;

fn main() -> Result<(), Box<dyn Error>> {
    // `args` in the workspace's Cargo.toml says what arrives here.
    let args: Vec<String> = std::env::args().skip(1).collect();
    let [steps, rate] = args.as_slice() else {
        return Err("expected two arguments: STEPS RATE".into());
    };
    let (steps, rate): (u32, f64) = (steps.parse()?, rate.parse()?);

    // The working directory is this run's own.
    let mut metrics = File::create("metrics.jsonl")?;
    let mut x = 0.0;
    for step in 0..steps {
        x -= rate * 2.0 * (x - 3.0);
        let loss = (x - 3.0) * (x - 3.0);
        writeln!(metrics, r#"{{"step": {step}, "loss": {loss}}}"#)?;
    }
    println!("x = {x}");
    Ok(())
}
