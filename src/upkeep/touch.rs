//! `touch`: records the user's word that stale results still hold for today's binary and inputs.

use jiff::Timestamp;

use crate::build::builds::Builds;
use crate::catalog::Catalog;
use crate::catalog::entry::Entry;
use crate::catalog::judge::{Judge, MISSING};
use crate::catalog::planner::Planner;
use crate::catalog::query::Query;
use crate::error::{Error, Result};
use crate::model::record::Record;
use crate::model::resolved::{Needed, Resolved, Vouch};
use crate::model::resources::Resources;
use crate::plan::overrides::Overrides;
use crate::store::claim::Slot;

/// A selected run, and the binary and inputs that it would have today.
pub(crate) struct Candidate {
    pub(crate) entry: Entry,
    today: Resolved,
}

/// Returns the selected runs that have a result, with their flags. It builds first, so that they
/// are touched for the source as it is now.
pub(crate) fn candidates(catalog: &Catalog, query: &Query) -> Result<Vec<Candidate>> {
    let selector = catalog.selector_of(query)?;
    let mut entries = catalog.matching(&selector, query, &Overrides::default(), false)?;
    selector.require_matches(|| catalog.all_names())?;
    let builds = Builds::new(catalog.builder());
    let mut judge = Judge::new(Planner { catalog, builds: Some(&builds) }, Resources::default());
    if query.asks_for_flags() {
        judge.flag_all(&mut entries)?;
    }
    catalog.narrow(&mut entries, query)?;
    entries.retain(|entry| entry.state.is_final());
    judge.hash_inputs(entries.iter());
    entries
        .into_iter()
        .map(|mut entry| Ok(Candidate { today: judge.flag(&mut entry)?, entry }))
        .collect()
}

impl Candidate {
    /// Returns whether the run is stale, or has a record without inputs. Only after a `touch` does
    /// such a run notice when its inputs change.
    pub(crate) fn needs_vouch(&self) -> bool {
        let lacks_inputs = self.entry.origin().is_some_and(|then| then.resolved.inputs.is_none());
        self.entry.is_stale()
            || lacks_inputs && self.today.inputs.as_ref().is_some_and(|inputs| !inputs.is_empty())
    }

    pub(crate) fn vouch(&self, catalog: &Catalog, slot: &Slot) -> Result {
        let name = &self.entry.name;
        let refusal = |why: String, help: &str| {
            Error::failure(format!("{name} is not vouched for: {why}")).help(help)
        };
        if self.today.needs == Some(Needed::Unmet) {
            return Err(refusal(
                "a run that it needs is not done".to_owned(),
                "run or restore that one first",
            ));
        }
        if let Some((input, _)) =
            self.today.inputs.iter().flatten().find(|(_, hash)| *hash == MISSING)
        {
            return Err(refusal(
                format!("its input {input} is missing"),
                "put it back, or take it out of `inputs`",
            ));
        }
        let dir = catalog.store.run(name);
        let _claim =
            slot.claim(&dir, &|owner| catalog.scheduler.life_of(owner))?.map_err(|holder| {
                refusal(format!("it is running {}", holder.describe()), "wait for it to end")
            })?;
        let is_as_seen = |record: &Record| {
            !record.state.is_live()
                && self.entry.summary().is_some_and(|seen| {
                    (&seen.id, seen.attempts) == (&record.id, record.attempts.len())
                })
        };
        let mut record = dir.record().filter(is_as_seen).ok_or_else(|| {
            refusal("it was run again meanwhile".to_owned(), "repeat the command")
        })?;
        if let Some(last) = record.attempts.last_mut() {
            last.vouched =
                Some(Box::new(Vouch { time: Timestamp::now(), resolved: self.today.clone() }));
        }
        dir.write(&record, true)
    }
}
