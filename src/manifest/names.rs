//! Checks the names of groups and experiments, which become folders.

use std::collections::HashMap;

use super::experiment::Experiment;
use crate::error::{Error, Result};

/// The longest part of a name. It leaves space in a file name for what overrides add.
const MAX_NAME_BYTES: usize = 120;

pub(crate) fn check_group_name(name: &str) -> Result {
    if !name.starts_with(char::is_alphanumeric) || name.contains('/') {
        return Err(Error::usage(format!("`{name}` cannot name a group"))
            .help("start with a letter or digit, and leave out `/`"));
    }
    check_label(name)
}

pub(crate) fn check_label(label: &str) -> Result {
    for part in label.split('/') {
        let why = match part {
            "" => "has an empty part, or a `/` at one end",
            "." | ".." => "has a part that is `.` or `..`",
            _ if part.starts_with("exp.") => {
                "has a part that starts with `exp.`, like the tool's own files"
            }
            _ if part.contains(char::is_control) => "holds a control character",
            _ if part.len() > MAX_NAME_BYTES => "has a part longer than 120 bytes",
            _ => continue,
        };
        return Err(Error::usage(format!("the name `{}` {why}", label.escape_debug()))
            .help("it becomes a path below the output folder, such as `ablation/short`"));
    }
    Ok(())
}

/// Refuses an experiment whose folder is, or lies inside, another's. Case is ignored, as some file
/// systems do.
pub(super) fn check_leaves(experiments: &[&Experiment]) -> Result {
    let mut seen = HashMap::new();
    for experiment in experiments {
        if let Some(first) = seen.insert(experiment.path().to_lowercase(), experiment) {
            return Err(experiment
                .place
                .error(format!(
                    "`{}` would share a folder with `{}`",
                    experiment.path(),
                    first.path()
                ))
                .note(format!("the other is declared at {}", first.place))
                .help("rename one; some file systems ignore case"));
        }
    }
    for experiment in experiments {
        let path = experiment.path().to_lowercase();
        if let Some(outer) = path.match_indices('/').find_map(|(slash, _)| seen.get(&path[..slash]))
        {
            return Err(experiment
                .place
                .error(format!(
                    "`{}` would lie inside `{}`, but every run must be a leaf",
                    experiment.path(),
                    outer.path()
                ))
                .help(format!("rename `{0}`, say to `{0}/base`", outer.name)));
        }
    }
    Ok(())
}
