//! The kinds of figure, each of which turns studies into a chart.

pub(crate) mod cases;
pub(super) mod curves;
pub(super) mod means;
pub(crate) mod subject;
pub(super) mod two_metrics;
