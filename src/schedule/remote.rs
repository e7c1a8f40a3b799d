//! Work that goes to Slurm: submitting, writing out, following, and telling the user what to type next.

use std::collections::BTreeSet;

use super::listeners;
use super::options::LaunchOptions;
use super::search::Searching;
use crate::build;
use crate::catalog::Catalog;
use crate::error::{Result, shown};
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

pub(super) struct RemoteLaunch<'a> {
    pub(super) catalog: &'a Catalog,
    pub(super) jobs: &'a [RemoteJob],
    /// Selected runs that an earlier call has queued or is running.
    pub(super) live: &'a [RunName],
    pub(super) searches: &'a [Searching],
    pub(super) options: &'a LaunchOptions,
}

impl RemoteLaunch<'_> {
    fn arrays(&self) -> Result<Vec<Array<'_>>> {
        arrays::arrange(self.jobs, self.options.tasks_at_once()?, |warning| {
            self.catalog.screen.warn(warning);
        })
    }

    fn submitter<'a>(&'a self, tool: &'a Bundle) -> Submitter<'a> {
        let (catalog, top) = (self.catalog, &self.catalog.manifest.top);
        let title = listeners::title(catalog, self.jobs.iter().map(|remote| &remote.job));
        let reporting =
            Reporting { title, slack: top.slack.clone(), thread: None, backup: top.backup.clone() };
        Submitter {
            store: &catalog.store,
            workspace: catalog.workspace(),
            tool: &tool.hash,
            reporting,
        }
    }

    /// The runs of one job, which are only the start if they are a search's.
    fn describe(&self, runs: &[RunName]) -> String {
        let search = self.searches.iter().find(|it| runs.first().is_some_and(|run| it.owns(run)));
        search.map_or_else(
            || count(runs.len(), "run"),
            |it| format!("the search {}", it.trials.folder()),
        )
    }

    /// What would be submitted.
    pub(super) fn scripts(&self) -> Result<Vec<String>> {
        let tool = build::own_bundle(&self.catalog.manifest.packages.target_dir)?;
        Ok(self
            .submitter(&tool)
            .drafts(&self.arrays()?)?
            .into_iter()
            .map(|draft| draft.script.text)
            .collect())
    }

    /// Returns the runs that are now queued.
    pub(super) fn submit(
        &self,
        registration: &Registration,
        summary: &mut Summary,
    ) -> Result<Vec<RunName>> {
        let Self { catalog, live, options, .. } = *self;
        let arrays = self.arrays()?;
        let tool = build::own_bundle(&catalog.manifest.packages.target_dir)?;
        registration.keep(std::slice::from_ref(&tool.hash))?;
        catalog.store.freeze(&tool)?;
        let mut submitter = self.submitter(&tool);
        if let Some(folder) = &options.emit {
            submitter.reporting.slack = None;
            let all = emit(&submitter, &arrays, registration, folder)?;
            catalog.screen.status(
                "Wrote",
                format!(
                    "{} for {} to {}",
                    count(arrays.len(), "script"),
                    count(self.jobs.len(), "run"),
                    shown(folder)
                ),
            );
            catalog.screen.note(format!(
                "nothing was submitted; hand each to `sbatch`, or run `sh {}`",
                shell_word(&shown(&all))
            ));
            return Ok(Vec::new());
        }
        let reporting = &mut submitter.reporting;
        let opening =
            format!("{}\nsubmitting {} to Slurm", reporting.title, count(self.jobs.len(), "run"));
        reporting.thread = reporting
            .slack
            .as_ref()
            .and_then(|settings| slack::open_thread(settings, catalog.screen, opening));

        let queue = Queue::new(&catalog.store);
        let earlier: BTreeSet<_> = live
            .iter()
            .filter_map(|name| queue.array(&catalog.store.run(name).record()?.ticket?))
            .collect();
        let log = log_file::LogFile::open(&catalog.manifest, catalog.screen);
        let (mut queued, mut jobs) = (Vec::new(), BTreeSet::new());
        let result = submitter.submit(&arrays, registration, &queue, &earlier, |step| match step {
            SubmitEvent::Accepted { job, runs, tasks } => {
                let message =
                    format!("job {job}: {} in {}", self.describe(runs), count(tasks, "task"));
                catalog.screen.status("Submitted", &message);
                if let Some(log) = &log {
                    log.note(&format!("submitted {message}"));
                }
                queued.extend_from_slice(runs);
                jobs.insert(job.to_owned());
            }
            SubmitEvent::LeftOut(name, ending) => {
                summary.total += 1;
                summary.count(&ending);
                match ending {
                    Ending::Refused(error) => catalog.screen.error(&error),
                    Ending::Skipped(why) => {
                        catalog.screen.status("Skipped", format!("{name}: {why}"));
                    }
                    _ => {}
                }
            }
        });
        if submitter.reporting.slack.is_some()
            && !jobs.is_empty()
            && let Err(error) = submitter.submit_summary(&arrays, &queued, &jobs, registration)
        {
            catalog.screen.warn(format!("Slack will get no closing summary: {}", error.message()));
        }
        result.map(|()| queued)
    }

    /// Follows what is on Slurm, or says how to.
    pub(super) fn conclude(
        &self,
        mut queued: Vec<RunName>,
        mut summary: Summary,
    ) -> Result<Summary> {
        let Self { catalog, live, options, .. } = *self;
        if options.wait {
            let on_slurm: Vec<_> = live
                .iter()
                .filter(|name| {
                    catalog.store.run(name).record().is_some_and(|record| record.ticket.is_some())
                })
                .cloned()
                .collect();
            summary.skipped -= on_slurm.len();
            summary.total -= on_slurm.len();
            queued.extend(on_slurm);
        }
        let searches = || self.searches.iter().filter(|search| search.slurm.is_some());
        let folders: Vec<_> = searches().map(|search| search.trials.folder()).collect();
        let Some(first) = queued.first().or(folders.first().filter(|_| options.wait)) else {
            // After a submission, a closing line would only repeat others.
            if self.jobs.is_empty() {
                catalog.screen.status(
                    "Finished",
                    format!("{}: {}", count(summary.total, "run"), summary.counts("not started")),
                );
            }
            return Ok(summary);
        };
        let group = if queued.iter().all(|name| name.group() == first.group()) {
            format!(" {}", shell_word(first.group()))
        } else {
            String::new()
        };
        let group = if first.is_tmp() { group + " --tmp" } else { group };
        if !options.wait || summary.signal.is_some() {
            catalog.screen.note(format!(
                "see how it goes with `cargo exp status{group}`, and stop it with `cargo exp cancel{group}`"
            ));
            return Ok(summary);
        }
        summary.total += queued.len();
        let mut listeners: Vec<Box<dyn Listener>> = vec![catalog.screen.progress(
            catalog.store.root(),
            &summary,
            ProgressView { is_following: true, ..options.view(queued.len()) },
        )];
        listeners.extend(
            log_file::LogFile::open(&catalog.manifest, catalog.screen)
                .map(|log| Box::new(log) as Box<dyn Listener>),
        );
        let followed = searches()
            .filter_map(|it| FollowedSearch::new(&it.plan, &it.trials, &queued))
            .collect();
        let summary =
            follow::follow(&catalog.store, queued, followed, Listeners::new(listeners, summary))?;
        if summary.signal.is_some() {
            catalog.screen.note(format!(
                "stopped following, but the jobs go on; stop them with `cargo exp cancel{group}`"
            ));
        }
        Ok(summary)
    }
}
