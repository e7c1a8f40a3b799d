//! Tells whether the runs that a run needs are done, and which results they hold.

use std::collections::BTreeMap;

use crate::model::RunName;
use crate::model::outcome::Blocker;
use crate::model::state::State;
use crate::store::Store;

/// A hash of the needed runs that changes whenever one is redone or resumed. The error names a
/// run that is not done.
pub(crate) fn fingerprint(
    store: &Store,
    needs: &[RunName],
) -> std::result::Result<String, Blocker> {
    let mut results = BTreeMap::new();
    for name in needs {
        match store.run(name).record() {
            Some(record) if record.state == State::Done => {
                // A run counts under its first name, so that adopting it makes no dependant stale.
                let name = record
                    .first_label
                    .map_or_else(|| name.to_string(), |label| format!("{}/{label}", name.group()));
                results.insert((name, record.id), record.attempts.len())
            }
            other => {
                return Err(Blocker {
                    run: name.clone(),
                    state: other.map_or(State::Pending, |record| record.state),
                });
            }
        };
    }
    let text: Vec<_> =
        results.iter().map(|((name, id), attempts)| format!("{name} {id} {attempts}")).collect();
    Ok(crate::text::digest(text.join("\n"), 16))
}
