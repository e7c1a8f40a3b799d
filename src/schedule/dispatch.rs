//! Starting a workload, here or on Slurm.

use super::listeners;
use super::options::LaunchOptions;
use super::remote::{Queued, RemoteLaunch};
use super::search::ActiveSearch;
use super::search_pools;
use super::workload::Workload;
use crate::catalog::Catalog;
use crate::error::Result;
use crate::execute::capacity::Capacity;
use crate::execute::demands::Demands;
use crate::execute::job::Job;
use crate::execute::job_list::JobList;
use crate::execute::local::LocalLaunch;
use crate::execute::options::Peers;
use crate::execute::search::SearchPlan;
use crate::manifest::jobs::Jobs;
use crate::model::listener::Listeners;
use crate::model::screen::ScreenMessage;
use crate::model::summary::Summary;
use crate::slurm::client::commands;
use crate::slurm::fail_fast::LaunchBatches;
use crate::store::launchers::Registration;
use crate::text::{count, some_of};

/// The part of a workload that executes on this machine.
struct LocalWork {
    jobs: Vec<Job>,
    searches: Vec<SearchPlan>,
    capacity: Capacity,
}

/// Starts `workload`, and returns when its local part has ended. A dry run prints `preview` instead.
pub(super) fn dispatch(
    catalog: &Catalog,
    mut workload: Workload,
    preview: &[String],
    options: &LaunchOptions,
) -> Result<Summary> {
    search_pools::add_pools(catalog, &mut workload, options)?;
    let searches = workload.searches.iter().filter(|search| search.slurm.is_none());
    let searches: Vec<_> = searches.map(|search| search.plan.clone()).collect();
    let has_local = !workload.local.is_empty() || !searches.is_empty();
    let has_remote = !workload.remote.is_empty();
    if has_local && !has_remote {
        options.refuse_unused_slurm_flags()?;
    }
    options.refuse_what_emit_cannot_do()?;
    let capacity = Capacity::detect(&Demands::new(&workload.local, &searches))?;
    if options.dry_run {
        return dry_run(catalog, &workload, preview, options).map(|()| Summary::default());
    }
    if has_remote && options.emit.is_none() {
        commands::require_sbatch()?;
    }
    let summary = Summary {
        failed: workload.refused.len(),
        ..Summary::new(workload.refused.len(), workload.skipped)
    };
    report_left_alone(catalog, &workload);
    let registration = (has_local || has_remote).then(|| workload.freeze(catalog)).transpose()?;
    save_declarations(catalog, &mut workload, registration.is_some());
    let local = LocalWork { jobs: std::mem::take(&mut workload.local), searches, capacity };
    let remote = RemoteLaunch::new(catalog, &workload, options);
    match registration {
        None => remote.conclude(Vec::new(), summary),
        Some(registration) if has_remote => {
            run_with_slurm(&remote, has_local.then_some(local), registration, summary)
        }
        Some(registration) => run_here(catalog, local, &registration, summary, options, None),
    }
}

/// Stores the launch's declarations in the output folder, so that it can be read without the workspace.
fn save_declarations(catalog: &Catalog, workload: &mut Workload, has_work: bool) {
    let launched = workload.launched.take().filter(|_| catalog.store.exists());
    // With nothing to run, the folder may well be read-only, so a failure is worth no warning.
    if let Some(Err(error)) = launched.map(|launched| launched.save(catalog))
        && has_work
    {
        catalog.screen.warn(error.message());
    }
}

/// Submits the remote part and executes the `local` one. Slurm goes first, unless its runs need local ones.
fn run_with_slurm(
    remote: &RemoteLaunch<'_>,
    mut local: Option<LocalWork>,
    registration: Registration,
    mut summary: Summary,
) -> Result<Summary> {
    let RemoteLaunch { catalog, options, .. } = *remote;
    if let Some(local) = local.take_if(|local| remote.needs_any_of(&local.jobs)) {
        let failed_before = summary.failed;
        summary = run_here(catalog, local, &registration, summary, options, None)?;
        if options.execution.fail_fast && summary.failed > failed_before {
            let runs = count(remote.jobs.len(), "run");
            catalog.screen.note(format!("because of `--fail-fast`, Slurm did not get its {runs}"));
            return Ok(summary);
        }
    }
    if summary.signal.is_some() {
        return Ok(summary);
    }
    let Queued { runs, batches } = remote.submit(&registration, &mut summary)?;
    if let Some(local) = local {
        let peers =
            batches.first().map(|first| LaunchBatches::new(&catalog.store, first, &batches));
        summary = run_here(catalog, local, &registration, summary, options, peers.as_ref())?;
    }
    drop(registration);
    remote.conclude(runs, summary)
}

/// Prints `preview` and the scripts that Slurm would get. If there are scripts, they are the data.
fn dry_run(
    catalog: &Catalog,
    workload: &Workload,
    preview: &[String],
    options: &LaunchOptions,
) -> Result {
    if workload.remote.is_empty() {
        catalog.screen.data(preview)?;
    } else {
        catalog.screen.show(ScreenMessage::Lines(preview));
        catalog.screen.data(&RemoteLaunch::new(catalog, workload, options).scripts()?)?;
    }
    let trials: usize = workload.searches.iter().map(ActiveSearch::runs_to_come).sum();
    let to_run = workload.local.len() + workload.remote.len() + trials;
    catalog
        .screen
        .status("Finished", format!("dry run: {to_run} to run, {} skipped", workload.skipped));
    Ok(())
}

/// Names the runs that others have queued or are running, and those that were refused.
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

/// Executes the local work, and adds its runs to `summary`.
fn run_here(
    catalog: &Catalog,
    LocalWork { jobs, searches, capacity }: LocalWork,
    registration: &Registration,
    mut summary: Summary,
    options: &LaunchOptions,
    peers: Option<&LaunchBatches>,
) -> Result<Summary> {
    summary.total += jobs.len();
    let mut listeners =
        vec![catalog.screen.progress(catalog.store.root(), &summary, options.view(jobs.len()))];
    let folders = searches.iter().map(|search| &search.folder);
    let title = listeners::title(catalog, jobs.iter().map(|job| &job.name).chain(folders));
    listeners.extend(listeners::declared(catalog, &title, &summary));
    let launch = LocalLaunch {
        store: &catalog.store,
        scheduler: &*catalog.scheduler,
        allocation: None,
        registration,
        jobs_at_once: options.jobs.or(catalog.manifest.top.jobs).map_or(1, Jobs::on_this_machine),
        options: options.execution,
        peers: peers.map(|peers| peers as &dyn Peers),
    };
    let (mut planned, listeners) = (JobList::new(jobs), Listeners::new(listeners, summary));
    launch.run(&mut planned, &searches, capacity, listeners)
}
