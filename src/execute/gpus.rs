//! Sharing out this machine's GPUs.

mod visible;

use super::demands::Demands;
use super::job::Setup;
use crate::build::program::Program;
use crate::error::{Error, Result};
use crate::model::recipe::Recipe;
use crate::model::scope::Scope;
use crate::platform::Environment;
use crate::text::count;
use visible::{Device, Masks, VARIABLES};

/// The parts that one device is divided into. They are small enough that three thirds fit.
const WHOLE: u32 = 1_000_000;

pub(crate) struct Gpus {
    /// Each device, and how much of it is free.
    devices: Vec<(Device, u32)>,
    masks: Masks,
}

/// The GPUs of one run, with the variables that show it only those.
pub(super) struct Devices {
    pub(super) names: String,
    variables: Vec<(&'static str, String)>,
    indices: Vec<usize>,
    /// How much of each device the run has, out of `WHOLE`.
    share: u32,
}

/// How many devices a run takes that asks for `gpus`, and how much of each.
#[expect(
    clippy::cast_possible_truncation,
    clippy::cast_sign_loss,
    reason = "`parse_gpus` bounds the value"
)]
fn demand(gpus: f64) -> (usize, u32) {
    (gpus.ceil() as usize, (gpus.min(1.0) * f64::from(WHOLE)) as u32)
}

/// The device variables that a program would get if no devices were handed out.
fn configured(setup: &Setup, recipe: &Recipe, program: &Program, scope: &Scope<'_>) -> Masks {
    Masks::read(|name| match setup.machine_env.get(name).or_else(|| recipe.env.get(name)) {
        Some(template) => scope.render(template).ok(),
        None => program.variable(name),
    })
}

/// The different device variables among the runs that want a GPU.
fn distinct_masks(demands: &Demands<'_>) -> Vec<Masks> {
    let mut distinct = Vec::new();
    let mut add = |masks| {
        if !distinct.contains(&masks) {
            distinct.push(masks);
        }
    };
    for job in demands.jobs.iter().filter(|job| job.resources.gpus() > 0.0) {
        let params = job.in_place(&job.params);
        let scope = Scope::unplaced(&params, job.name.label());
        add(configured(&job.setup, &job.recipe, &job.program, &scope));
    }
    for search in demands.searches {
        if search.resources().any(|resources| resources.gpus() > 0.0) {
            // No trial exists yet, so the experiment's own parameters stand for theirs.
            let params =
                search.expansion.resolver.base.clone().in_workspace(&search.setup.workspace);
            let scope = Scope::unplaced(&params, search.folder.label());
            for (recipe, program) in &search.requirements.programs {
                add(configured(&search.setup, recipe, program, &scope));
            }
        }
    }
    distinct
}

/// Shows a run its `devices`. Those that a scheduler has allocated win over any that are configured.
pub(super) fn show(environment: &mut Environment, devices: Option<&Devices>, is_allocated: bool) {
    if is_allocated && VARIABLES.iter().any(|name| std::env::var_os(name).is_some()) {
        for name in VARIABLES {
            match std::env::var_os(name) {
                Some(value) => environment.set(name, value),
                None => environment.remove(name),
            }
        }
    }
    for (name, value) in devices.iter().flat_map(|devices| &devices.variables) {
        environment.set(name, value);
    }
}

impl Gpus {
    /// The devices that all the runs may use, if any wants one. It fails if one could never start.
    pub(super) fn of_launch(demands: &Demands<'_>) -> Result<Option<Self>> {
        let (distinct, most) = (distinct_masks(demands), demands.most_gpus());
        let mut candidates = distinct.into_iter().map(|masks| Self::within(masks, most));
        let Some(mut shared) = candidates.next().transpose()? else { return Ok(None) };
        for other in candidates {
            let other = other?;
            shared.devices.retain(|device| other.devices.contains(device));
            if !shared.has_room(most) {
                return Err(Error::usage(format!(
                    "the runs are given different GPUs, and have too few in common: {} and {}",
                    shared.masks, other.masks
                ))
                .help("launch them separately, or give all of them the same devices"));
            }
            shared.masks.include(other.masks);
        }
        Ok(Some(shared))
    }

    /// The devices that this process was given. It fails if a run that wants `most` could never start.
    pub(super) fn detect(most: f64) -> Result<Self> {
        Self::within(Masks::read(|name| std::env::var(name).ok()), most)
    }

    fn within(mut masks: Masks, most: f64) -> Result<Self> {
        let (wanted, _) = demand(most);
        let (devices, source) = masks.devices();
        if devices.len() < wanted {
            return Err(Error::usage(format!(
                "a run asks for {}, but {source} {}",
                count(wanted, "GPU"),
                devices.len()
            ))
            .help("ask for fewer with `--gpus`, or go to a cluster with `--slurm`"));
        }
        Ok(Self { devices: devices.into_iter().map(|device| (device, WHOLE)).collect(), masks })
    }

    pub(super) fn has_room(&self, gpus: f64) -> bool {
        let (wanted, share) = demand(gpus);
        self.devices.iter().filter(|(_, free)| *free >= share).count() >= wanted
    }

    /// Takes the emptiest devices, so that runs share one only when they must.
    pub(super) fn take(&mut self, gpus: f64) -> Option<Devices> {
        let (wanted, share) = Some(demand(gpus)).filter(|(wanted, _)| *wanted > 0)?;
        let mut indices: Vec<_> = (0..self.devices.len()).collect();
        indices.sort_by_key(|index| WHOLE - self.devices[*index].1);
        indices.truncate(wanted);
        for index in &indices {
            self.devices[*index].1 -= share;
        }
        let taken: Vec<_> = indices.iter().map(|index| &self.devices[*index].0).collect();
        let variables = self.masks.narrowed_to(&taken);
        let names = variables.first().map(|(_, names)| names.clone()).unwrap_or_default();
        Some(Devices { names, variables, indices, share })
    }

    pub(super) fn give_back(&mut self, devices: &Devices) {
        for index in &devices.indices {
            self.devices[*index].1 += devices.share;
        }
    }
}
