//! The commands that tidy stored runs: `cancel`, `delete`, `restore`, `touch` and `gc`.
//!
//! They work while launchers and Slurm tasks use the same folder, and must lose nothing. So a run
//! is changed only under its claim, and deleting just sets it aside. `gc` lists its garbage first
//! (`garbage`), and once the user has agreed removes only what still is garbage (`gc`).

pub(crate) mod aside;
pub(crate) mod cancel;
pub(crate) mod garbage;
pub(crate) mod gc;
mod gc_roots;
pub(crate) mod restore;
pub(crate) mod touch;
