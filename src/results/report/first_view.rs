//! What the page shows when it opens.

use super::answer::{Answer, SearchSection};
use crate::catalog::measure::Measure;

/// What is not given is chosen to suit the runs.
#[derive(Default)]
pub(crate) struct FirstView {
    /// The parameters that make replicates.
    pub(crate) over: Vec<String>,
    pub(crate) metric: Option<Measure>,
    pub(crate) is_higher_better: bool,
    /// The parameter that the metric is plotted against.
    pub(crate) x: Option<String>,
    pub(crate) is_logarithmic: bool,
    pub(crate) is_x_logarithmic: Option<bool>,
    pub(crate) title: Option<String>,
    pub(crate) answer: Option<Answer>,
    pub(crate) searches: Vec<SearchSection>,
    /// The parameters that make a case of the answer.
    pub(crate) cases: Vec<String>,
}
