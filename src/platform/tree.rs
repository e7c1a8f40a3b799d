//! Finding and signalling all the processes of a run.
//!
//! The run's process group is not enough, since programs such as `timeout` and `setsid` leave it. A
//! process also belongs to the run if it descends from a member or from the run's reaper, has the
//! run's id in its environment, or writes to the run's log.

use std::cell::OnceCell;
use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Mutex;

use signal_hook::consts::SIGINT;

use super::os;
use super::process::{group_is_alive, signal_group, signal_process};
use super::process_info::ProcessInfo;
use crate::sync::lock;

/// Every process of a run inherits the run's id under this name, unless somebody drops it.
const ID_VARIABLE: &str = "EXP_ID";

/// The machine's processes at one moment.
pub(crate) struct ProcessTable(Vec<(ProcessInfo, OnceCell<Marks>)>);

/// What ties a process to a run after its parent has gone. It is read only when needed.
struct Marks {
    id: Option<Vec<u8>>,
    outputs: Vec<PathBuf>,
}

impl ProcessTable {
    pub(crate) fn read() -> Self {
        let others = os::pids().filter(|pid| *pid != std::process::id());
        Self(others.filter_map(os::process).map(|process| (process, OnceCell::new())).collect())
    }
}

/// The processes of one run.
pub(crate) struct ProcessTree {
    /// The id of the run's first process, which is also that of its group.
    leader: u32,
    /// A reading of `process_clock` from when the leader was known to have that id.
    seen: u64,
    /// A reading of `process_clock` from before the leader began. No older process is a member.
    before: u64,
    /// The process that adopts the run's orphans. It is no member itself.
    reaper: Option<u32>,
    run_id: String,
    log: PathBuf,
    /// The members found so far. Each stays one whatever becomes of its parent.
    known: Mutex<Vec<ProcessInfo>>,
}

impl ProcessTree {
    /// `before` and `seen` are readings of `process_clock` from before and after the leader's start.
    pub(crate) fn new(leader: u32, [before, seen]: [u64; 2], run_id: String, log: PathBuf) -> Self {
        // The clock rounds up.
        let before = before.saturating_sub(2);
        Self { leader, seen, before, reaper: None, run_id, log, known: Mutex::default() }
    }

    pub(crate) fn with_reaper(self, reaper: Option<u32>) -> Self {
        Self { reaper, ..self }
    }

    /// Finds the run's live processes among all of the machine's.
    pub(super) fn search(&self, table: &ProcessTable) -> Vec<ProcessInfo> {
        let mut known = lock(&self.known);
        let is_id_reused = table
            .0
            .iter()
            .any(|(process, _)| process.pid == self.leader && process.started > self.seen);
        let log = OnceCell::new();
        let (mut members, mut others): (Vec<_>, Vec<_>) = table
            .0
            .iter()
            .filter(|(process, _)| process.started >= self.before && !process.is_zombie)
            .partition(|(process, marks)| {
                let is_marked = || {
                    let marks = marks.get_or_init(|| Marks {
                        id: os::variable(process.pid, ID_VARIABLE),
                        outputs: os::outputs(process.pid),
                    });
                    let log = log.get_or_init(|| self.log.canonicalize().ok());
                    marks.id.as_deref() == Some(self.run_id.as_bytes())
                        || log.as_ref().is_some_and(|log| marks.outputs.contains(log))
                };
                process.group == self.leader && !is_id_reused
                    || Some(process.parent) == self.reaper
                    || known.iter().any(|member| {
                        (member.pid, member.started) == (process.pid, process.started)
                    })
                    || is_marked()
            });
        let mut generation = 0..members.len();
        while !generation.is_empty() {
            let pids: HashSet<_> =
                members[generation.clone()].iter().map(|(process, _)| process.pid).collect();
            members.extend(others.extract_if(.., |(process, _)| {
                pids.contains(&process.parent) || pids.contains(&process.group)
            }));
            generation = generation.end..members.len();
        }
        *known = members.into_iter().map(|(process, _)| *process).collect();
        known.clone()
    }

    /// Finds the run's live processes by following children from the known ones. This is cheaper
    /// than `search`, but without a reaper it misses new orphans.
    pub(super) fn descend(&self) -> Vec<ProcessInfo> {
        let mut known = lock(&self.known);
        let mut visited = HashSet::new();
        let roots = known
            .iter()
            .map(|member| (member.pid, member.started))
            .chain([(self.leader, self.seen)]);
        let mut members: Vec<_> = roots
            .filter(|(pid, _)| visited.insert(*pid))
            .filter_map(|(pid, latest)| {
                os::process(pid).filter(|process| process.started <= latest)
            })
            .collect();
        let mut parents: Vec<_> =
            members.iter().map(|member| member.pid).chain(self.reaper).collect();
        while let Some(parent) = parents.pop() {
            let children = os::children(parent).into_iter().filter(|pid| visited.insert(*pid));
            for child in children.filter_map(os::process).filter(|child| child.parent == parent) {
                parents.push(child.pid);
                members.push(child);
            }
        }
        members.retain(|member| !member.is_zombie);
        known.clone_from(&members);
        members
    }

    /// Returns the id of one of the run's live processes, if it has any.
    pub(crate) fn survivor(&self) -> Option<u32> {
        self.search(&ProcessTable::read()).first().map(|process| process.pid)
    }

    /// Sends `signal` once to each process of the run.
    pub(crate) fn signal(&self, table: &ProcessTable, signal: i32) {
        let mut members = self.search(table);
        // A launcher within the run passes an interrupt on to its own runs, and a second one would
        // make them give up saving.
        let is_of_inner_run = |member: &ProcessInfo| {
            member.group != self.leader
                && os::variable(member.pid, ID_VARIABLE)
                    .is_some_and(|id| id != self.run_id.as_bytes())
        };
        members.retain(|member| signal != SIGINT || !is_of_inner_run(member));
        // A group that is wholly the run's is signalled as one, to reach a child born just now.
        let mut groups: HashSet<_> = members
            .iter()
            .filter(|member| member.pid == member.group)
            .map(|member| member.pid)
            .collect();
        if members.iter().any(|member| member.group == self.leader)
            || group_is_alive(self.leader, self.seen)
        {
            groups.insert(self.leader);
        }
        for group in &groups {
            signal_group(*group, signal);
        }
        for member in members.iter().filter(|member| !groups.contains(&member.group)) {
            signal_process(member.pid, signal);
        }
    }
}
