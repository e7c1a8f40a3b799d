//! Figures that are fit to print.
//!
//! A figure must show the numbers of the tables, and look right in fonts that we cannot measure. So
//! it is made in steps. `request` chooses one of the `kinds`, which turns studies into a `Chart`:
//! plain points, as `csv` writes them. `compose` gives those axes and shapes, which makes a
//! `Figure`. `scene` places its frames and every piece of text, with room for a wide font. `svg`
//! and `pgfplots` then only spell that scene.

mod axis;
pub(crate) mod chart;
mod compose;
mod figure;
pub(crate) mod kinds;
mod lettering;
pub(crate) mod look;
pub(crate) mod palette;
mod pgfplots;
pub(crate) mod render;
pub(crate) mod request;
mod scene;
pub(crate) mod search;
pub(crate) mod style;
mod svg;
