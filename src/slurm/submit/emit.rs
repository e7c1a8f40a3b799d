//! `--emit`: writing arrays out as scripts, for the user to submit.

use std::fmt::Write as _;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::arrays::Array;
use super::extra::dependency;
use super::submitter::Submitter;
use crate::error::{Error, IoContext, Result, shown};
use crate::slurm::naming::emitted_script;
use crate::store::files;
use crate::store::launchers::Registration;

/// The start of `submit.sh`.
const PREAMBLE: &str = r#"#!/bin/sh
# Submits the scripts beside it, each waiting for those that it must.
set -eu
cd "$(dirname "$0")"

# Prints the id of the new job. A site's sbatch may print more, or a sentence instead.
submit() {
    said=$(sbatch --parsable "$@")
    id=$(printf '%s\n' "$said" | sed -n 's/.*Submitted batch job \([0-9][0-9]*\).*/\1/p' | tail -n 1)
    [ -n "$id" ] || id=$(printf '%s\n' "$said" | sed -n 's/^\([0-9][0-9]*\)\(;.*\)\{0,1\}$/\1/p' | tail -n 1)
    [ -n "$id" ] || { echo "sbatch gave no job id: $said" >&2; exit 1; }
    echo "$id"
}

"#;

/// Writes a script per array, and one that submits them in order. Returns the latter's path.
pub(crate) fn emit(
    submitter: &Submitter<'_>,
    arrays: &[Array<'_>],
    registration: &Registration,
    folder: &Path,
) -> Result<PathBuf> {
    let submit_all = folder.join("submit.sh");
    let scripts = (0..arrays.len()).map(|index| folder.join(emitted_script(index)));
    if let Some(taken) = scripts.chain([submit_all.clone()]).find(|path| path.exists()) {
        return Err(Error::usage(format!("{} exists already", shown(&taken)))
            .help("remove it, or give `--emit` another folder"));
    }
    let mut text = PREAMBLE.to_owned();
    for (index, (array, draft)) in arrays.iter().zip(submitter.drafts(arrays)?).enumerate() {
        submitter.freeze_array(array, &draft, false, registration)?;
        files::publish(&folder.join(emitted_script(index)), draft.script.text.as_bytes())?;
        let _ = writeln!(text, "{}", submit_command(index, array)?);
    }
    files::publish(&submit_all, text.as_bytes())?;
    fs::set_permissions(&submit_all, fs::Permissions::from_mode(0o755))
        .cannot("write", &submit_all)?;
    Ok(submit_all)
}

/// The shell lines that submit the array at `index`, and keep its id in the variable `jobINDEX`.
fn submit_command(index: usize, array: &Array<'_>) -> Result<String> {
    let ids = |indices: &[usize]| indices.iter().map(|index| format!("$job{index}")).collect();
    let options = dependency(&array.request, &ids(&array.needs), &ids(&array.follows))?;
    let options = options.iter().fold(String::new(), |line, option| line + " \"" + option + "\"");
    let script = emitted_script(index);
    Ok(format!("job{index}=$(submit{options} {script})\necho \"submitted job $job{index}\""))
}
