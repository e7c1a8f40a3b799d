//! Starting a workload, here or on Slurm.

use std::collections::HashSet;

use super::listeners;
use super::options::LaunchOptions;
use super::remote::RemoteLaunch;
use super::search::{self, Searching};
use super::workload::Workload;
use crate::catalog::Catalog;
use crate::error::{Error, Result};
use crate::execute::capacity::Capacity;
use crate::execute::job::Job;
use crate::execute::local::LocalLaunch;
use crate::execute::search::SearchPlan;
use crate::execute::source::JobList;
use crate::manifest::jobs::Jobs;
use crate::manifest::slurm::Slurm;
use crate::model::listener::Listeners;
use crate::model::screen::Message;
use crate::model::summary::Summary;
use crate::slurm::client::commands;
use crate::store::launchers::Registration;
use crate::text::{count, some_of};

/// `preview` is what a dry run prints.
pub(super) fn dispatch(
    catalog: &Catalog,
    mut workload: Workload,
    preview: &[String],
    options: &LaunchOptions,
) -> Result<Summary> {
    workload.searches.retain(Searching::has_work);
    search::add_pools(catalog, &mut workload, options)?;
    let searches: Vec<_> = workload
        .searches
        .iter()
        .filter(|it| it.slurm.is_none())
        .map(|it| it.plan.clone())
        .collect();
    let has_local = !workload.local.is_empty() || !searches.is_empty();
    let has_remote = !workload.remote.is_empty();
    if has_local
        && !has_remote
        && options.use_slurm.is_none()
        && (options.slurm != Slurm::default() || options.wait)
    {
        return Err(Error::usage(
            "Slurm flags were given, but the runs would execute on this machine",
        )
        .help("add `--slurm`, or `--no-slurm` to ignore them"));
    }
    // Examples are among the jobs only for as long as it takes to see what those ask of the machine.
    let planned = workload.local.len();
    workload.local.extend(searches.iter().flat_map(|search| search.examples.iter().cloned()));
    let capacity = Capacity::detect(&workload.local)?;
    workload.local.truncate(planned);
    if options.dry_run {
        return dry_run(catalog, &workload, preview, options).map(|()| Summary::default());
    }
    if has_remote && options.emit.is_none() {
        commands::require_sbatch()?;
    }
    let mut summary = Summary {
        failed: workload.refused.len(),
        ..Summary::new(workload.refused.len(), workload.skipped)
    };
    report_left_alone(catalog, &workload);
    let registration = (has_local || has_remote).then(|| workload.freeze(catalog)).transpose()?;
    let kept =
        workload.launched.take().filter(|_| catalog.store.exists()).map(|it| it.keep(catalog));
    // With nothing to run, the folder may well be read-only.
    if let Some(Err(error)) = kept.filter(|_| registration.is_some()) {
        catalog.screen.warn(error.message());
    }
    let local = std::mem::take(&mut workload.local);
    let submission = RemoteLaunch {
        catalog,
        jobs: &workload.remote,
        live: &workload.live,
        searches: &workload.searches,
        options,
    };
    let Some(registration) = registration else {
        return submission.conclude(Vec::new(), summary);
    };
    if !has_remote {
        return run_here(catalog, (local, searches, capacity), &registration, summary, options);
    }

    // Slurm goes first, unless what it gets needs what runs here.
    let local_names: HashSet<_> = local.iter().map(|job| &job.name).collect();
    let is_needed = workload
        .remote
        .iter()
        .flat_map(|remote| {
            remote.job.needs.iter().chain(remote.search.iter().flat_map(|it| it.needs()))
        })
        .any(|run| local_names.contains(run));
    let mut local = has_local.then_some((local, searches, capacity));
    if let Some(local) = local.take_if(|_| is_needed) {
        summary = run_here(catalog, local, &registration, summary, options)?;
    }
    if summary.signal.is_some() {
        return Ok(summary);
    }
    let queued = submission.submit(&registration, &mut summary)?;
    if let Some(local) = local {
        summary = run_here(catalog, local, &registration, summary, options)?;
    }
    drop(registration);
    submission.conclude(queued, summary)
}

fn dry_run(
    catalog: &Catalog,
    workload: &Workload,
    preview: &[String],
    options: &LaunchOptions,
) -> Result {
    if workload.remote.is_empty() {
        catalog.screen.data(preview)?;
    } else {
        catalog.screen.show(Message::Lines(preview));
        let submission = RemoteLaunch {
            catalog,
            jobs: &workload.remote,
            live: &workload.live,
            searches: &workload.searches,
            options,
        };
        catalog.screen.data(&submission.scripts()?)?;
    }
    let trials: usize = workload.searches.iter().map(Searching::runs_to_come).sum();
    let to_run = workload.local.len() + workload.remote.len() + trials;
    catalog
        .screen
        .status("Finished", format!("dry run: {to_run} to run, {} skipped", workload.skipped));
    Ok(())
}

fn report_left_alone(catalog: &Catalog, workload: &Workload) {
    if let Some(first) = workload.live.first() {
        let reason = catalog.record(first).and_then(|record| record.reason);
        let reason = reason.map(|reason| format!(" ({reason})")).unwrap_or_default();
        catalog.screen.status(
            "Leaving",
            format!(
                "{} queued or running: {}{reason}",
                count(workload.live.len(), "run"),
                some_of(&workload.live)
            ),
        );
    }
    for error in &workload.refused {
        catalog.screen.error(error);
    }
}

fn run_here(
    catalog: &Catalog,
    (jobs, searches, capacity): (Vec<Job>, Vec<SearchPlan>, Capacity),
    registration: &Registration,
    mut summary: Summary,
    options: &LaunchOptions,
) -> Result<Summary> {
    summary.total += jobs.len();
    let mut listeners =
        vec![catalog.screen.progress(catalog.store.root(), &summary, options.view(jobs.len()))];
    let title =
        listeners::title(catalog, jobs.iter().chain(searches.iter().flat_map(|it| &it.examples)));
    listeners.extend(listeners::declared(catalog, &title, &summary));
    let launch = LocalLaunch {
        store: &catalog.store,
        scheduler: &*catalog.scheduler,
        allocation: None,
        registration,
        jobs_at_once: options.jobs.or(catalog.manifest.top.jobs).map_or(1, Jobs::on_this_machine),
        fail_fast: options.fail_fast,
    };
    let (mut planned, listeners) = (JobList::new(jobs), Listeners::new(listeners, summary));
    launch.run_with(&mut planned, searches, capacity, listeners)
}
