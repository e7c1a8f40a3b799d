//! Reads YAML 1.2, with merge keys and a bound on what aliases may expand to.

mod scalar;

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use saphyr_parser::{Event, Parser, ScalarStyle, ScanError, StrInput};
use serde_json::Value;

use crate::error::{Place, Result, Source, shown};
use crate::limits;
use crate::params::literal::ParamKinds;
use crate::params::node::{Item, Node, TableEntry, check_depth, check_key_length};
use crate::runtime::schema::join;

/// Reads a scalar that has neither tag nor quotes, given its dotted key and its text.
type ReadPlain<'a> = &'a dyn Fn(&str, &str) -> Result<Value>;

/// Reads a file of parameters.
pub(super) fn document(source: &Arc<Source>, kinds: ParamKinds<'_>) -> Result<Node> {
    parse(source, &|name, text| scalar::plain(name, text, kinds(name)))
}

pub(super) fn parse(source: &Arc<Source>, read_plain: ReadPlain<'_>) -> Result<Node> {
    let mut text = Cow::Borrowed(source.text.as_str());
    let mut read_bytes = 0;
    loop {
        let mut reader = YamlReader {
            parser: Parser::new_from_str(&text),
            file: shown(&source.path),
            read_plain,
            anchors: HashMap::new(),
            expanded: 0,
            outdented: None,
        };
        let (document, outdented) = (reader.document(), reader.outdented.take());
        drop(reader);
        read_bytes += text.len();
        match outdented
            .filter(|_| read_bytes < REREAD_BYTES)
            .and_then(|error| indented(&text, &error))
        {
            Some(mended) => text = mended.into(),
            None => return document,
        }
    }
}

/// A file is parsed again after each repair of its indent, up to this many bytes in all.
const REREAD_BYTES: usize = 16 << 20;

/// Adds the indent whose lack caused `error`. Python's readers accept any indent within quotes and
/// brackets, so such files are common.
fn indented(text: &str, error: &ScanError) -> Option<String> {
    let lines = text.split_inclusive('\n').take(error.marker().line().checked_sub(1)?);
    let start: usize = lines.map(str::len).sum();
    let (before, rest) = text.split_at(start);
    if !error.info().contains("quoted") {
        return Some([before, &" ".repeat(2 * limits::NESTING), rest].concat());
    }
    let (opening, quote) = rest.char_indices().nth(error.marker().col())?;
    let mut inside = rest.char_indices().skip(error.marker().col() + 1).peekable();
    let closing = loop {
        let (index, character) = inside.next()?;
        let is_escape = if quote == '"' {
            character == '\\'
        } else {
            character == quote && inside.peek().is_some_and(|(_, next)| *next == quote)
        };
        if is_escape {
            inside.next();
        } else if character == quote {
            break index;
        }
    };
    // A quote that was left open would be closed by the one that opens a later value.
    let after = rest[closing + 1..].lines().next().unwrap_or_default().trim();
    let quoted =
        rest[opening..closing].replace('\n', &format!("\n{}", " ".repeat(opening.min(200) + 1)));
    (after.is_empty() || after.starts_with(['#', ',', ']', '}']))
        .then(|| [before, &rest[..opening], &quoted, &rest[closing..]].concat())
}

struct YamlReader<'a> {
    parser: Parser<'a, StrInput<'a>>,
    file: String,
    read_plain: ReadPlain<'a>,
    anchors: HashMap<usize, Node>,
    /// How many values aliases have added so far.
    expanded: usize,
    /// The parser's error, if its cause was a line with too little indent.
    outdented: Option<ScanError>,
}

impl<'a> YamlReader<'a> {
    fn document(&mut self) -> Result<Node> {
        let mut document = None;
        loop {
            match self.next()? {
                (Event::StreamEnd, _) => return Ok(document.unwrap_or_else(Node::empty)),
                (Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd, _) => {}
                (event, place) => {
                    let node = self.node("", event, place.clone(), 0)?;
                    if node.scalar().is_none_or(|value| !value.is_null())
                        && document.replace(node).is_some()
                    {
                        return Err(place
                            .error("the file holds more than one YAML document")
                            .help("keep one set of parameters per file"));
                    }
                }
            }
        }
    }

    fn next(&mut self) -> Result<(Event<'a>, Place)> {
        let at = |line| Place::named(format_args!("{}:{line}", self.file));
        match self.parser.next() {
            Some(Ok((event, span))) => Ok((event, at(span.start.line()))),
            Some(Err(error)) => {
                let refusal =
                    at(error.marker().line()).error(format!("invalid YAML: {}", error.info()));
                let is_outdented = ["", " in quoted scalar", " in flow construct"]
                    .iter()
                    .any(|place| error.info().strip_prefix("invalid indentation") == Some(place));
                self.outdented = is_outdented.then_some(error);
                Err(refusal)
            }
            None => Ok((Event::StreamEnd, Place::Unknown)),
        }
    }

    fn node(&mut self, name: &str, event: Event<'a>, place: Place, depth: usize) -> Result<Node> {
        check_depth(depth).map_err(|error| error.at(&place))?;
        let (item, anchor) = match event {
            Event::Alias(anchor) => return self.alias(anchor, &place, depth),
            Event::Scalar(text, style, anchor, tag) => {
                let value = match tag {
                    Some(tag) => scalar::tagged(name, &text, &tag),
                    None if style == ScalarStyle::Plain => (self.read_plain)(name, &text),
                    None => Ok(text.as_ref().into()),
                };
                (Item::Scalar(value.map_err(|error| error.at(&place))?), anchor)
            }
            Event::SequenceStart(anchor, tag) => {
                scalar::check_tag(name, tag.as_deref(), &["seq", "python/tuple", "python/list"])
                    .map_err(|error| error.at(&place))?;
                // No parameter has this key, so an item takes no type from the list's.
                let name = &format!("{name}[]");
                let mut items = Vec::new();
                loop {
                    match self.next()? {
                        (Event::SequenceEnd, _) => break (Item::List(items), anchor),
                        (event, place) => items.push(self.node(name, event, place, depth + 1)?),
                    }
                }
            }
            Event::MappingStart(anchor, tag) => {
                scalar::check_tag(name, tag.as_deref(), &["map", "python/dict"])
                    .map_err(|error| error.at(&place))?;
                (Item::Table(self.entries(name, depth)?), anchor)
            }
            _ => return Err(place.error("invalid YAML: a value is missing")),
        };
        let node = Node { item, place };
        if anchor != 0 {
            self.anchors.insert(anchor, node.clone());
        }
        Ok(node)
    }

    /// Reads a mapping. Its own keys win over those that `<<` merges in.
    fn entries(&mut self, table: &str, depth: usize) -> Result<Vec<TableEntry>> {
        let (mut entries, mut merged) = (Vec::new(), Vec::new());
        loop {
            let (key, is_merge, place) = match self.next()? {
                (Event::MappingEnd, _) => break,
                (Event::Scalar(key, style, _, tag), place) => {
                    scalar::check_tag(&key, tag.as_deref(), &["str", "int", "merge"])
                        .map_err(|error| error.at(&place))?;
                    (key.to_string(), key == "<<" && style == ScalarStyle::Plain, place)
                }
                (_, place) => return Err(place.error("a key must be plain text")),
            };
            let (event, value_place) = self.next()?;
            let name = if is_merge { table.to_owned() } else { join(table, &key) };
            check_key_length(&name).map_err(|error| error.at(&place))?;
            let node = self.node(&name, event, value_place, depth + 1)?;
            if is_merge {
                for table in node.list().unwrap_or(std::slice::from_ref(&node)) {
                    merged.extend_from_slice(table.table()?);
                }
            } else {
                entries.push(TableEntry { key, place, node });
            }
        }
        if !merged.is_empty() {
            let mut keys: HashSet<_> = entries.iter().map(|entry| entry.key.clone()).collect();
            entries.extend(merged.into_iter().filter(|entry| keys.insert(entry.key.clone())));
        }
        Ok(entries)
    }

    fn alias(&mut self, anchor: usize, place: &Place, depth: usize) -> Result<Node> {
        let node = self
            .anchors
            .get(&anchor)
            .ok_or_else(|| place.error("a YAML alias refers to a value that holds it"))?;
        self.expanded += weight(node, depth).map_err(|error| error.at(place))?;
        if self.expanded > limits::YAML_EXPANSION {
            return Err(place.error(format!(
                "YAML aliases expand beyond the limit of {} values",
                limits::YAML_EXPANSION
            )));
        }
        Ok(node.clone())
    }
}

/// Counts the values in `node`. A long string counts as the values that would take as much memory.
fn weight(node: &Node, depth: usize) -> Result<usize> {
    check_depth(depth)?;
    let inner = match &node.item {
        Item::Scalar(value) => Ok(value.as_str().map_or(0, |text| text.len() / 64)),
        Item::List(items) => items.iter().map(|item| weight(item, depth + 1)).sum(),
        Item::Table(entries) => entries
            .iter()
            .map(|entry| Ok(entry.key.len() / 64 + weight(&entry.node, depth + 1)?))
            .sum(),
    };
    inner.map(|inner: usize| inner + 1)
}
