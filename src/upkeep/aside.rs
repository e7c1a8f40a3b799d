//! Moves a run out of the way, unless it is live.

use crate::catalog::Catalog;
use crate::error::{Error, Result};
use crate::model::RunName;
use crate::store::aside::{Aside, Why};
use crate::store::claim::{Slot, TaskLife};
use crate::store::run_dir::Stored;

/// Claims a run and sets it aside. It refuses one that is running, queued or unreadable.
pub(crate) fn set_aside(catalog: &Catalog, slot: &Slot, name: &RunName, why: Why) -> Result<Aside> {
    let dir = catalog.store.run(name);
    let live = |how: String| {
        Error::failure(format!("{name} is {how}, so it is left alone"))
            .help("stop it first with `cargo exp cancel`")
    };
    catalog.store.require_no_symlink(name)?;
    if let Stored::Unreadable(error) = dir.read() {
        return Err(error);
    }
    let claim = slot
        .claim(&dir, &|owner| catalog.scheduler.life_of(owner))?
        .map_err(|holder| live(format!("running {}", holder.describe())))?;
    let on_slurm =
        dir.record().filter(|record| record.state.is_live()).and_then(|record| record.ticket);
    if on_slurm.is_some_and(|ticket| catalog.scheduler.life(&ticket) != TaskLife::Over) {
        return Err(live(format!("on {}", catalog.scheduler.name())));
    }
    catalog.store.set_aside(name, why, Some(claim))
}
