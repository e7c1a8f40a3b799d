//! Parameters, and the small languages and file formats that produce them.

pub(crate) mod axis;
pub(crate) mod expression;
pub(crate) mod formats;
pub(crate) mod literal;
pub(crate) mod node;
pub(crate) mod params;
pub(crate) mod template;
