//! Executing runs on this machine, whether in a terminal or in a scheduler's task.
//!
//! Many runs must execute side by side, each at most once, although other launchers work in the
//! same output folder. `local` starts a worker thread per job slot. A worker takes the next job
//! from a `JobSource` when `capacity` has room for it, claims the run through `admission`, and
//! starts its program in `attempt`. `supervisor` sends the programs their signals. Nothing here
//! knows a particular scheduler: that is behind the traits `Scheduler` and `Allocation`.

pub(crate) mod admission;
pub(crate) mod allocation;
pub(crate) mod attempt;
pub(crate) mod capacity;
pub(crate) mod command;
pub(crate) mod context;
pub(crate) mod cores;
pub(crate) mod demands;
pub(crate) mod gpus;
pub(crate) mod heartbeat;
pub(crate) mod host_job;
pub(crate) mod job;
pub(crate) mod job_list;
pub(crate) mod local;
pub(crate) mod memory;
pub(crate) mod notices;
pub(crate) mod options;
pub(crate) mod permits;
pub(crate) mod prepare;
pub(crate) mod search;
pub(crate) mod signals;
pub(crate) mod source;
pub(crate) mod stopping;
pub(crate) mod supervisor;
pub(crate) mod verdict;
pub(crate) mod watch;
pub(crate) mod worker;
pub(crate) mod workers;
