//! Defines the flags that change parameters and the build.

use std::collections::BTreeSet;
use std::path::PathBuf;

use clap::builder::NonEmptyStringValueParser;
use clap::{Args, ValueHint};

use crate::error::{Error, Place, Result, shown};
use crate::formats::ParamsFile;
use crate::params::node::Node;
use crate::plan::overrides::{BuildFlags, Flag, Overrides};
use crate::store::run_dir::{PARAMS, RunDir};

#[derive(Args)]
#[command(next_help_heading = "Parameters")]
pub(crate) struct Set {
    /// Take parameters from a TOML, JSON, YAML or INI file, or from a run's directory
    #[arg(long = "params", value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Change a parameter; `+KEY=VALUE` adds one
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl Set {
    pub(crate) fn overrides(&self) -> Result<Overrides> {
        let from_files = self.files.iter().map(read_params).collect::<Result<_>>()?;
        Ok(Overrides {
            from_files,
            flags: self
                .set
                .iter()
                .map(|argument| Flag::parse(argument, false))
                .collect::<Result<_>>()?,
            ..Overrides::default()
        })
    }
}

/// Reads the file or run directory that `--params` names. A run's record is preferred to its
/// parameter file, because the record leaves out volatile values and keeps `{workspace}`.
fn read_params(path: impl AsRef<std::path::Path>) -> Result<ParamsFile> {
    let path = path.as_ref();
    if !path.is_dir() {
        return ParamsFile::read(path);
    }
    match RunDir::at(path.to_owned()).record() {
        Some(record) => Node::from_json(record.ran_with().nested(), &Place::named(shown(path)))
            .assignments()
            .map(ParamsFile::settled),
        None if path.join(PARAMS).exists() => ParamsFile::read(&path.join(PARAMS)),
        None => Err(Error::usage(format!("{} is not a run's directory", shown(path)))
            .help("give `--params` a file, or a folder that holds exp.params.json")),
    }
}

#[derive(Args)]
#[command(next_help_heading = "Parameters")]
pub(crate) struct Vary {
    #[command(flatten)]
    set: Set,
    /// Sweep a parameter over `a,b,c`, `0..5`, `linspace(0, 1, 5)` or the like
    #[arg(long, value_name = "KEY=AXIS")]
    sweep: Vec<String>,
    /// Run everything N times, as an axis `repeat`; all first repeats start before any second one
    #[arg(long, value_name = "N", value_parser = super::execute::positive::<usize>)]
    repeat: Option<usize>,
    /// Build with these features too
    #[arg(short = 'F', long, value_name = "FEATURES", value_hint = ValueHint::Other)]
    features: Vec<String>,
    /// Build with this profile
    #[arg(long, value_name = "NAME", value_parser = NonEmptyStringValueParser::new(), value_hint = ValueHint::Other)]
    profile: Option<String>,
    /// The same as `--profile release`, which is the default unless the manifest names another
    #[arg(short, long, conflicts_with = "profile")]
    release: bool,
    /// Build this git revision in place of the working tree
    #[arg(long, value_name = "REVISION", value_parser = NonEmptyStringValueParser::new(), value_hint = ValueHint::Other)]
    rev: Option<String>,
    /// More arguments for the program
    #[arg(last = true, value_name = "ARGS", value_hint = ValueHint::Other)]
    extra: Vec<String>,
}

impl Vary {
    pub(crate) fn overrides(&self) -> Result<Overrides> {
        let features = self.features.iter().flat_map(|list| list.split([',', ' ']));
        let features: BTreeSet<_> =
            features.filter(|feature| !feature.is_empty()).map(str::to_owned).collect();
        let build = BuildFlags {
            features: features.into_iter().collect(),
            profile: self.profile.clone().or(self.release.then(|| "release".to_owned())),
            rev: self.rev.clone(),
        };
        let mut overrides =
            Overrides { extra_args: self.extra.clone(), build, ..self.set.overrides()? };
        for argument in &self.sweep {
            overrides.flags.push(Flag::parse(argument, true)?);
        }
        if let Some(count) = self.repeat {
            overrides.repeat(count);
        }
        Ok(overrides)
    }
}
