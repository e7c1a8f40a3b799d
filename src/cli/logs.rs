//! `cargo exp logs`: prints a run's output, and follows it if asked.

use std::time::Duration;

use super::flags::StoredSelect;
use crate::catalog::Catalog;
use crate::catalog::entry::Found;
use crate::error::{Result, shown};
use crate::model::state::State;
use crate::slurm::ending;
use crate::store::log::Follower;
use crate::terminal::{output, shell};

/// How often a followed log is polled. Its writer may be on another host, from which no
/// notification would arrive.
const INTERVAL: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub(super) struct Args {
    /// Keep printing until the run has ended
    #[arg(short, long)]
    follow: bool,
    #[command(flatten)]
    select: StoredSelect,
}

impl Args {
    pub(super) fn run(self, catalog: &Catalog) -> Result {
        let entry = catalog.select_one(&self.select.query())?;
        let launchers = || catalog.store.live_launchers().into_iter();
        let awaited_in: Vec<_> = launchers()
            .filter(|launcher| self.follow && launcher.runs().contains(&entry.name))
            .map(|launcher| launcher.owner.token)
            .collect();
        if matches!(entry.found, Found::Nothing | Found::Foreign(_)) && awaited_in.is_empty() {
            catalog.require_record(&entry)?;
        }
        if entry.state == State::Queued {
            shell::note(format!(
                "{} is queued: {}",
                entry.name,
                entry.reason().unwrap_or_default()
            ));
        }
        let is_live = || {
            catalog.record(&entry.name).map_or_else(
                || launchers().any(|launcher| awaited_in.contains(&launcher.owner.token)),
                |record| record.state.is_live(),
            )
        };
        let mut follower = Follower::new(catalog.store.run(&entry.name).log(), 0);
        output::data(|out| {
            loop {
                // The state is read before the log, so that what a run writes last is not missed.
                let goes_on = self.follow && is_live();
                std::iter::repeat_with(|| follower.next_chunk())
                    .take_while(|chunk| !chunk.is_empty())
                    .try_for_each(|chunk| out.write_all(&chunk))?;
                out.flush()?;
                if !goes_on {
                    return Ok(());
                }
                std::thread::sleep(INTERVAL);
            }
        })?;
        let Some(record) = catalog
            .record(&entry.name)
            .filter(|record| matches!(record.state, State::Failed | State::Interrupted))
        else {
            return Ok(());
        };
        if let Some(ticket) = &record.ticket {
            let said = ending::output(&catalog.store, ticket);
            if !said.iter().any(|line| line == ending::TASK_STARTS) {
                output::lines(said.get(1..).unwrap_or_default())?;
            }
            shell::note(format!(
                "{}; Slurm's output is in {}",
                record.reason.unwrap_or_default(),
                shown(&catalog.store.batch(&ticket.batch).output(ticket.task))
            ));
        }
        Ok(())
    }
}
