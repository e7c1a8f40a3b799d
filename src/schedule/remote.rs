//! Work that goes to Slurm: submitting, writing out, following, and telling the user what to type next.

use std::collections::{BTreeSet, HashSet};
use std::path::Path;

use super::listeners;
use super::options::LaunchOptions;
use super::search::ActiveSearch;
use super::workload::Workload;
use crate::build;
use crate::catalog::Catalog;
use crate::error::{Result, shown};
use crate::execute::job::Job;
use crate::model::RunName;
use crate::model::event::Ending;
use crate::model::listener::{Listener, Listeners};
use crate::model::screen::ProgressView;
use crate::model::summary::Summary;
use crate::notify::{log_file, slack};
use crate::slurm::follow;
use crate::slurm::plan::Reporting;
use crate::slurm::queue::Queue;
use crate::slurm::searches::FollowedSearch;
use crate::slurm::submit::arrays::{self, Array};
use crate::slurm::submit::emit::emit;
use crate::slurm::submit::request::RemoteJob;
use crate::slurm::submit::submitter::{SubmitEvent, Submitter};
use crate::store::frozen::Bundle;
use crate::store::launchers::Registration;
use crate::text::{count, shell_word};

/// The part of a workload that concerns Slurm.
pub(super) struct RemoteLaunch<'a> {
    pub(super) catalog: &'a Catalog,
    pub(super) jobs: &'a [RemoteJob],
    /// Selected runs that an earlier call has queued or is running.
    live: &'a [RunName],
    searches: &'a [ActiveSearch],
    pub(super) options: &'a LaunchOptions,
}

/// What a submission has put into Slurm's queue.
#[derive(Default)]
pub(super) struct Queued {
    pub(super) runs: Vec<RunName>,
    pub(super) batches: Vec<String>,
}

impl<'a> RemoteLaunch<'a> {
    pub(super) fn new(
        catalog: &'a Catalog,
        workload: &'a Workload,
        options: &'a LaunchOptions,
    ) -> Self {
        let Workload { remote: jobs, live, searches, .. } = workload;
        Self { catalog, jobs, live, searches, options }
    }

    /// Whether a run that goes to Slurm needs one of the `local` jobs.
    pub(super) fn needs_any_of(&self, local: &[Job]) -> bool {
        let names: HashSet<_> = local.iter().map(|job| &job.name).collect();
        self.jobs.iter().flat_map(RemoteJob::needs).any(|run| names.contains(run))
    }

    fn arrays(&self) -> Result<Vec<Array<'_>>> {
        arrays::arrange(self.jobs, self.options.tasks_at_once()?, |warning| {
            self.catalog.screen.warn(warning);
        })
    }

    fn submitter<'s>(&'s self, tool: &'s Bundle) -> Submitter<'s> {
        let (catalog, top) = (self.catalog, &self.catalog.manifest.top);
        let title = listeners::title(catalog, self.jobs.iter().map(|remote| &remote.job.name));
        let reporting =
            Reporting { title, slack: top.slack.clone(), thread: None, backup: top.backup.clone() };
        Submitter {
            store: &catalog.store,
            workspace: catalog.workspace(),
            tool: &tool.hash,
            options: self.options.execution,
            reporting,
        }
    }

    /// Describes the `runs` of one array. A search is named instead, since its runs are only the first.
    fn describe(&self, runs: &[RunName]) -> String {
        let search = self.searches.iter().find(|it| runs.first().is_some_and(|run| it.owns(run)));
        search.map_or_else(
            || count(runs.len(), "run"),
            |it| format!("the search {}", it.trials.folder()),
        )
    }

    /// The scripts that would be submitted.
    pub(super) fn scripts(&self) -> Result<Vec<String>> {
        let tool = build::own_bundle(&self.catalog.manifest.packages.target_dir)?;
        Ok(self
            .submitter(&tool)
            .drafts(&self.arrays()?)?
            .into_iter()
            .map(|draft| draft.script.text)
            .collect())
    }

    /// Submits the jobs, or writes them out under `--emit`.
    pub(super) fn submit(
        &self,
        registration: &Registration,
        summary: &mut Summary,
    ) -> Result<Queued> {
        let catalog = self.catalog;
        let arrays = self.arrays()?;
        let tool = build::own_bundle(&catalog.manifest.packages.target_dir)?;
        registration.keep(std::slice::from_ref(&tool.hash))?;
        catalog.store.freeze(&tool)?;
        let mut submitter = self.submitter(&tool);
        if let Some(folder) = &self.options.emit {
            submitter.reporting.slack = None;
            return self
                .emit(&submitter, &arrays, registration, folder)
                .map(|()| Queued::default());
        }
        self.open_slack_thread(&mut submitter.reporting);

        let queue = Queue::new(&catalog.store);
        let earlier: BTreeSet<_> = self
            .live
            .iter()
            .filter_map(|name| queue.array(&catalog.store.run(name).record()?.ticket?))
            .collect();
        let log = log_file::LogFile::open(&catalog.manifest, catalog.screen);
        let (mut queued, mut jobs) = (Queued::default(), BTreeSet::new());
        let result =
            submitter.submit(&arrays, registration, &queue, &earlier, |event| match event {
                SubmitEvent::Accepted { job, batch, runs, tasks, standby } => {
                    let (what, tasks) = (self.describe(runs), count(tasks, "task"));
                    let reserve = if standby > 0 {
                        format!(", with {standby} on standby")
                    } else {
                        String::new()
                    };
                    let message = format!("job {job}: {what} in {tasks}{reserve}");
                    catalog.screen.status("Submitted", &message);
                    if let Some(log) = &log {
                        log.note(&format!("submitted {message}"));
                    }
                    queued.runs.extend_from_slice(runs);
                    queued.batches.push(batch.to_owned());
                    jobs.insert(job.to_owned());
                }
                SubmitEvent::LeftOut(name, ending) => self.report_left_out(name, ending, summary),
            });
        if submitter.reporting.slack.is_some()
            && !jobs.is_empty()
            && let Err(error) = submitter.submit_summary(&arrays, &queued.runs, &jobs, registration)
        {
            catalog.screen.warn(format!("Slack will get no closing summary: {}", error.message()));
        }
        result.map(|()| queued)
    }

    /// Writes the scripts into `folder`, and says how to submit them.
    fn emit(
        &self,
        submitter: &Submitter<'_>,
        arrays: &[Array<'_>],
        registration: &Registration,
        folder: &Path,
    ) -> Result {
        let submit_all = emit(submitter, arrays, registration, folder)?;
        let (scripts, runs) = (count(arrays.len(), "script"), count(self.jobs.len(), "run"));
        let screen = self.catalog.screen;
        screen.status("Wrote", format!("{scripts} for {runs} to {}", shown(folder)));
        screen.note(format!(
            "nothing was submitted; hand each to `sbatch`, or run `sh {}`",
            shell_word(&shown(&submit_all))
        ));
        Ok(())
    }

    /// Posts the launch's first message, if Slack is set up, so that the tasks can reply to it.
    fn open_slack_thread(&self, reporting: &mut Reporting) {
        let opening =
            format!("{}\nsubmitting {} to Slurm", reporting.title, count(self.jobs.len(), "run"));
        reporting.thread = reporting
            .slack
            .as_ref()
            .and_then(|settings| slack::open_thread(settings, self.catalog.screen, opening));
    }

    fn report_left_out(&self, name: &RunName, ending: Ending, summary: &mut Summary) {
        summary.total += 1;
        summary.count(&ending);
        match ending {
            Ending::Refused(error) => self.catalog.screen.error(&error),
            Ending::Skipped(why) => self.catalog.screen.status("Skipped", format!("{name}: {why}")),
            _ => {}
        }
    }

    /// Under `--wait` it follows the `queued` runs, and those of earlier calls. Otherwise it says how to.
    pub(super) fn conclude(
        &self,
        mut queued: Vec<RunName>,
        mut summary: Summary,
    ) -> Result<Summary> {
        let Self { catalog, options, .. } = *self;
        if options.wait {
            let is_on_slurm = |name: &&RunName| {
                catalog.store.run(name).record().is_some_and(|record| record.ticket.is_some())
            };
            let earlier: Vec<_> = self.live.iter().filter(is_on_slurm).cloned().collect();
            summary.skipped -= earlier.len();
            summary.total -= earlier.len();
            queued.extend(earlier);
        }
        let folder = self.searches_on_slurm().next().map(|search| search.trials.folder());
        let Some(first) = queued.first().or(folder.as_ref().filter(|_| options.wait)) else {
            // After a submission, a closing line would only repeat others.
            if self.jobs.is_empty() {
                catalog.screen.status(
                    "Finished",
                    format!("{}: {}", count(summary.total, "run"), summary.counts("not started")),
                );
            }
            return Ok(summary);
        };
        let selection = selection_of(first, &queued);
        if !options.wait || summary.signal.is_some() {
            catalog.screen.note(format!(
                "see how it goes with `cargo exp status{selection}`, and stop it with `cargo exp cancel{selection}`"
            ));
            return Ok(summary);
        }
        let summary = self.follow(queued, summary)?;
        if summary.signal.is_some() {
            catalog.screen.note(format!(
                "stopped following, but the jobs go on; stop them with `cargo exp cancel{selection}`"
            ));
        }
        Ok(summary)
    }

    fn searches_on_slurm(&self) -> impl Iterator<Item = &'a ActiveSearch> + use<'a> {
        self.searches.iter().filter(|search| search.slurm.is_some())
    }

    /// Shows the progress of the `queued` runs and of the searches until all have ended.
    fn follow(&self, queued: Vec<RunName>, mut summary: Summary) -> Result<Summary> {
        let catalog = self.catalog;
        summary.total += queued.len();
        let view = ProgressView { is_following: true, ..self.options.view(queued.len()) };
        let mut listeners = vec![catalog.screen.progress(catalog.store.root(), &summary, view)];
        listeners.extend(
            log_file::LogFile::open(&catalog.manifest, catalog.screen)
                .map(|log| Box::new(log) as Box<dyn Listener>),
        );
        let searches = self
            .searches_on_slurm()
            .filter_map(|search| FollowedSearch::new(&search.plan, &search.trials, &queued))
            .collect();
        follow::follow(&catalog.store, queued, searches, Listeners::new(listeners, summary))
    }
}

/// The arguments, each after a space, with which `status` and `cancel` select `first` and all `runs`.
fn selection_of(first: &RunName, runs: &[RunName]) -> String {
    let group = if runs.iter().all(|name| name.group() == first.group()) {
        format!(" {}", shell_word(first.group()))
    } else {
        String::new()
    };
    if first.is_tmp() { group + " --tmp" } else { group }
}
