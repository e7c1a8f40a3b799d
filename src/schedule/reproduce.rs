//! The `reproduce` command executes a stored run once more, in a new directory.

use std::sync::Arc;
use std::time::SystemTime;

use super::dispatch::dispatch;
use super::options::LaunchOptions;
use super::repeat::{parameters_for, recipe_for, require_known_keys, resources_for, settings_for};
use super::source_state::{snapshot, sources};
use super::workload::{JobSettings, Workload};
use crate::build::program::Program;
use crate::build::{BinaryInfo, BuildRequest, Built};
use crate::catalog::entry::Entry;
use crate::catalog::{Catalog, needs};
use crate::error::{Error, Result};
use crate::execute::job::{Intent, Job};
use crate::model::RunName;
use crate::model::difference::Difference;
use crate::model::provenance::Provenance;
use crate::model::record::{Attempt, Record};
use crate::model::resources::Resources;
use crate::model::screen::Screen;
use crate::model::summary::Summary;
use crate::params::Params;
use crate::plan::label;
use crate::plan::overrides::Overrides;
use crate::plan::paths::FileLabels;
use crate::plan::problems::Problems;
use crate::plan::resolve::Typing;
use crate::text::some_of;

/// Warns of what will differ from the original run, apart from its program.
fn warn_of_other_inputs(
    catalog: &Catalog,
    entry: &Entry,
    record: &Record,
    last: &Attempt,
    needs: &[RunName],
) {
    if record
        .attempts
        .iter()
        .any(|earlier| earlier.binary != last.binary || earlier.params != last.params)
    {
        catalog.screen.warn(
            "its attempts differed in binary or parameters; only the last is repeated, from the start",
        );
    }
    for difference in entry
        .differences
        .iter()
        .filter(|difference| matches!(difference, Difference::Input(_) | Difference::CargoEnv))
    {
        catalog.screen.warn(format!("{difference} from what it ran with"));
    }
    if last.needs.is_some() && needs::fingerprint(&catalog.store, needs).ok() != last.needs {
        catalog.screen.warn("a run that it needs has been redone since");
    }
}

/// Repeats a run, and returns the name of the new one.
pub(crate) fn reproduce(
    catalog: &Catalog,
    entry: &Entry,
    overrides: &Overrides,
    from_source: bool,
    options: &LaunchOptions,
) -> Result<(RunName, Summary)> {
    let record = catalog.require_record(entry)?;
    let attempt = record.attempts.last().filter(|_| !record.state.is_live()).ok_or_else(|| {
        Error::usage(format!(
            "{} is {}, and has no result to repeat",
            entry.name,
            record.state.word()
        ))
        .help("let it run to its end first")
    })?;
    let needs = catalog.store.run(&entry.name).needs();
    warn_of_other_inputs(catalog, entry, &record, attempt, &needs);
    let mut workload = Workload::default();
    let RepeatedProgram { program, rebuilt, mut checkout } =
        program_for(catalog, &entry.name, (&record, attempt), from_source, options, &mut workload)?;
    let typing = Typing {
        description: rebuilt.as_ref().and_then(|built| built.info.description.clone()),
        is_provisional: false,
    };
    require_known_keys(overrides, [(&record, typing.clone())].into_iter())?;
    let mut problems = Problems::default();
    let (params, volatile) = parameters_for(
        catalog,
        &entry.name,
        &record,
        record.ran_with(),
        &typing,
        overrides,
        &mut problems,
    )?;
    problems.into_result()?;
    let name = name_for(&entry.name, &record, &params);
    let settings = JobSettings::new(catalog, settings_for(catalog, &record), options)?;
    let resources = resources_for(catalog, &record, &params.merged(&volatile), options.resources)?;
    let job = Job {
        name: name.clone(),
        params,
        volatile,
        recipe: Arc::new(recipe_for(catalog, &record)),
        program,
        setup: Arc::clone(&settings.setup),
        resources: Resources {
            workers: options.resources.workers.or(attempt.workers),
            ..resources
        },
        needs: needs.into(),
        intent: Intent::Derive(record.id.clone()),
        attempts_seen: catalog.store.run(&name).record().map_or(0, |record| record.attempts.len()),
    };
    workload.add(job, &settings);
    let options = LaunchOptions {
        wait: options.wait || !workload.remote.is_empty() && name.is_tmp(),
        ..options.clone()
    };
    // The checkout stays until the run has ended, and for good if the run is kept.
    if let Some(checkout) = checkout.as_mut().filter(|_| !name.is_tmp() && !options.dry_run) {
        checkout.disable_cleanup(true);
    }
    let summary = dispatch(catalog, workload, &[format!("run     {name}")], &options)?;
    Ok((name, summary))
}

/// Names the repetition: a temporary run if it has the same parameters, and otherwise a sibling.
fn name_for(original: &RunName, record: &Record, params: &Params) -> RunName {
    let differing = params.clone().split_off(|key| !params.agrees(record.ran_with(), key));
    if differing.is_empty() {
        return original.in_tmp(&format!("reproduce-{}", crate::text::new_id()));
    }
    let files = FileLabels::of(&record.recipe);
    let sibling = label::sibling(original.regular(), &differing, &[], params, &files);
    RunName::new(&label::bounded(&format!("{sibling}+@from={}", record.id)))
}

/// The program that repeats an attempt, with its build and checkout if it was rebuilt.
struct RepeatedProgram {
    program: Arc<Program>,
    rebuilt: Option<Arc<Built>>,
    checkout: Option<tempfile::TempDir>,
}

/// Finds an attempt's program: its command, a new build of its source, or its frozen binary.
fn program_for(
    catalog: &Catalog,
    name: &RunName,
    (record, attempt): (&Record, &Attempt),
    from_source: bool,
    options: &LaunchOptions,
    workload: &mut Workload,
) -> Result<RepeatedProgram> {
    let (builder, target) = (catalog.builder(), &record.recipe.target);
    let (mut rebuilt, mut checkout) = (None, None);
    let program = if target.is_command() {
        if from_source {
            return Err(Error::usage(format!("{name} ran a command, which Cargo cannot rebuild"))
                .help("leave out `--rebuild`"));
        }
        let built = builder.recorded_command(target, attempt)?;
        // A command reads today's workspace, so today's source is what gets recorded.
        workload.program_of(
            target,
            Arc::new(built),
            &sources(
                catalog,
                snapshot(catalog, SystemTime::now()),
                &LaunchOptions { allow_dirty: true, ..options.clone() },
            )?,
        )?
    } else if from_source {
        let provenance = Provenance::of(attempt);
        let request = BuildRequest { target, is_typed: record.recipe.typed };
        let (built, folder) = builder.rebuild(&catalog.store, &provenance, request)?;
        warn_of_other_build(catalog.screen, &provenance, &built.info);
        let program = Program::new(target, &built, &built.add_to_provenance(provenance));
        (rebuilt, checkout) = (Some(Arc::new(built)), Some(folder));
        workload.binaries.extend(rebuilt.clone());
        Arc::new(program)
    } else {
        Arc::new(builder.frozen_program(&catalog.store, target, attempt)?.ok_or_else(|| {
            Error::failure(format!("the frozen binary of {name} is gone"))
                .help("build it again from its recorded source with `--rebuild`")
        })?)
    };
    Ok(RepeatedProgram { program, rebuilt, checkout })
}

fn warn_of_other_build(screen: &'static dyn Screen, provenance: &Provenance, now: &BinaryInfo) {
    let (then, toolchain) = (&provenance.toolchain, &now.toolchain);
    if then.rustc != toolchain.rustc {
        screen.warn(format!("it was built with {}, and now with {}", then.rustc, toolchain.rustc));
    }
    if let Some(git) = provenance.git.as_ref().filter(|git| !git.omitted.is_empty()) {
        screen.warn(format!("the recorded changes leave out {}", some_of(&git.omitted)));
    }
    if provenance.source_hash.is_none() {
        return;
    }
    if provenance.source_hash != now.source_hash {
        screen.warn(
            "the files that were compiled now differ from those that were compiled for the run",
        );
    }
    let added: Vec<_> =
        toolchain.settings.keys().filter(|name| !then.settings.contains_key(*name)).collect();
    if !added.is_empty() {
        screen.warn(format!(
            "Cargo's configuration now sets what the run was built without: {}",
            some_of(&added)
        ));
    }
}
