//! A run's name, which is its path below the output folder.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub(crate) const TMP_FOLDER: &str = "_tmp";

/// A run's name: `GROUP/LABEL`, or `_tmp/LAUNCH/GROUP/LABEL` for a temporary run.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct RunName(Arc<str>);

impl RunName {
    pub(crate) fn new(path: &str) -> Self {
        Self(path.into())
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }

    pub(crate) fn is_tmp(&self) -> bool {
        self.0.split('/').next() == Some(TMP_FOLDER)
    }

    /// Returns `GROUP/LABEL`, without the prefix of a temporary run.
    pub(crate) fn regular(&self) -> &str {
        if self.is_tmp() { self.0.splitn(3, '/').nth(2).unwrap_or_default() } else { &self.0 }
    }

    pub(crate) fn group(&self) -> &str {
        self.regular().split('/').next().unwrap_or_default()
    }

    pub(crate) fn label(&self) -> &str {
        self.regular().split_once('/').map_or("", |(_, label)| label)
    }

    pub(crate) fn in_tmp(&self, launch: &str) -> Self {
        Self::new(&format!("{TMP_FOLDER}/{launch}/{}", self.regular()))
    }
}

impl fmt::Display for RunName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0)
    }
}

impl AsRef<str> for RunName {
    fn as_ref(&self) -> &str {
        &self.0
    }
}

impl std::borrow::Borrow<str> for RunName {
    fn borrow(&self) -> &str {
        &self.0
    }
}
