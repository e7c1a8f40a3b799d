//! Selects runs by the words `[GROUP] [PATTERN…]` of a command line.

use std::sync::atomic::{AtomicBool, Ordering};

use globset::{GlobBuilder, GlobMatcher};

use super::packages::PackageFilter;
use crate::error::{Error, Result};
use crate::runtime::suggest::{hint, nearest};

/// Matches runs' names against the patterns, and notes which patterns matched. Without patterns it
/// selects everything.
#[derive(Default)]
pub(crate) struct Selector {
    patterns: Vec<NamePattern>,
    /// The first word, if it names the group in which the others are looked for.
    group: Option<String>,
    pub(crate) packages: PackageFilter,
}

struct NamePattern {
    /// The word as the user typed it, for messages.
    typed: String,
    /// The pattern that is matched against `GROUP/LABEL`.
    text: String,
    /// The pattern is also matched against the label alone.
    in_any_group: bool,
    glob: Option<GlobMatcher>,
    has_matched: AtomicBool,
}

/// A word of the command line.
pub(crate) enum Word {
    Pattern(String),
    /// A run's or folder's name, in which wildcards mean nothing.
    Exact(String),
}

const WILDCARDS: [char; 5] = ['*', '?', '[', '{', '\\'];

impl NamePattern {
    fn new(typed: &str, text: String, in_any_group: bool, is_glob: bool) -> Self {
        let glob = (is_glob && text.contains(WILDCARDS))
            .then(|| GlobBuilder::new(&text).backslash_escape(true).build().ok())
            .flatten();
        Self {
            typed: typed.to_owned(),
            text,
            in_any_group,
            glob: glob.map(|glob| glob.compile_matcher()),
            has_matched: AtomicBool::new(false),
        }
    }

    fn subjects<'a>(&self, name: &'a str) -> impl Iterator<Item = &'a str> + use<'a> {
        let label = self.in_any_group.then(|| name.split_once('/').map_or("", |(_, label)| label));
        std::iter::once(name).chain(label)
    }

    /// Whether the pattern matches `name` or a folder above it.
    fn matches(&self, name: &str) -> bool {
        self.subjects(name).filter(|subject| !subject.is_empty()).any(|subject| {
            let mut prefixes =
                subject.match_indices('/').map(|(slash, _)| &subject[..slash]).chain([subject]);
            prefixes.any(|prefix| {
                prefix == self.text || self.glob.as_ref().is_some_and(|glob| glob.is_match(prefix))
            })
        })
    }
}

impl Selector {
    pub(crate) fn new(words: &[Word], groups: &[String]) -> Self {
        let is_group = |name: &str| groups.iter().any(|group| group == name);
        let (group, words) = match words {
            [Word::Pattern(first), rest @ ..] if !rest.is_empty() && is_group(first) => {
                (Some(first), rest)
            }
            _ => (None, words),
        };
        let pattern = |word: &Word| match word {
            Word::Exact(name) => vec![NamePattern::new(name, name.clone(), false, false)],
            Word::Pattern(typed) => {
                let text = typed.trim_end_matches('/');
                let names_group = is_group(text.split('/').next().unwrap_or(text));
                let whole =
                    NamePattern::new(typed, text.to_owned(), group.is_none() && !names_group, true);
                let within = group
                    .map(|group| NamePattern::new(typed, format!("{group}/{text}"), false, true));
                within
                    .into_iter()
                    .chain((group.is_none() || names_group && text.contains('/')).then_some(whole))
                    .collect()
            }
        };
        Self {
            patterns: words.iter().flat_map(pattern).collect(),
            group: group.cloned(),
            packages: PackageFilter::default(),
        }
    }

    pub(crate) fn is_everything(&self) -> bool {
        self.patterns.is_empty()
    }

    /// Whether everything at and below `path` is selected.
    pub(crate) fn covers(&self, path: &str) -> bool {
        self.is_everything() || self.patterns.iter().any(|pattern| pattern.matches(path))
    }

    pub(crate) fn matches(&self, name: &str) -> bool {
        let hits = self.patterns.iter().filter(|pattern| pattern.matches(name));
        let count = hits.inspect(|pattern| {
            // Reading before writing keeps threads from fighting over the cache line.
            if !pattern.has_matched.load(Ordering::Relaxed) {
                pattern.has_matched.store(true, Ordering::Relaxed);
            }
        });
        count.count() > 0 || self.is_everything()
    }

    /// Whether a pattern could match `path`, a run below it, or an overridden run `path+…`.
    pub(crate) fn may_match(&self, path: &str) -> bool {
        self.is_everything()
            || self.patterns.iter().any(|pattern| {
                let is_wild = |character| pattern.glob.is_some() && WILDCARDS.contains(&character);
                let literal = pattern.text.split(is_wild).next().unwrap_or_default();
                pattern.subjects(path).any(|subject| {
                    let is_open = |rest: &str| {
                        pattern.glob.is_some() || rest.is_empty() || rest.starts_with('/')
                    };
                    subject.is_empty()
                        || subject.strip_prefix(literal).is_some_and(is_open)
                        || literal
                            .strip_prefix(subject)
                            .is_some_and(|rest| rest.starts_with(['/', '+']))
                })
            })
    }

    /// Returns the first word that has matched nothing so far.
    pub(crate) fn unmatched(&self) -> Option<&str> {
        let has_matched = |typed: &str| {
            self.patterns.iter().any(|pattern| {
                pattern.typed == typed && pattern.has_matched.load(Ordering::Relaxed)
            })
        };
        self.patterns.iter().map(|pattern| pattern.typed.as_str()).find(|typed| !has_matched(typed))
    }

    /// Refuses a word that has matched nothing. `names` lists the runs that exist, for a
    /// suggestion.
    pub(crate) fn require_matches(&self, names: impl FnOnce() -> Vec<String>) -> Result {
        let Some(typed) = self.unmatched() else { return Ok(()) };
        if self.packages.is_set() {
            return Err(Error::usage(format!("no run of the selected packages matches `{typed}`"))
                .help("leave out `-p`, or see their runs with `cargo exp list -p NAME`"));
        }
        let names = names();
        let folders = || {
            names.iter().flat_map(|name| {
                name.match_indices('/').map(|(slash, _)| &name[..slash]).chain([name.as_str()])
            })
        };
        if let Some(group) = &self.group {
            let text = typed.trim_end_matches('/');
            let is_elsewhere = |folder: &str| {
                folder == text || folder.split_once('/').is_some_and(|(_, label)| label == text)
            };
            if let Some(other) = folders().find(|folder| is_elsewhere(folder)) {
                return Err(Error::usage(format!(
                    "no run of the group `{group}` matches `{typed}`"
                ))
                .help(format!(
                    "words after a group select within it; for both, write `{group}/ {other}/`"
                )));
            }
        }
        let labels = folders().filter_map(|folder| Some(folder.split_once('/')?.1));
        let help = nearest(typed.trim_end_matches(['*', '/']), folders().chain(labels))
            .map_or_else(
                || {
                    let mut groups: Vec<_> =
                        names.iter().filter_map(|name| name.split('/').next()).collect();
                    groups.dedup();
                    format!("`cargo exp list` shows every run; for a group, {}", hint("", groups))
                },
                |near| format!("did you mean `{near}`?"),
            );
        Err(Error::usage(format!("no run matches `{typed}`")).help(help))
    }
}
