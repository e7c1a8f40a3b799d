//! Bounds the size of input, far above real use. docs/parameters.md states these limits.

/// The most runs in one plan.
pub(crate) const RUNS: usize = 1_000_000;
/// The deepest nesting of lists and tables.
pub(crate) const NESTING: usize = 32;
/// The largest file that is read into memory whole.
pub(crate) const FILE_BYTES: u64 = 128 << 20;
/// The most values that YAML aliases may add to a file.
pub(crate) const YAML_EXPANSION: usize = 1_000_000;
pub(crate) const EXPRESSION_BYTES: usize = 2_000;
/// The most list items and string bytes in the result of an expression.
pub(crate) const EXPRESSION_RESULT: usize = 100_000;
/// The most rows of one run.
pub(crate) const ROWS: usize = 500_000;
/// The most distinct metrics in the rows of one run.
pub(crate) const ROW_METRICS: usize = 1_000;
/// The most cells in one run's table of rows, empty ones included.
pub(crate) const ROW_VALUES: usize = 10_000_000;
