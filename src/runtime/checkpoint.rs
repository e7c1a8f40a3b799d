//! Saves and loads the checkpoint file. It is `MessagePack`, because JSON would lose NaN and
//! infinity.

use std::fs::{self, File};
use std::io::{BufReader, BufWriter, ErrorKind};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::metrics::Steps;
use super::{Result, disk};

const FILE: &str = "exp.checkpoint";

pub(super) fn save(dir: &Path, steps: &Steps, state: &impl Serialize) -> Result {
    let write = || -> Result {
        let draft = dir.join("exp.checkpoint.new");
        let mut writer = BufWriter::new(File::create(&draft)?);
        rmp_serde::encode::write_named(&mut writer, &(steps, state))?;
        disk::flush(&writer.into_inner()?)?;
        Ok(fs::rename(draft, dir.join(FILE))?)
    };
    write()
        .map_err(|error| format!("cannot save a checkpoint in {}: {error}", dir.display()).into())
}

pub(super) fn load<T: DeserializeOwned>(dir: &Path) -> Result<Option<(Steps, T)>> {
    let path = dir.join(FILE);
    let file = match File::open(&path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        other => other.map_err(|error| format!("cannot open {}: {error}", path.display()))?,
    };
    rmp_serde::from_read(BufReader::new(file)).map(Some).map_err(|error| {
        format!(
            "cannot restore {}: {error}; if the state's type changed, start afresh with --force",
            path.display()
        )
        .into()
    })
}
