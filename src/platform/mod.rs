//! System calls, and everything that differs between Linux and macOS.
//!
//! The rest of the tool needs to start a program, find and signal all of its processes, and learn
//! what they used. `spawner` starts a program, on Linux through a `reaper` process that also
//! collects its orphans. `tree` finds a run's processes, and `memory` samples them. `linux` and
//! `macos` give the same functions for each system, so that little other code needs a `cfg`.

mod child_signals;
mod cores;
mod fork;
mod heartbeat;
mod invocation;
mod memory;
#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(target_os = "macos", path = "macos.rs")]
mod os;
mod process;
mod process_info;
mod reaper;
mod shared_memory;
mod spawner;
pub(crate) mod suspension;
mod system;
mod tree;
mod wait;

pub(crate) use cores::{Core, cpu_governor, physical_cores};
pub(crate) use heartbeat::HeartbeatProcess;
pub(crate) use invocation::{Environment, Invocation};
pub(crate) use memory::{MemorySample, MemorySampler};
pub(crate) use os::{LIBRARY_PATH, boot_id, cpu_model, now, process_clock};
pub(crate) use process::{Disposition, disposition, group_is_alive, is_alive, signal_process};
pub(crate) use reaper::serve_as_reaper_if_asked;
pub(crate) use spawner::{Child, KernelPeak, RunUsage, Spawner, open_file_limit};
pub(crate) use system::{
    FINDER_FILE, boot_time, command, find_on_path, hostname, kernel_release, replace_file, user_id,
};
pub(crate) use tree::{ProcessTable, ProcessTree};
