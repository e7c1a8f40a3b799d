//! Stopping runs that another process owns: a launcher, Slurm, or nobody any more.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGCONT, SIGKILL, SIGTERM};

use crate::catalog::Catalog;
use crate::catalog::entry::Entry;
use crate::catalog::query::Query;
use crate::catalog::scheduler::Scheduler;
use crate::catalog::trials::Trials;
use crate::error::{Error, Result};
use crate::execute::signals;
use crate::execute::stopping::StopPolicy;
use crate::execute::supervisor::SUPERVISION_INTERVAL;
use crate::model::RunName;
use crate::model::outcome::End;
use crate::model::record::{Record, Ticket};
use crate::model::state::State;
use crate::plan::overrides::Overrides;
use crate::platform::{self, ProcessTable};
use crate::slurm::cancel::{Emitted, cancel_emitted, cancel_tasks};
use crate::slurm::searches;
use crate::store::Store;
use crate::store::claim::{self, Holder, Slot, UNASKED};
use crate::store::launchers::Launcher;
use crate::store::owner::HEARTBEAT;
use crate::text::some_of;

/// How long `cancel` waits. It is enough for a launcher on another host to hear, and for its
/// run to use all its grace.
const PATIENCE: Duration = HEARTBEAT.saturating_add(Duration::from_secs(30));

/// Cancels the selected runs, and returns those that were queued, running or yet to start.
pub(crate) fn cancel(catalog: &Catalog, query: &Query) -> Result<Vec<RunName>> {
    let selector = catalog.selector_of(query)?;
    let mut entries = catalog.matching(&selector, query, &Overrides::default(), false)?;
    // A launcher may hold runs that are neither declared nor stored yet, such as those of a `--sweep`.
    let awaited: HashSet<_> =
        catalog.store.live_launchers().iter().flat_map(Launcher::runs).collect();
    let known: HashSet<_> = entries.iter().map(|entry| entry.name.clone()).collect();
    entries.extend(
        awaited
            .difference(&known)
            .filter(|name| selector.matches(name.regular()))
            .cloned()
            .map(Entry::unstarted),
    );
    selector.require_matches(|| catalog.all_names())?;
    catalog.narrow(&mut entries, query)?;

    let open = entries.iter().filter(|entry| !entry.state.is_final());
    let open: HashSet<_> = open.map(|entry| entry.name.clone()).collect();
    entries.retain(|entry| entry.state.is_live() || awaited.contains(&entry.name));
    let names: Vec<_> = entries.iter().map(|entry| entry.name.clone()).collect();
    // A run that has ended is in a launcher's list if it is to be redone, but mostly because it just ended.
    let mut unfinished: Vec<_> = entries
        .iter()
        .filter(|entry| entry.state.is_live() || entry.state == State::Pending)
        .map(|entry| entry.name.clone())
        .collect();
    let searches = catalog.searches(query, &Overrides::default());
    let mut folders: Vec<_> = searches.iter().map(Trials::folder).collect();
    folders.retain(|folder| !query.narrows() && selector.covers(folder.as_str()));
    if !folders.is_empty() {
        searches::cancel(&catalog.store, &folders)?;
    }
    if !names.is_empty() {
        stop(&catalog.store, &*catalog.scheduler, &names)?;
    }
    let Emitted { mut cancelled, mut shared } = cancel_emitted(&catalog.store, &open)?;
    for name in &unfinished {
        cancelled.remove(name);
        shared.remove(name);
    }
    if !shared.is_empty() {
        catalog.screen.warn(format!(
            "{} shares a task from `--emit` with runs that were not selected, and will still start; select those too",
            some_of(&shared.into_iter().collect::<Vec<_>>())
        ));
    }
    unfinished.extend(cancelled);
    Ok(unfinished)
}

/// Returns when none of `runs` is executing any more. Those that a launcher has yet to start will not start.
fn stop(store: &Store, scheduler: &dyn Scheduler, runs: &[RunName]) -> Result {
    let registration = store.register(None)?;
    let slot = registration.slot()?;
    let chosen: HashSet<_> = runs.iter().collect();
    let live = |name: &RunName| store.run(name).record().filter(|record| record.state.is_live());
    let tickets: Vec<Ticket> = runs.iter().filter_map(|name| live(name)?.ticket).collect();

    // This comes first, so that a task that starts just now finds nothing to do.
    for name in runs {
        record_cancellation(store, &slot, name, |record| record.state == State::Queued)?;
    }
    let on_slurm =
        cancel_tasks(store, &tickets, |name| !chosen.contains(name) && live(name).is_some());
    ask_launchers(store, runs);
    on_slurm?;
    // Should their launcher be alive after all, it finds the request when it is continued.
    for name in runs {
        claim::expire_if_dated_ahead(&store.run(name));
    }
    await_end(store, scheduler, runs)?;
    runs.iter().try_for_each(|name| {
        record_cancellation(store, &slot, name, |record| record.state.is_live())
    })
}

/// Asks each live launcher to cancel those of `runs` that it has announced.
fn ask_launchers(store: &Store, runs: &[RunName]) {
    for launcher in store.live_launchers() {
        // A search is listed by its folder, and has any run below that.
        let listed: HashSet<_> = launcher.runs().into_iter().collect();
        let is_listed = |name: &&RunName| {
            let folders =
                name.as_str().match_indices('/').map(|(slash, _)| &name.as_str()[..slash]);
            folders.chain([name.as_str()]).any(|path| listed.contains(path))
        };
        let its_runs: Vec<_> = runs.iter().filter(is_listed).cloned().collect();
        if !its_runs.is_empty()
            && launcher.request_cancellation(&its_runs).is_ok()
            && launcher.owner.is_local()
        {
            platform::signal_process(launcher.owner.launcher.pid, signals::READ_CANCELLATIONS);
        }
    }
}

/// Waits until nobody holds any of `runs`, and itself stops the programs whose launcher is gone.
fn await_end(store: &Store, scheduler: &dyn Scheduler, runs: &[RunName]) -> Result {
    let start = Instant::now();
    let mut left = runs.to_vec();
    let mut asked = HashSet::new();
    while !left.is_empty() {
        if start.elapsed() > PATIENCE {
            return Err(Error::failure(format!("{} did not stop yet", some_of(&left))).help(
                "the request stands; a launcher that is suspended obeys it when it is continued",
            ));
        }
        left.retain(|name| {
            match claim::holder(&store.run(name), &|owner| scheduler.life_of(owner)) {
                Holder::Orphan(Some(stray)) => {
                    let table = ProcessTable::read();
                    if asked.insert(name.clone()) {
                        stray.tree.signal(&table, SIGTERM);
                        stray.tree.signal(&table, SIGCONT);
                    } else if start.elapsed() > StopPolicy::LOCAL.grace {
                        stray.tree.signal(&table, SIGKILL);
                    }
                    true
                }
                holder => holder.is_alive(),
            }
        });
        std::thread::sleep(SUPERVISION_INTERVAL.max(start.elapsed() / 20));
    }
    Ok(())
}

/// Records the run as cancelled if `applies` holds for its record, unless somebody holds its claim.
fn record_cancellation(
    store: &Store,
    slot: &Slot,
    name: &RunName,
    applies: impl Fn(&Record) -> bool,
) -> Result {
    let dir = store.run(name);
    if dir.record().is_some_and(|record| applies(&record))
        && let Ok(_claim) = slot.claim(&dir, UNASKED)?
        && let Some(mut record) = dir.record().filter(&applies)
    {
        record.finish(End::cancelled());
        dir.write(&record, false)?;
    }
    Ok(())
}
