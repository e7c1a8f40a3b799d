//! Moves a run to another label, as when a new axis changes the names of runs that are done.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use super::claim::Claim;
use super::{Store, files};
use crate::error::{IoContext, Result};
use crate::model::RunName;
use crate::text::new_id;

impl Store {
    /// Moves the run `old` and its marks to `new`. That place must be free, except that one of the
    /// two paths may lie within the other.
    pub(crate) fn relabel(
        &self,
        old: &RunName,
        new: &RunName,
        claim: Claim<'_>,
        marks: &[String],
    ) -> Result {
        self.require_no_symlink(old)?;
        let (from, to) = (self.run(old).path().to_owned(), self.run(new).path().to_owned());
        let shift = |from: &Path, to: &Path| {
            files::in_folder(to, || fs::rename(from, to)).cannot("move", from)?;
            files::prune_above(from, &self.root);
            Ok(())
        };
        if from.starts_with(&to) || to.starts_with(&from) {
            // A folder cannot move into itself, so it goes by way of a name beside it. If this
            // launcher is killed in between, the next one finds the run there by its parameters.
            let outer = if from.starts_with(&to) { new } else { old };
            let halfway = self.root.join(format!("{outer}+@moving={}", new_id()));
            shift(&from, &halfway)?;
            shift(&halfway, &to).inspect_err(|_| drop(shift(&halfway, &from)))?;
        } else {
            shift(&from, &to)?;
        }
        claim.moved_to(&to);
        marks.iter().try_for_each(|mark| self.unmark(mark, old).and_then(|()| self.mark(mark, new)))
    }

    /// Makes the list of needs of `run` follow runs that have moved.
    pub(crate) fn redirect_needs(
        &self,
        run: &RunName,
        moves: &HashMap<RunName, RunName>,
    ) -> Result {
        let dir = self.run(run);
        let needs: Vec<_> =
            dir.needs().into_iter().map(|need| moves.get(&need).cloned().unwrap_or(need)).collect();
        files::publish(&dir.needs_file(), &self.needs_json(&needs))
    }
}
