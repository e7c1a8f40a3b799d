//! Flags that choose runs.

use clap::{Args, ValueHint};

use crate::catalog::query::Query;
use crate::catalog::slice::Slice;
use crate::model::state::State;

#[derive(Args)]
pub(crate) struct Select {
    /// A group, then labels or globs in it; or GROUP/LABEL, or a run's path [default: all groups]
    #[arg(value_name = "SELECT", value_hint = ValueHint::Other)]
    pub(crate) words: Vec<String>,
    /// Only runs of this package's programs
    #[arg(short, long = "package", value_name = "SPEC", value_hint = ValueHint::Other, help_heading = "Selection")]
    packages: Vec<String>,
    /// Only runs in these states
    #[arg(long, value_delimiter = ',', help_heading = "Selection")]
    state: Vec<State>,
    /// Only runs whose parameters and metrics satisfy this, such as 'lr < 0.1 and seed == 0'
    #[arg(long = "where", value_name = "EXPR", help_heading = "Selection")]
    conditions: Vec<String>,
    /// Only runs with this mark, or one nested in it
    #[arg(long = "mark", value_name = "KEY", help_heading = "Selection")]
    marks: Vec<String>,
    /// Only runs that the manifest declares today
    #[arg(long, help_heading = "Selection")]
    declared: bool,
    /// Only the runs with these ids
    #[arg(long, value_delimiter = ',', help_heading = "Selection")]
    id: Vec<String>,
    /// Only these positions of the selection, counted from 0 with END excluded
    #[arg(long, value_name = "START:END[:STEP]", value_parser = Slice::parse, allow_hyphen_values = true, help_heading = "Selection")]
    slice: Option<Slice>,
}

impl Select {
    pub(crate) fn query(&self) -> Query {
        Query {
            words: self.words.clone(),
            packages: self.packages.clone(),
            states: self.state.clone(),
            conditions: self.conditions.clone(),
            marks: self.marks.clone(),
            ids: self.id.clone(),
            slice: self.slice,
            with_tmp: false,
            only_declared: self.declared,
        }
    }
}

/// The flags that select among stored runs, which may be temporary ones.
#[derive(Args)]
pub(crate) struct StoredSelect {
    #[command(flatten)]
    select: Select,
    /// Include runs made with `run --tmp`
    #[arg(long, help_heading = "Selection")]
    tmp: bool,
}

impl StoredSelect {
    pub(crate) fn query(&self) -> Query {
        Query { with_tmp: self.tmp, ..self.select.query() }
    }
}
