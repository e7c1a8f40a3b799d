//! Flags that several commands share.

mod compare;
mod execute;
mod gate;
mod global;
mod select;
mod vary;

pub(super) use compare::Compare;
pub(super) use execute::Execute;
pub(super) use gate::Gate;
pub(super) use global::Global;
pub(super) use select::{Select, StoredSelect};
pub(super) use vary::{Set, Vary};
