//! Reconciling the free-form `sbatch` options in `extra` with the settings and with dependencies.

use std::collections::BTreeSet;

use crate::error::{Error, Result};
use crate::manifest::slurm::Slurm;
use crate::text::count;

/// The value of `option`, if it sets `name`. `sbatch` takes the start of a name for the whole.
pub(super) fn value_of<'a>(option: &'a str, name: &str) -> Option<&'a str> {
    let (given, value) = option.strip_prefix("--")?.split_once('=')?;
    let is_short = given.len() >= 3 && given != "mem" && name.starts_with(given);
    (given == name || is_short).then_some(value)
}

/// Whether `extra` has one of the options in `names`, which are written with their dashes.
pub(super) fn has_any(settings: &Slurm, names: &[&str]) -> bool {
    let mut options = settings.extra.iter().flatten();
    options.any(|option| names.contains(&option.split('=').next().unwrap_or(option)))
}

/// The value that `extra` gives the option `name`. As for `sbatch`, the last one counts.
fn last<'a>(settings: &'a Slurm, name: &str) -> Option<&'a str> {
    settings.extra.iter().flatten().rev().find_map(|option| value_of(option, name))
}

/// Removes the option `name` from `extra`, and returns its values.
fn take(settings: &mut Slurm, name: &str) -> Vec<String> {
    let mut values = Vec::new();
    if let Some(extra) = &mut settings.extra {
        extra.retain(|option| {
            value_of(option, name).map(|value| values.push(value.to_owned())).is_none()
        });
    }
    values
}

/// The settings that have an option of `sbatch` to themselves, by that option's name.
pub(super) fn plain_settings(settings: &Slurm) -> [(&'static str, Option<String>); 11] {
    [
        ("partition", settings.partition.clone()),
        ("account", settings.account.clone()),
        ("qos", settings.qos.clone()),
        ("time", settings.time.clone()),
        ("mem", settings.mem.clone()),
        ("mem-per-cpu", settings.mem_per_cpu.clone()),
        ("nodes", settings.nodes.clone()),
        ("ntasks", settings.ntasks.map(|tasks| tasks.to_string())),
        ("cpus-per-task", settings.cpus.map(|cpus| cpus.to_string())),
        ("constraint", settings.constraint.clone()),
        ("exclude", settings.exclude.clone()),
    ]
}

/// A warning for each setting that an option in `extra` overrides.
pub(super) fn overruled(settings: &Slurm) -> impl Iterator<Item = String> {
    plain_settings(settings).into_iter().filter_map(|(name, value)| {
        let (ours, theirs) = (value?, last(settings, name)?);
        (ours != theirs)
            .then(|| format!("`--{name}={theirs}` in `extra` replaces the setting of {ours}"))
    })
}

/// Moves `--time`, `--partition` and `--gres` from `extra` into the settings, because other parts
/// of the script are computed from them.
pub(super) fn absorb(settings: &mut Slurm) {
    settings.time = take(settings, "time").pop().or(settings.time.take());
    settings.partition = take(settings, "partition").pop().or(settings.partition.take());
    let lists: Vec<_> = settings.gres.take().into_iter().chain(take(settings, "gres")).collect();
    settings.gres = (!lists.is_empty()).then(|| lists.join(","));
}

/// The value of `--gres`, which joins `gpus` and `gres`, since Slurm keeps only the last list that
/// it is given.
pub(super) fn gres(settings: &Slurm) -> Result<Option<String>> {
    let wanted = settings.gpu_count().unwrap_or(0);
    let items = || settings.gres.iter().flat_map(|list| list.split(','));
    let listed = items()
        .filter(|item| item.split(':').next() == Some("gpu"))
        .map(|item| item.rsplit(':').next().and_then(|count| count.parse().ok()).unwrap_or(1))
        .reduce(u32::saturating_add);
    if let Some(listed) = listed.filter(|listed| *listed < wanted) {
        let wanted = count(wanted as usize, "GPU");
        return Err(Error::usage(format!("a task needs {wanted}, but `gres` asks for {listed}"))
            .help("leave GPUs out of `gres`; `gpus` adds them"));
    }
    let gpus = settings.gpus.as_ref().filter(|_| wanted > 0 && listed.is_none());
    let all: Vec<_> = gpus
        .map(|gpus| format!("gpu:{gpus}"))
        .into_iter()
        .chain(items().map(str::to_owned))
        .collect();
    Ok((!all.is_empty()).then(|| all.join(",")))
}

/// The cluster that jobs with these settings go to, if one is named.
pub(super) fn cluster(settings: &Slurm) -> Option<String> {
    let by_variable = || {
        ["SBATCH_CLUSTERS", "SLURM_CLUSTERS"].into_iter().find_map(|name| std::env::var(name).ok())
    };
    last(settings, "clusters")
        .map(str::to_owned)
        .or_else(by_variable)
        .filter(|name| !name.is_empty())
}

pub(super) fn require_one_cluster(name: &str) -> Result {
    if name == "all" || name.contains(',') {
        return Err(Error::usage(format!(
            "jobs must go to one cluster, not to `{name}`: limits and job ids hold only within one"
        ))
        .help("name one in `--clusters` or `SBATCH_CLUSTERS`"));
    }
    Ok(())
}

/// The `sbatch` options that make a job wait for others, as well as for what `extra` names.
pub(super) fn dependency(
    settings: &Slurm,
    must_succeed: &BTreeSet<String>,
    must_end: &BTreeSet<String>,
) -> Result<Vec<String>> {
    if must_succeed.is_empty() && must_end.is_empty() {
        return Ok(Vec::new());
    }
    require_joinable_dependency(settings)?;
    let condition = |(kind, jobs): (&str, &BTreeSet<String>)| {
        (!jobs.is_empty())
            .then(|| jobs.iter().fold(kind.to_owned(), |condition, job| condition + ":" + job))
    };
    let ours =
        [("afterok", must_succeed), ("afterany", must_end)].into_iter().filter_map(condition);
    let theirs = last(settings, "dependency").filter(|condition| !condition.is_empty());
    let conditions: Vec<_> = theirs.map(str::to_owned).into_iter().chain(ours).collect();
    Ok(vec![
        format!("--dependency={}", conditions.join(",")),
        "--kill-on-invalid-dep=yes".to_owned(),
    ])
}

/// Fails if `extra` has a dependency to which no further condition can be added.
pub(super) fn require_joinable_dependency(settings: &Slurm) -> Result {
    let is_plain =
        |character: char| character.is_ascii_alphanumeric() || ":,_+".contains(character);
    match last(settings, "dependency").filter(|condition| !condition.chars().all(is_plain)) {
        Some(condition) => Err(Error::usage(format!(
            "`--dependency={condition}` cannot be joined with the jobs that `needs` or `-j` wait for"
        ))
        .help("join its conditions with `,`; Slurm cannot mix that with `?`")),
        None => Ok(()),
    }
}
