//! Asking a typed binary about its parameters.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::de::DeserializeOwned;

use super::{Built, environment};
use crate::error::{Error, IoContext, Result};
use crate::model::target::Target;
use crate::params::Params;
use crate::platform;
use crate::runtime::protocol;
use crate::runtime::schema::Description;
use crate::store::{files, log};

const DESCRIBE_LIMIT: Duration = Duration::from_secs(30);

/// Returns the binary's parameters, with their types and defaults.
pub(super) fn describe(built: &Built, target: &Target) -> Result<Description> {
    ask(built, target, &[protocol::DESCRIBE], |_| Ok(()), Some(DESCRIBE_LIMIT))
}

/// Has the binary check `sets` of parameters, and returns the index and message of each it refuses.
pub(crate) fn validate(
    built: &Built,
    target: &Target,
    sets: impl Iterator<Item = Params>,
) -> Result<Vec<(usize, String)>> {
    let write_plan = |folder: &Path| {
        let mut file = BufWriter::new(File::create(folder.join("plan.jsonl"))?);
        for params in sets {
            serde_json::to_writer(&mut file, &params)?;
            file.write_all(b"\n")?;
        }
        file.flush()
    };
    ask(built, target, &[protocol::VALIDATE, "plan.jsonl"], write_plan, None)
}

/// Calls the binary with `args` and returns its answer. It runs in a temporary folder, because a
/// binary that is wrongly marked as typed may start its real work.
fn ask<T: DeserializeOwned>(
    built: &Built,
    target: &Target,
    args: &[&str],
    prepare: impl FnOnce(&Path) -> std::io::Result<()>,
    limit: Option<Duration>,
) -> Result<T> {
    let scratch = tempfile::tempdir().cannot("create a folder in", &std::env::temp_dir())?;
    let folder = scratch.path();
    prepare(folder).cannot("write to", folder)?;

    // The copy lies beside the binary, since the temporary folder may forbid execution.
    let beside = built.executable.parent().filter(|beside| beside.is_dir()).unwrap_or(folder);
    let copy = tempfile::tempdir_in(beside).cannot("write to", beside)?;
    let bundle = copy.path();
    let program = link_or_copy(built, bundle).cannot("write to", beside)?;

    let environment = environment::of_binary(&built.env, bundle);
    let (answer, said) = (folder.join("answer.json"), folder.join("output"));
    let command = platform::command(&program, args.iter().copied().chain(["answer.json"]))
        .dir(folder)
        .env_remove("EXP_DIR")
        .stdin_null()
        .stderr_to_stdout()
        .stdout_path(&said)
        .unchecked();
    let handle = command
        .before_spawn(move |command| {
            environment.apply_to(command);
            Ok(())
        })
        .start()
        .cannot("start", &program)?;
    if let Some(limit) = limit.filter(|limit| matches!(handle.wait_timeout(*limit), Ok(None))) {
        let _ = handle.kill();
        let _ = fs::write(&said, format!("(stopped after {} seconds)", limit.as_secs()));
    }
    handle.wait().cannot("wait for", &program)?;
    files::read_json(&answer).ok_or_else(|| {
        let error = Error::usage(format!(
            "{target} is marked `typed = true`, but did not answer about its parameters"
        ));
        log::tail(&said, 0, 5)
            .iter()
            .filter(|line| !line.is_empty())
            .fold(error, |error, line| error.note(format!("it said: {line}")))
            .help("make `cargo_exp::main` the first thing in its `main`, or remove `typed`")
    })
}

/// Puts the binary into `folder` and returns its path there. Its path in the target folder will not
/// do, since another build may replace that file at any time.
fn link_or_copy(built: &Built, folder: &Path) -> std::io::Result<PathBuf> {
    let (name, file) = &built.bundle.files[0];
    let link = folder.join(name.file_name().unwrap_or_default());
    if built.bundle.files.len() == 1
        && fs::hard_link(&built.executable, &link).is_ok()
        && File::open(&link).is_ok_and(|linked| super::stamp(&linked) == super::stamp(file))
    {
        return Ok(link);
    }
    let _ = fs::remove_file(link);
    built.bundle.copy_to(folder)?;
    Ok(folder.join(name))
}
