//! Edits the workspace's root manifest, and keeps its comments and layout.

use std::fs;
use std::path::{Path, PathBuf};

use toml_edit::{Array, DocumentMut, Item, Table, TableLike, Value};

use crate::error::{Error, IoContext, Result, shown};
use crate::model::target::TargetKind;
use crate::store::files;

const EXP: [&str; 3] = ["workspace", "metadata", "exp"];
/// The kinds of program that Cargo builds, in the order in which `--bin` looks for a name.
pub(super) const CARGO_KINDS: [TargetKind; 4] =
    [TargetKind::Bin, TargetKind::Example, TargetKind::Bench, TargetKind::Test];

pub(super) struct RootManifest {
    path: PathBuf,
    /// The text as it was read, or `None` if there was no manifest.
    original: Option<String>,
    document: DocumentMut,
}

impl RootManifest {
    pub(super) fn open(root: &Path, exists: bool) -> Result<Self> {
        let path = root.join("Cargo.toml");
        // If the manifest is a symlink, saving must replace its target and not the link.
        let path = path.canonicalize().unwrap_or(path);
        let original =
            exists.then(|| fs::read_to_string(&path)).transpose().cannot("read", &path)?;
        let text = original
            .as_deref()
            .unwrap_or("[workspace]\nresolver = \"3\"\n")
            .trim_start_matches('\u{feff}')
            .replace("\r\n", "\n");
        let document = text
            .parse()
            .map_err(|error| Error::usage(format!("cannot edit {}: {error}", shown(&path))))?;
        Ok(Self { path, original, document })
    }

    fn get(&self, path: &[&str]) -> Option<&Item> {
        path.iter().try_fold(self.document.as_item(), |item, key| item.get(*key))
    }

    fn group(&self, name: &str) -> Option<&Item> {
        self.get(&EXP)?.get("groups")?.get(name)
    }

    /// Returns whether a new experiment can join `group` without inheriting another program's settings.
    pub(super) fn is_neutral(&self, group: &str) -> bool {
        let Some(table) = self.group(group).and_then(Item::as_table_like) else { return true };
        table.contains_key("experiments")
            && table.iter().all(|(key, _)| {
                ["experiments", "description", "slurm", "use-slurm", "timeout", "retries"]
                    .contains(&key)
            })
    }

    fn members(&self) -> impl Iterator<Item = &str> {
        self.get(&["workspace", "members"])
            .and_then(Item::as_array)
            .into_iter()
            .flatten()
            .filter_map(Value::as_str)
    }

    /// Returns the folder for new crates: `crates` if a member is `crates/*`, and else the root.
    pub(super) fn members_folder(&self) -> PathBuf {
        self.members()
            .find_map(|pattern| {
                pattern.strip_suffix("/*").filter(|folder| !folder.contains(['*', '?', '[']))
            })
            .unwrap_or_default()
            .into()
    }

    /// Returns the table at `path`. Missing tables are made in their parent's style, header or inline.
    fn table(&mut self, path: &[&str]) -> Result<&mut Item> {
        let mut item = self.document.as_item_mut();
        for key in path {
            let mut header = Table::new();
            header.set_implicit(true);
            let empty = if item.is_table() {
                Item::Table(header)
            } else {
                Item::Value(Value::InlineTable(toml_edit::InlineTable::new()))
            };
            item = item
                .as_table_like_mut()
                .ok_or_else(|| {
                    Error::usage(format!(
                        "cannot add to the manifest: what holds `{key}` is not a table"
                    ))
                })?
                .entry(key)
                .or_insert(empty);
        }
        Ok(item)
    }

    pub(super) fn add_member(&mut self, folder: &Path) -> Result {
        let is_listed = |pattern: &str| {
            globset::GlobBuilder::new(pattern)
                .literal_separator(true)
                .build()
                .is_ok_and(|glob| glob.compile_matcher().is_match(folder))
        };
        if self.members().any(is_listed) {
            return Ok(());
        }
        let members = self.table(&["workspace"])?["members"]
            .or_insert(Item::Value(Array::new().into()))
            .as_array_mut()
            .ok_or_else(|| Error::usage("`workspace.members` is not a list"))?;
        let mut member = Value::from(&*folder.to_string_lossy());
        let indent = members.iter().last().and_then(|last| {
            Some(last.decor().prefix()?.as_str()?.rsplit_once('\n')?.1.to_owned())
        });
        if let Some(indent) = indent {
            // A comment after the last member stays on that member's line.
            let suffix = members
                .iter()
                .last()
                .and_then(|last| last.decor().suffix()?.as_str())
                .unwrap_or_default();
            let after = format!("{suffix}{}", members.trailing().as_str().unwrap_or_default());
            let (comment, closing) = after.rsplit_once('\n').unwrap_or((&after, ""));
            member.decor_mut().set_prefix(format!("{comment}\n{indent}"));
            if let Some(last) = members.iter_mut().last() {
                last.decor_mut().set_suffix("");
            }
            members.set_trailing(format!("\n{closing}"));
            members.set_trailing_comma(true);
            members.push_formatted(member);
        } else {
            members.push(member);
        }
        Ok(())
    }

    /// Adds an experiment. `declaration` is the TOML of its own keys, and `package` has its program.
    pub(super) fn declare(
        &mut self,
        group: &str,
        name: &str,
        declaration: &str,
        package: &str,
    ) -> Result {
        if self.group(group).is_some_and(|table| table.get("experiments").is_none()) {
            return Err(Error::usage(format!(
                "the group `{group}` is itself one experiment, so it cannot take another"
            ))
            .help("choose another `--group`"));
        }
        let parsed: DocumentMut = declaration.parse().map_err(|error| {
            Error::usage(format!("the template's experiment.toml is not valid: {error}"))
        })?;
        let mut own = Table::new();
        for (key, item) in parsed.iter().filter_map(|(key, _)| parsed.get_key_value(key)) {
            own.insert_formatted(key, item.clone());
        }
        self.reset_inherited(&mut own, group, package);
        let experiments = self.table(&[&EXP[..], &["groups", group, "experiments"]].concat())?;
        experiments[name] = if experiments.is_table() {
            Item::Table(own)
        } else {
            Item::Value(own.into_inline_table().into())
        };
        Ok(())
    }

    /// Overrides in `own` what the top table and the group's table set for another program.
    fn reset_inherited(&self, own: &mut Table, group: &str, package: &str) {
        let above = [self.get(&EXP), self.group(group)].into_iter().flatten();
        let above: Vec<_> = above.filter_map(Item::as_table_like).collect();
        let program = program_of(own);
        if above.iter().rev().find_map(|table| program_of(*table)) == program {
            return;
        }
        let resets: [(_, Value); 5] = [
            ("package", package.into()),
            ("features", Array::new().into()),
            ("args", Array::new().into()),
            ("pass", "none".into()),
            ("typed", false.into()),
        ];
        // Only a template can leave the program out, or name a `command`, which refuses Cargo's keys.
        let is_built = program.is_some();
        for (key, value) in resets {
            let is_refused = !is_built && ["package", "features"].contains(&key);
            if !is_refused && above.iter().any(|table| table.contains_key(key)) {
                own.entry(key).or_insert(Item::Value(value));
            }
        }
    }

    /// Writes the manifest, with the line ends, byte order mark and permissions that it had.
    pub(super) fn save(&self) -> Result {
        let original = self.original.as_deref().unwrap_or_default();
        let text = self
            .document
            .to_string()
            .replace('\n', if original.contains("\r\n") { "\r\n" } else { "\n" });
        let permissions = self.path.metadata().map(|metadata| metadata.permissions());
        files::publish(
            &self.path,
            format!("{}{text}", if original.starts_with('\u{feff}') { "\u{feff}" } else { "" })
                .as_bytes(),
        )?;
        permissions
            .map_or(Ok(()), |permissions| fs::set_permissions(&self.path, permissions))
            .cannot("write", &self.path)
    }

    /// Puts back the manifest as it was read.
    pub(super) fn undo(&self) {
        let _ = self.original.as_ref().map_or_else(
            || files::remove(&self.path),
            |original| files::publish(&self.path, original.as_bytes()),
        );
    }
}

/// Returns the kind and the name of the Cargo target that a table of the manifest names.
fn program_of(table: &dyn TableLike) -> Option<(TargetKind, String)> {
    CARGO_KINDS
        .into_iter()
        .find_map(|kind| Some((kind, table.get(kind.word())?.as_str()?.to_owned())))
}
