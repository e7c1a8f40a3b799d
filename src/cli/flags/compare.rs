//! Flags that say what is compared with what.

use clap::Args;

use crate::analysis::question::{Question, Reduction};

#[derive(Args)]
pub(crate) struct Compare {
    /// A metric, or a column such as `cpu_seconds`; `compare` takes several [default: seconds]
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    metric: Vec<String>,
    /// Higher values are better
    #[arg(long)]
    higher: bool,
    /// The contender to hold the others against [default: the first, or each one's run with --rev]
    #[arg(long, value_name = "CONTENDER")]
    baseline: Option<String>,
    /// Answer separately for each value of these parameters
    #[arg(long, value_name = "KEYS", value_delimiter = ',')]
    by: Vec<String>,
    /// The parameters that make a case [default: those of the group's shared sweep, else seed]
    #[arg(long, value_name = "KEYS", value_delimiter = ',')]
    on: Vec<String>,
    /// More parameters that make replicates, as `repeat` does, and `seed` where others make the case
    #[arg(long, value_name = "KEYS", value_delimiter = ',')]
    over: Vec<String>,
    /// How the replicates of a case become one value
    #[arg(long, default_value = "median")]
    stat: Reduction,
    /// Add this to each value for ratios and geometric means, so that tiny values weigh less
    #[arg(long, value_name = "S", value_parser = shift)]
    shift: Option<f64>,
    /// Give differences and plain means, in place of ratios and geometric means
    #[arg(long, conflicts_with = "shift")]
    difference: bool,
    /// Check that contenders agree on these in each case, such as `exit_code`
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    same: Vec<String>,
}

fn shift(text: &str) -> Result<f64, &'static str> {
    let number = crate::params::quantity::Quantity::read(text).map(|quantity| quantity.number);
    number
        .filter(|number| (0.0..f64::INFINITY).contains(number))
        .ok_or("write a number from 0 up, such as `1` or `10ms`")
}

impl Compare {
    pub(crate) fn question(&self) -> Question {
        Question {
            by: self.by.clone(),
            on: self.on.clone(),
            over: self.over.clone(),
            metrics: self.metric.clone(),
            baseline: self.baseline.clone(),
            same: self.same.clone(),
            is_higher_better: self.higher,
            shift: self.shift.unwrap_or(0.0),
            wants_difference: self.difference,
            reduction: self.stat,
            ..Question::default()
        }
    }
}
