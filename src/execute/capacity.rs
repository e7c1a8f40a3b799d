//! What this machine has to share out among runs, and each run's lease of it.

use std::sync::Arc;

use super::cores::{self, Cores, Pinned};
use super::demands::Demands;
use super::gpus::{Devices, Gpus};
use crate::error::Result;
use crate::model::resources::Resources;

/// The machine's GPUs, cores and CPUs, and how many are in use. The default shares out nothing:
/// every run fits, and sees what the launcher sees.
#[derive(Default)]
pub(crate) struct Capacity {
    gpus: Option<Gpus>,
    cores: Option<Arc<Cores>>,
    /// The cores that live runs are pinned to.
    leased_cores: usize,
    /// How many live runs may use any core.
    unpinned: usize,
    /// The most workers that live runs may have together. A run that has more executes alone.
    cpus: Option<u32>,
    /// The workers of all live runs together.
    workers: u64,
}

/// A run's resources, and the parts of the machine that it has for them until it gives them back.
pub(super) struct Lease {
    pub(super) resources: Resources,
    devices: Option<Devices>,
    cores: Option<Arc<Cores>>,
}

impl Lease {
    /// The names of the leased GPUs, as the attempt records them.
    pub(super) fn gpus(&self) -> Option<&str> {
        self.devices.as_ref().map(|devices| devices.names.as_str())
    }

    pub(super) fn devices(&self) -> Option<&Devices> {
        self.devices.as_ref()
    }

    /// Chooses the run's cores, if it is pinned. They must be dropped before the lease is given back.
    pub(super) fn pin(&self) -> Option<Pinned> {
        self.cores.as_ref().map(|all| all.take(cores::demand(&self.resources)))
    }
}

/// Fails if a run is to be pinned to more cores than this process may use.
pub(crate) fn check_cores<'a>(resources: impl IntoIterator<Item = &'a Resources>) -> Result {
    Capacity::default().with_cores(resources.into_iter().copied()).map(drop)
}

fn workers(resources: &Resources) -> u64 {
    resources.workers.unwrap_or(1).into()
}

impl Capacity {
    /// Finds the GPUs and cores that the runs need. It fails if one of them could never start.
    pub(crate) fn detect(demands: &Demands<'_>) -> Result<Self> {
        Self { gpus: Gpus::of_launch(demands)?, ..Self::default() }.with_cores(demands.resources())
    }

    /// Finds the GPUs that a scheduler gave this process, whatever the runs' own variables say.
    pub(crate) fn of_gpus(demands: &Demands<'_>) -> Result<Self> {
        let most = demands.most_gpus();
        Ok(Self { gpus: (most > 0.0).then(|| Gpus::detect(most)).transpose()?, ..Self::default() })
    }

    /// Adds this machine's physical cores, if any of `resources` asks for pinning.
    pub(crate) fn with_cores(self, resources: impl Iterator<Item = Resources>) -> Result<Self> {
        let most =
            resources.map(|resources| cores::demand(&resources)).max().filter(|most| *most > 0);
        Ok(Self { cores: most.map(Cores::detect).transpose()?.map(Arc::new), ..self })
    }

    pub(super) fn limit_cpus(&mut self, cpus: u32) {
        self.cpus = Some(cpus);
    }

    pub(super) fn has_room(&self, resources: &Resources) -> bool {
        // A run that is not pinned would wander onto the cores of one that is, so the two kinds take turns.
        let has_cores = |all: &Arc<Cores>| match cores::demand(resources) {
            0 => self.leased_cores == 0,
            wanted => self.unpinned == 0 && self.leased_cores + wanted <= all.len(),
        };
        self.gpus.as_ref().is_none_or(|gpus| gpus.has_room(resources.gpus()))
            && self.cores.as_ref().is_none_or(has_cores)
            && self.cpus.is_none_or(|cpus| {
                self.workers == 0 || self.workers + workers(resources) <= cpus.into()
            })
    }

    /// Takes `resources` for a run. The caller has checked `has_room`.
    pub(super) fn lease(&mut self, resources: Resources) -> Lease {
        self.workers += workers(&resources);
        self.leased_cores += cores::demand(&resources);
        self.unpinned += usize::from(!resources.is_pinned());
        Lease {
            resources,
            devices: self.gpus.as_mut().and_then(|gpus| gpus.take(resources.gpus())),
            cores: self.cores.clone().filter(|_| resources.is_pinned()),
        }
    }

    pub(super) fn give_back(&mut self, lease: Lease) {
        self.workers -= workers(&lease.resources);
        self.leased_cores -= cores::demand(&lease.resources);
        self.unpinned -= usize::from(!lease.resources.is_pinned());
        if let Some((gpus, devices)) = self.gpus.as_mut().zip(lease.devices) {
            gpus.give_back(&devices);
        }
    }
}
