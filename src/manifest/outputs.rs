//! The `outputs` table: the files that `cargo exp outputs` makes, each with its command.

use crate::error::{Place, Result};
use crate::params::node::Node;

pub(crate) struct DeclaredOutput {
    /// A path from the workspace's root.
    pub(crate) file: String,
    /// The command after `cargo exp`, split as a shell would.
    pub(crate) words: Vec<String>,
    pub(crate) place: Place,
}

/// Adds the entries of `table` to `outputs`. One for the same file replaces that of a weaker layer.
pub(super) fn apply(outputs: &mut Vec<DeclaredOutput>, table: &Node) -> Result {
    for entry in table.table()? {
        let (file, node) = (entry.key.clone(), &entry.node);
        let text = node.string().map_err(|error| {
            error.help("put a file's name in quotes, since a dot makes a table")
        })?;
        let words = shlex::split(&text).filter(|words| !words.is_empty());
        let words = words.ok_or_else(|| node.expected("a command, with every quote closed"))?;
        outputs.retain(|output| output.file != file);
        outputs.push(DeclaredOutput { file, words, place: node.place.clone() });
    }
    Ok(())
}
