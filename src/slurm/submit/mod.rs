//! The side that submits, on the login node.
//!
//! `request` works out what each job asks of Slurm, and `grouping` which jobs can go together.
//! `arrays` cuts the groups into job arrays and orders those, and `script` renders each array's
//! script. `submitter` then writes the batch, marks its runs as queued and calls `sbatch`, whereas
//! `emit` leaves that call to the user.

pub(crate) mod arrays;
pub(crate) mod emit;
mod extra;
mod grouping;
mod pool_arrays;
pub(crate) mod request;
mod reserve;
mod script;
pub(crate) mod submitter;
