//! Advice for users who pass one of Cargo's flags to a command that does not take it.

use clap::builder::StyledStr;
use clap::error::{ContextKind, ContextValue, Error, ErrorKind};

fn advice(flag: &str) -> Option<&'static str> {
    Some(match flag.split('=').next()? {
        "--release" | "-r" | "--profile" | "--features" | "-F" => {
            "`run`, `check`, `list` and `best` take it; a stored run keeps the build that it was made with"
        }
        "--package" | "-p" => "only commands that select runs take it",
        "--debug" => "`run --profile dev` builds without optimisation",
        "--all-features" => "name them with `run --features`, or in the experiment's `features`",
        "--no-default-features" => "set `no-default-features = true` in the experiment",
        "--bin" | "--example" | "--bench" | "--test" => {
            "an experiment names its program, as in `bin = \"NAME\"`; select it by its group and name"
        }
        "--workspace" | "--all" => "with no selection, a command covers the whole workspace",
        "--target-dir" => "set CARGO_TARGET_DIR",
        "--target" => "set CARGO_BUILD_TARGET",
        "--keep-going" | "--no-fail-fast" => {
            "other runs go on after a failure, unless you pass `--fail-fast`"
        }
        _ => return None,
    })
}

/// Replaces clap's suggestion by our advice. Clap guesses by spelling, and offers `--requeue` for
/// `--release`.
pub(super) fn with_advice(mut error: Error) -> Error {
    let flag = error.get(ContextKind::InvalidArg).map(ToString::to_string).unwrap_or_default();
    if let Some(advice) = advice(&flag).filter(|_| error.kind() == ErrorKind::UnknownArgument) {
        error.remove(ContextKind::SuggestedArg);
        error.remove(ContextKind::Usage);
        error.insert(
            ContextKind::Suggested,
            ContextValue::StyledStrs(vec![StyledStr::from(advice)]),
        );
    }
    error
}
