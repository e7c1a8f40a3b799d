//! Executing jobs on this machine: a thread per job slot, and a few that watch over them.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc;
use std::thread::{self, ScopedJoinHandle};

use signal_hook::iterator::Signals;

use super::allocation::Allocation;
use super::capacity::Capacity;
use super::context::{Contention, LaunchContext};
use super::demands::Demands;
use super::heartbeat::Heartbeat;
use super::host_job::HostJob;
use super::memory::MemoryWatch;
use super::notices::Notices;
use super::options::{ExecutionOptions, Peers};
use super::permits::Permits;
use super::search::{SearchPlan, WithSearches};
use super::signals::{self, Listening};
use super::source::JobSource;
use super::stopping::StopPolicy;
use super::supervisor::Supervisor;
use super::watch::BackgroundThreads;
use super::worker::Worker;
use super::workers::Workers;
use crate::catalog::scheduler::Scheduler;
use crate::error::Result;
use crate::model::event::Event;
use crate::model::listener::Listeners;
use crate::model::summary::Summary;
use crate::platform::Spawner;
use crate::store::Store;
use crate::store::claim::Slot;
use crate::store::launchers::Registration;

pub(crate) struct LocalLaunch<'a> {
    pub(crate) store: &'a Store,
    pub(crate) scheduler: &'a dyn Scheduler,
    /// Present if this process is itself a task of the scheduler.
    pub(crate) allocation: Option<&'a dyn Allocation>,
    pub(crate) registration: &'a Registration,
    pub(crate) jobs_at_once: usize,
    pub(crate) options: ExecutionOptions,
    /// Present if a scheduler's tasks execute other runs of the same launch.
    pub(crate) peers: Option<&'a dyn Peers>,
}

/// What a launch must know of its jobs before the first one starts.
struct Outlook {
    /// How many worker threads there is work for.
    workers: usize,
    host_job: Option<HostJob>,
    /// Whether any run has its memory sampled.
    will_measure: bool,
    /// Whether any run is a typed program, which sends notices.
    has_typed_runs: bool,
    /// Whether a search stops lagging trials early.
    stops_early: bool,
}

impl LocalLaunch<'_> {
    /// Executes the jobs of `planned`, and trials of `searches` beside them.
    pub(crate) fn run(
        &self,
        planned: &mut dyn JobSource,
        searches: &[SearchPlan],
        capacity: Capacity,
        listeners: Listeners,
    ) -> Result<Summary> {
        if searches.is_empty() {
            return self.run_source(planned, searches, capacity, listeners);
        }
        let mut source =
            WithSearches::new(planned, searches.to_vec(), self.store, self.registration)?;
        self.run_source(&mut source, searches, capacity, listeners)
    }

    fn run_source(
        &self,
        source: &mut dyn JobSource,
        searches: &[SearchPlan],
        mut capacity: Capacity,
        mut listeners: Listeners,
    ) -> Result<Summary> {
        let Self { store, scheduler, allocation, registration, options, peers, .. } = *self;
        let warning = allocation.and_then(|allocation| allocation.stop_policy().warning);
        let signals = signals::listen(warning)?;
        source.news().iter().for_each(|event| listeners.tell(event));
        let outlook = self.look_ahead(source, searches, &mut capacity, &mut listeners)?;
        let host_job = outlook.host_job.as_ref();
        let slots = (0..outlook.workers)
            .map(|_| registration.slot_within(host_job.and_then(|job| job.info.host.as_ref())))
            .collect::<Result<Vec<_>>>()?;
        let policy = allocation
            .map(Allocation::stop_policy)
            .or(host_job.map(HostJob::stop_policy))
            .unwrap_or(StopPolicy::LOCAL);
        let spawner = Spawner::default();
        let supervisor = &Supervisor::new(spawner, signals.0.received.clone(), policy);
        let (events, received) = mpsc::channel();
        let context = LaunchContext {
            store,
            scheduler,
            allocation,
            host_job,
            workers: slots.len(),
            options,
            peers,
            heartbeat: &Heartbeat::new(store, registration),
            supervisor,
            memory: &MemoryWatch::default(),
            contention: Contention::default(),
            notices: &Notices::open(outlook.has_typed_runs),
            events,
            descriptors: Permits::for_threads(slots.len()),
            hashes: store.hashes(),
        };
        let pool = Workers::new(source, capacity);
        self.run_threads(context, &outlook, &pool, &slots, signals, || listeners.listen(&received));
        Ok(listeners.close(supervisor.signal()))
    }

    /// Announces the upcoming runs to other launchers, and fits `capacity` to the host job.
    fn look_ahead(
        &self,
        source: &dyn JobSource,
        searches: &[SearchPlan],
        capacity: &mut Capacity,
        listeners: &mut Listeners,
    ) -> Result<Outlook> {
        let demands = Demands::new(source.upcoming(), searches);
        let folders = searches.iter().map(|search| &search.folder);
        self.registration.announce(demands.jobs.iter().map(|job| &job.name).chain(folders))?;
        let most_jobs = listeners.remaining().max(demands.jobs.len()).max(searches.len());
        let workers = self.jobs_at_once.min(most_jobs);
        let host_job =
            self.allocation.is_none().then(|| HostJob::find(self.scheduler, &demands)).flatten();
        if let Some((cpus, remark)) =
            host_job.as_ref().and_then(|host_job| host_job.cpu_shortage(&demands, workers))
        {
            capacity.limit_cpus(cpus);
            listeners.tell(&Event::Remark(remark));
        }
        Ok(Outlook {
            workers,
            host_job,
            will_measure: demands.resources().any(|resources| resources.is_measured()),
            has_typed_runs: demands.recipes().any(|recipe| recipe.typed),
            stops_early: source.stops_early(),
        })
    }

    /// Starts the workers and the threads that watch over them, and calls `listen` on this thread.
    /// That call returns when every thread has dropped its sender of events.
    fn run_threads(
        &self,
        context: LaunchContext<'_>,
        outlook: &Outlook,
        pool: &Workers<'_>,
        slots: &[Slot],
        (listening, signals): (Listening, Signals),
        listen: impl FnOnce(),
    ) {
        let LaunchContext { allocation, heartbeat, supervisor, memory, notices, .. } = context;
        let watch = &BackgroundThreads {
            allocation,
            registration: self.registration,
            heartbeat,
            supervisor,
        };
        let (relayed, remarks) = (context.events.clone(), context.events.clone());
        thread::scope(|scope| {
            let mut threads = vec![
                scope.spawn(move || notices.relay(|event| drop(relayed.send(event)))),
                scope.spawn(move || watch.handle_signals(signals, pool, &remarks)),
                scope.spawn(move || watch.keep_time(pool)),
            ];
            let (is_working, is_over) = mpsc::channel();
            if outlook.stops_early {
                let events = context.events.clone();
                threads.push(scope.spawn(move || watch.stop_early(pool, &events, &is_over)));
            }
            if outlook.will_measure {
                threads.push(scope.spawn(move || memory.watch(supervisor)));
            }
            threads.push(scope.spawn(move || {
                let worked = run_workers(&context, pool, slots);
                // Each of these ends one of the watching threads.
                notices.close();
                memory.close();
                supervisor.close();
                drop((context, listening, is_working));
                worked.unwrap_or_else(|panic| resume_unwind(panic));
            }));
            listen();
            join_all(threads).unwrap_or_else(|panic| resume_unwind(panic));
        });
    }
}

/// Runs a worker thread for each of `slots`, until all have ended.
fn run_workers(
    context: &LaunchContext<'_>,
    pool: &Workers<'_>,
    slots: &[Slot],
) -> thread::Result<()> {
    thread::scope(|scope| {
        let start = |slot| {
            let worker = Worker { context, slot };
            let work = move || {
                if let Err(panic) = catch_unwind(AssertUnwindSafe(|| worker.work(pool))) {
                    // The other workers may be waiting for what this one held.
                    pool.halt();
                    resume_unwind(panic);
                }
            };
            // Where the system refuses more threads, those that it gave do all the work.
            thread::Builder::new().spawn_scoped(scope, work).ok()
        };
        join_all(slots.iter().filter_map(start).collect())
    })
}

/// Waits for `threads`, and returns the first panic among them, which has been reported already.
/// A scope that joined them itself would add a panic of its own.
fn join_all(threads: Vec<ScopedJoinHandle<'_, ()>>) -> thread::Result<()> {
    threads.into_iter().map(ScopedJoinHandle::join).fold(Ok(()), thread::Result::and)
}
