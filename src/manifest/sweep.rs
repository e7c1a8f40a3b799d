//! Reads a sweep. Its size is known without expanding it.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::distribution::{Distribution, read_axis, read_distribution};
use super::files::FileFinder;
use super::search::Search;
use crate::error::{Place, Result};
use crate::formats::{self, Cases};
use crate::model::recipe::REPEAT;
use crate::params::axis::Axis;
use crate::params::literal::{self, ParamKind};
use crate::params::node::{Node, TableEntry};
use crate::params::{Key, Params, overlap, spelling};

/// Looks up the value that a parameter has in `params`, which tells its type.
type DeclaredValues<'a, 'value> = &'a dyn Fn(&str) -> Option<&'value serde_json::Value>;

#[derive(Serialize, Deserialize)]
pub(crate) struct Sweep {
    pub(crate) form: Form,
    /// The number of points. It saturates, far above the limit on runs.
    pub(crate) size: usize,
    /// Every key that a point may set, and the place where it is swept.
    pub(crate) keys: BTreeMap<Key, Place>,
    /// What may have been misread in this part of the sweep, without its factors and links.
    #[serde(skip)]
    own_warnings: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Form {
    /// Axes side by side. A grid is a product of zips with one axis each.
    Zip(Vec<(Key, Axis)>),
    Cases(Vec<Params>),
    Random {
        seed: u64,
        draws: Vec<(Key, Distribution)>,
    },
    /// A search, whose real points depend on results.
    Search(Search),
    Product(Vec<Sweep>),
    Chain(Vec<Sweep>),
}

impl Sweep {
    fn new(form: Form, size: usize, keys: BTreeMap<Key, Place>) -> Self {
        Self { form, size, keys, own_warnings: Vec::new() }
    }

    /// Reads a `sweep` table. A sweep file is looked for in `folder`, and its cells are read with
    /// the types of the `declared` values.
    pub(crate) fn read(
        node: &Node,
        folder: &Path,
        declared: DeclaredValues<'_, '_>,
        finder: &FileFinder<'_>,
    ) -> Result<Self> {
        let factors =
            node.table()?.iter().map(|entry| Self::read_form(entry, folder, declared, finder));
        Self::product(factors.collect::<Result<_>>()?, &node.place)
    }

    /// Makes a search a factor of the sweep. `size` is its number of points, and `keys` are its
    /// parameters with their places.
    pub(super) fn of_search(search: Search, size: usize, keys: BTreeMap<Key, Place>) -> Self {
        Self::new(Form::Search(search), size, keys)
    }

    /// Creates the axis that the setting `repeat` adds.
    pub(super) fn repeats(count: usize, place: &Place) -> Self {
        let axis = Axis::Whole { first: 0, step: 1, count };
        Self::new(
            Form::Zip(vec![(REPEAT.into(), axis)]),
            count,
            [(REPEAT.into(), place.clone())].into(),
        )
    }

    /// Returns the search among the sweep's factors, and that factor's size.
    pub(crate) fn search(&self) -> Option<(&Search, usize)> {
        match &self.form {
            Form::Search(search) => Some((search, self.size)),
            Form::Product(factors) => factors.first()?.search(),
            _ => None,
        }
    }

    /// Returns what may have been misread anywhere in the sweep, and the files that cannot be read.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let inner: Vec<_> = match &self.form {
            Form::Product(parts) | Form::Chain(parts) => {
                parts.iter().flat_map(Self::warnings).collect()
            }
            _ => self.axes().iter().filter_map(|(_, axis)| axis.warning()).collect(),
        };
        [&self.own_warnings[..], &inner].concat()
    }

    /// Returns every axis that is written out or drawn from.
    pub(crate) fn axes(&self) -> Vec<(&Key, &Axis)> {
        match &self.form {
            Form::Zip(axes) => axes.iter().map(|(key, axis)| (key, axis)).collect(),
            Form::Cases(_) => Vec::new(),
            Form::Random { draws, .. } => {
                draws.iter().filter_map(|(key, from)| Some((key, from.choices()?))).collect()
            }
            Form::Search(search) => search
                .draws
                .iter()
                .filter_map(|draw| Some((&draw.key, draw.from.choices()?)))
                .collect(),
            Form::Product(parts) | Form::Chain(parts) => {
                parts.iter().flat_map(Self::axes).collect()
            }
        }
    }

    fn read_form(
        entry: &TableEntry,
        folder: &Path,
        declared: DeclaredValues<'_, '_>,
        finder: &FileFinder<'_>,
    ) -> Result<Self> {
        let node = &entry.node;
        let nested = || {
            node.list()?
                .iter()
                .map(|inner| Self::read(inner, folder, declared, finder))
                .collect::<Result<Vec<_>>>()
        };
        let sweep = match entry.key.as_str() {
            "grid" => Self::product(
                node.leaves()?
                    .into_iter()
                    .map(|leaf| Self::zip(vec![leaf], finder))
                    .collect::<Result<_>>()?,
                &node.place,
            )?,
            "zip" => Self::zip(node.leaves()?, finder)?,
            "cases" => Self::cases(node)?,
            "file" => Self::file(node, folder, declared)?,
            "random" => Self::random(node, finder)?,
            "product" => Self::product(nested()?, &node.place)?,
            "chain" => {
                let links = nested()?;
                let keys = links.iter().flat_map(|link| link.keys.clone()).collect();
                let size = links.iter().fold(0, |size, link| link.size.saturating_add(size));
                Self::new(Form::Chain(links), size, keys)
            }
            "where" | "label" | "search" => {
                return Err(entry
                    .place
                    .error(format!("`{}` stands beside `sweep`, not inside it", entry.key)));
            }
            _ => {
                return Err(
                    entry.unknown(["grid", "zip", "cases", "file", "random", "product", "chain"])
                );
            }
        };
        if sweep.size == 0 {
            return Err(node
                .place
                .error(format!("this `{}` has no points", entry.key))
                .help("give it values, or remove it"));
        }
        Ok(sweep)
    }

    /// Multiplies `factors`, and refuses two that set the same key.
    pub(super) fn product(factors: Vec<Self>, place: &Place) -> Result<Self> {
        if factors.is_empty() {
            return Err(place
                .error("this sweep is empty")
                .help("give it values, as in `grid = { seed = \"0..3\" }`, or remove it"));
        }
        let mut keys = BTreeMap::<Key, Place>::new();
        for factor in &factors {
            if let Some((key, place)) =
                factor.keys.iter().find(|(key, _)| keys.keys().any(|other| overlap(key, other)))
            {
                return Err(place
                    .error(format!("`{key}` is swept by two factors of one product"))
                    .help("sweep it once, or join the parts with `chain`"));
            }
            keys.extend(factor.keys.clone());
        }
        let size = factors.iter().fold(1, |size, factor| factor.size.saturating_mul(size));
        Ok(Self::new(Form::Product(factors), size, keys))
    }

    fn cases(node: &Node) -> Result<Self> {
        let cases = node.list()?;
        let mut keys = BTreeMap::new();
        for case in cases {
            keys.extend(case.leaves()?.into_iter().map(|(key, leaf)| (key, leaf.place.clone())));
        }
        let points = cases.iter().map(Node::params).collect::<Result<_>>()?;
        let own_warnings = Vec::from_iter(spelling::warning_of_nodes(cases));
        Ok(Self { size: cases.len(), form: Form::Cases(points), keys, own_warnings })
    }

    fn file(node: &Node, folder: &Path, declared: DeclaredValues<'_, '_>) -> Result<Self> {
        let kinds = |key: &str| ParamKind::of(declared(key)?);
        let Cases { mut points, warnings } =
            formats::read_cases(&folder.join(node.string()?), &kinds)
                .map_err(|error| error.at(&node.place))?;
        let mut keys = BTreeMap::new();
        for (key, value) in points.iter_mut().flat_map(Params::iter_mut) {
            keys.entry(key.clone()).or_insert_with(|| node.place.clone());
            if let Some(declared) = declared(key) {
                literal::keep_whole(value, declared);
            }
        }
        Ok(Self { size: points.len(), form: Form::Cases(points), keys, own_warnings: warnings })
    }

    fn zip(leaves: Vec<(Key, &TableEntry)>, finder: &FileFinder<'_>) -> Result<Self> {
        let keys = leaves.iter().map(|(key, leaf)| (key.clone(), leaf.place.clone())).collect();
        let lists = leaves.iter().filter_map(|(_, leaf)| leaf.node.list().ok());
        let own_warnings = lists.filter_map(spelling::warning_of_nodes).collect();
        let mut zipped: Vec<(Key, Axis)> = Vec::new();
        for (key, leaf) in leaves {
            let axis = read_axis(&leaf.node, finder)?;
            if let Some((first, other)) =
                zipped.first().filter(|(_, first)| first.len() != axis.len())
            {
                let message = format!(
                    "zipped axes differ in length: `{first}` has {} values and `{key}` has {}",
                    other.len(),
                    axis.len()
                );
                return Err(leaf
                    .node
                    .place
                    .error(message)
                    .help("make them equally long, or use `grid` for every combination"));
            }
            zipped.push((key, axis));
        }
        Ok(Self {
            size: zipped.first().map_or(0, |(_, axis)| axis.len()),
            form: Form::Zip(zipped),
            keys,
            own_warnings,
        })
    }

    fn random(node: &Node, finder: &FileFinder<'_>) -> Result<Self> {
        let [samples, seed, params] = node.fields(["samples", "seed", "params"])?;
        let leaves = params.ok_or_else(|| node.missing("params"))?.leaves()?;
        let draws = leaves
            .iter()
            .map(|(key, leaf)| Ok((key.clone(), read_distribution(&leaf.node, finder)?)))
            .collect::<Result<_>>()?;
        let size = samples.ok_or_else(|| node.missing("samples"))?.whole(1)?;
        let form = Form::Random { seed: seed.map_or(Ok(0), |seed| seed.whole(0))?, draws };
        let keys = leaves.into_iter().map(|(key, leaf)| (key, leaf.place.clone())).collect();
        Ok(Self::new(form, size, keys))
    }
}
