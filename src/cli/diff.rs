//! `cargo exp diff`, which prints how two runs differ in parameters, code and metrics.

use serde_json::{Value, json};

use super::show::TableOrJson;
use crate::build::patch;
use crate::catalog::Catalog;
use crate::catalog::query::Query;
use crate::error::Result;
use crate::model::provenance::{Git, Provenance, SourceTree};
use crate::model::record::Record;
use crate::params::Params;
use crate::results::mismatch::{self, MatchRules};
use crate::terminal::{output, shell, table};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Two runs, each as GROUP/LABEL, a path or an id
    #[arg(value_name = "RUN", num_args = 2, required = true, action = clap::ArgAction::Set, value_hint = clap::ValueHint::Other)]
    runs: Vec<String>,
    /// How to print
    #[arg(long, default_value = "table")]
    format: TableOrJson,
}

impl Args {
    pub(super) fn run(self, catalog: &Catalog) -> Result {
        let open = |word: &String| -> Result<_> {
            let entry = catalog.select_one(&Query::of(vec![word.clone()]))?;
            Ok((catalog.store.run(&entry.name), catalog.require_record(&entry)?))
        };
        let ((left_dir, left), (right_dir, right)) = (open(&self.runs[0])?, open(&self.runs[1])?);
        let [left_params, right_params] =
            [&left, &right].map(|record| record.ran_with().merged(&record.volatile));
        let mut differences = mismatch::params("param", &left_params, &right_params);
        differences.extend(mismatch::params("code", &origin(&left), &origin(&right)));
        differences.extend(MatchRules::default().metrics((&left_dir, &left), (&right_dir, &right)));
        if self.format == TableOrJson::Json {
            return table::print_json(crate::results::table::Format::Json, differences.iter());
        }
        if differences.is_empty() {
            shell::note("the runs agree in parameters, code and metrics");
        }
        output::lines(&differences.iter().map(ToString::to_string).collect::<Vec<_>>())?;
        let [left, right] = [&left, &right]
            .map(|record| record.attempts.last().map(Provenance::of).and_then(|made| made.git));
        left.zip(right).map_or(Ok(()), |(left, right)| print_sources(catalog, [left, right]))
    }
}

/// Prints how the repository differs, and how each other source folder that both runs name does.
fn print_sources(catalog: &Catalog, states: [Git; 2]) -> Result {
    let [left, right] = states.map(|Git { commit, patch, trees, .. }| {
        [vec![SourceTree { path: String::new(), commit, patch }], trees].concat()
    });
    for old in &left {
        let Some(new) = right.iter().find(|new| new.path == old.path && *new != old) else {
            continue;
        };
        let states = [old, new].map(|tree| {
            (
                tree.commit.as_deref(),
                tree.patch.as_ref().map(|name| catalog.store.source_file(name)),
            )
        });
        match patch::between(catalog.manifest.root(), &old.path, states) {
            Ok(text) => {
                output::data(|out| out.write_all(b"\n").and_then(|()| out.write_all(&text)))?;
            }
            Err(cause) => shell::warn(format!("cannot show how the sources differ: {cause}")),
        }
    }
    Ok(())
}

/// Returns what made the run, other than its parameters, as named values to compare.
fn origin(record: &Record) -> Params {
    let Some(attempt) = record.attempts.last() else { return Params::default() };
    let made = Provenance::of(attempt);
    let git = made.git.unwrap_or_default();
    let recipe = &record.recipe;
    let trees: Vec<_> = git.trees.iter().map(SourceTree::describe).collect();
    let mut origin = json!({
        "commit": git.commit,
        "uncommitted changes": git.patch,
        "lockfile": made.lockfile,
        "binary": attempt.binary,
        "program": recipe.target.name,
        "rustc": made.toolchain.rustc,
        "target": made.toolchain.target,
        "rustflags": made.toolchain.rustflags,
        "profile": made.profile,
        "features": made.features,
        "args": recipe.args,
        "extra args": recipe.extra_args,
        "env": recipe.env,
        "wrapper": recipe.wrapper,
        "needed runs": attempt.needs,
        "host": attempt.host,
        "cpu": attempt.cpu_model,
        "kernel": attempt.kernel,
        "cpu governor": attempt.cpu_governor,
        "workers": attempt.workers,
        "rev": recipe.target.rev,
        "command": made.external.map(|external| external.path),
        "other sources": (!trees.is_empty()).then_some(trees),
        "build settings": made.toolchain.settings,
        "build-env": recipe.target.build_env,
    });
    if let Value::Object(fields) = &mut origin {
        fields.retain(|_, value| !value.is_null() && *value != "" && *value != json!({}));
    }
    let mut origin = Params::from_nested(origin);
    if let Some(noted) = &attempt.depends_on {
        for (input, hash) in &noted.inputs {
            origin.insert(format!("input {input}").into(), hash.as_str().into());
        }
        if !noted.cargo_env.is_empty() {
            origin.insert("Cargo's [env]".into(), noted.cargo_env.as_str().into());
        }
    }
    origin
}
