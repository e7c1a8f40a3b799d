//! Bounds on input, far above real use. docs/parameters.md states them.

pub(crate) const RUNS: usize = 1_000_000;
pub(crate) const NESTING: usize = 32;
pub(crate) const FILE_BYTES: u64 = 128 << 20;
/// Values that YAML aliases may add to a file.
pub(crate) const YAML_EXPANSION: usize = 1_000_000;
pub(crate) const EXPRESSION_BYTES: usize = 2_000;
/// List items and string bytes in the result of an expression.
pub(crate) const EXPRESSION_RESULT: usize = 100_000;
