//! Fills in the defaults of parameters, and finds those that do not fit their schema.

use serde_json::{Map, Value};

use super::super::suggest::hint;
use super::scalar::{self, Refusal};
use super::shape::SchemaShape;
use super::{Description, Problem, join};

type JsonTable = Map<String, Value>;

impl Description {
    /// Returns `given` with the defaults filled in, and its problems. `strength` ranks a key by the
    /// layer that set it: a parameter of another mode is dropped if a stronger layer chose the
    /// mode, and is a problem otherwise.
    pub(crate) fn complete(
        &self,
        given: &Value,
        strength: &dyn Fn(&str) -> usize,
    ) -> (Value, Vec<Problem>) {
        let mut walk = Walk { description: self, strength, problems: Vec::new() };
        let params = walk.value(self.shape(), "", Some(&self.defaults), given);
        (params, walk.problems)
    }
}

/// A walk through the given parameters beside their schema, which collects problems.
struct Walk<'a> {
    description: &'a Description,
    strength: &'a dyn Fn(&str) -> usize,
    problems: Vec<Problem>,
}

/// The schemas that apply to a table once its variants are chosen.
#[derive(Default)]
struct Modes<'a> {
    chosen: Vec<SchemaShape<'a>>,
    /// Each variant not chosen, and the key that decided against it.
    passed_over: Vec<(SchemaShape<'a>, String)>,
}

impl<'a> Modes<'a> {
    fn field(&self, name: &str) -> Option<SchemaShape<'a>> {
        self.chosen.iter().find_map(|shape| shape.field(name))
    }

    /// Returns a field's default. The default variant's values mean nothing to another variant,
    /// even under the same name.
    fn default_of(&self, name: &str, defaults: Option<&JsonTable>) -> Option<Value> {
        let defaults = defaults?;
        let is_of_other_variant = self
            .passed_over
            .iter()
            .any(|(variant, _)| variant.field(name).is_some() && selects(*variant, defaults));
        let own = defaults.get(name).filter(|_| !is_of_other_variant);
        own.cloned().or_else(|| field_default(self.field(name)?))
    }
}

impl<'a> Walk<'a> {
    fn refuse(&mut self, key: &str, (what, help): Refusal) {
        self.problems.push(Problem {
            key: key.to_owned(),
            message: format!("parameter `{key}` {what}"),
            help,
        });
    }

    fn value(
        &mut self,
        shape: SchemaShape<'a>,
        path: &str,
        default: Option<&Value>,
        given: &Value,
    ) -> Value {
        let result = match given {
            Value::Object(table) if shape.admits("object") => {
                Ok(self.table(shape, path, default.and_then(Value::as_object), table))
            }
            Value::Array(items) if shape.admits("array") => self.list(shape, path, items),
            _ => scalar::conform(shape, given),
        };
        result.unwrap_or_else(|refusal| {
            self.refuse(path, refusal);
            given.clone()
        })
    }

    fn list(
        &mut self,
        shape: SchemaShape<'a>,
        path: &str,
        items: &[Value],
    ) -> Result<Value, Refusal> {
        scalar::check_length(shape, ["minItems", "maxItems"], items.len())?;
        let conformed = items.iter().enumerate().map(|(index, item)| {
            match shape.list("prefixItems").get(index).or_else(|| shape.get("items")) {
                Some(schema) => {
                    self.value(shape.at(schema), &format!("{path}[{index}]"), None, item)
                }
                None => item.clone(),
            }
        });
        Ok(conformed.collect())
    }

    fn table(
        &mut self,
        shape: SchemaShape<'a>,
        path: &str,
        defaults: Option<&JsonTable>,
        given: &JsonTable,
    ) -> Value {
        let mut modes = Modes::default();
        if !self.choose(shape, path, defaults, given, &mut modes) {
            return Value::Object(given.clone());
        }
        let entry = modes.chosen.iter().find_map(|shape| shape.entry());
        let mut result = JsonTable::new();
        for (name, value) in given {
            let key = join(path, name);
            match modes.field(name).or(entry) {
                Some(shape) => {
                    let default = modes.default_of(name, defaults);
                    result.insert(name.clone(), self.value(shape, &key, default.as_ref(), value));
                }
                None => self.unknown(&key, name, &modes),
            }
        }
        let declared = modes.chosen.iter().flat_map(|shape| shape.fields().map(|(name, _)| name));
        let entries = defaults
            .filter(|_| entry.is_some())
            .into_iter()
            .flat_map(|table| table.keys().map(String::as_str));
        for name in declared.chain(entries).filter(|name| !given.contains_key(*name)) {
            if let Some(value) = self.omitted(&join(path, name), name, &modes, defaults) {
                result.insert(name.to_owned(), value);
            }
        }
        Value::Object(result)
    }

    /// Returns the default of a field that was not given, and reports a required one that has none.
    fn omitted(
        &mut self,
        key: &str,
        name: &str,
        modes: &Modes<'a>,
        defaults: Option<&JsonTable>,
    ) -> Option<Value> {
        let (what, help) = match (modes.default_of(name, defaults), modes.field(name)) {
            (Some(value), Some(shape)) if hides_non_finite(shape, &value) => (
                "has an infinite or NaN default",
                "JSON cannot carry it; use a finite number or an `Option`",
            ),
            // A default table is walked too, so that its own fields get the same checks.
            (Some(Value::Object(table)), Some(shape)) => {
                return Some(self.table(shape, key, Some(&table), &JsonTable::new()));
            }
            (None, _) if modes.chosen.iter().any(|shape| shape.requires(name)) => {
                ("has no value", "set it, or give the field a `#[serde(default)]`")
            }
            (default, _) => return default,
        };
        self.refuse(key, (what.into(), help.into()));
        None
    }

    /// Adds `shape` and its chosen variants to `modes`. Reports it and returns false if no variant
    /// fits.
    fn choose(
        &mut self,
        shape: SchemaShape<'a>,
        path: &str,
        defaults: Option<&JsonTable>,
        given: &JsonTable,
        modes: &mut Modes<'a>,
    ) -> bool {
        modes.chosen.push(shape);
        if !shape.parts().all(|part| self.choose(part, path, defaults, given, modes)) {
            return false;
        }
        let variants: Vec<_> =
            shape.variants().into_iter().filter(|variant| variant.admits("object")).collect();
        if variants.is_empty() {
            return true;
        }
        let tag = variants.iter().find_map(|variant| variant.tag()).map(|(name, _)| name);
        let key_of = |variant: SchemaShape<'_>| {
            join(
                path,
                tag.or_else(|| {
                    variant.fields().map(|(name, _)| name).find(|name| given.contains_key(*name))
                })
                .unwrap_or_default(),
            )
        };
        let by_default = || {
            variants
                .iter()
                .copied()
                .find(|variant| defaults.is_some_and(|table| selects(*variant, table)))
        };
        let chosen = match tag {
            Some(tag) if given.contains_key(tag) => {
                variants.iter().copied().find(|variant| selects(*variant, given))
            }
            Some(_) => by_default(),
            None => {
                let named = |variant: &SchemaShape<'_>| {
                    variant.fields().filter(|(name, _)| given.contains_key(*name)).count()
                };
                let best = variants.iter().rev().copied().filter(|variant| named(variant) > 0);
                best.max_by_key(|variant| (named(variant), (self.strength)(&key_of(*variant))))
                    .or_else(by_default)
                    .or(Some(variants[0]))
            }
        };
        let Some(chosen) = chosen else {
            let names = variants.iter().filter_map(|variant| variant.tag()?.1.as_str());
            let value = tag.and_then(|tag| given.get(tag));
            let what = value
                .map_or_else(|| "has no value".to_owned(), |value| format!("cannot be {value}"));
            self.refuse(
                &key_of(shape),
                (what, hint(value.and_then(Value::as_str).unwrap_or_default(), names)),
            );
            return false;
        };
        modes.passed_over.extend(
            variants
                .iter()
                .filter(|variant| !variant.is_same_use(chosen))
                .map(|variant| (*variant, key_of(chosen))),
        );
        self.choose(chosen, path, defaults, given, modes)
    }

    /// Reports a key that the chosen modes lack, unless a stronger layer has switched its mode off.
    fn unknown(&mut self, key: &str, name: &str, modes: &Modes<'a>) {
        match modes.passed_over.iter().find(|(variant, _)| variant.field(name).is_some()) {
            Some((_, decider)) if (self.strength)(decider) > (self.strength)(key) => {}
            Some((variant, decider)) => {
                let help = match variant.tag() {
                    Some((_, value)) => format!("it exists only when `{decider}` is {value}"),
                    None => format!("it cannot stand beside `{decider}`"),
                };
                self.refuse(key, ("belongs to another mode".into(), help));
            }
            None => {
                let tables = modes
                    .chosen
                    .iter()
                    .flat_map(|shape| shape.fields())
                    .filter(|(_, field)| field.admits("object"));
                let prefix = key.strip_suffix(name).unwrap_or_default();
                let leaves =
                    self.description.parameters().into_iter().map(|parameter| parameter.key);
                let help =
                    hint(key, leaves.chain(tables.map(|(name, _)| format!("{prefix}{name}"))));
                self.refuse(key, ("does not exist".into(), help));
            }
        }
    }
}

/// Returns whether `table` is a value of this variant.
pub(super) fn selects(variant: SchemaShape<'_>, table: &JsonTable) -> bool {
    match variant.tag() {
        Some((name, value)) => table.get(name) == Some(value),
        None => {
            variant.fields().all(|(name, _)| !variant.requires(name) || table.contains_key(name))
        }
    }
}

/// Returns the value of `#[serde(default)]`, with an `f32` as it was written.
pub(super) fn field_default(field: SchemaShape<'_>) -> Option<Value> {
    let default = field.get("default")?;
    if field.get("format").is_some_and(|format| format == "float") && default.is_f64() {
        return default
            .to_string()
            .parse::<f32>()
            .ok()?
            .to_string()
            .parse::<f64>()
            .ok()
            .map(Value::from);
    }
    Some(default.clone())
}

/// Returns whether a null stands for infinity or NaN, which is how serde writes those.
fn hides_non_finite(shape: SchemaShape<'_>, value: &Value) -> bool {
    value.is_null() && shape.admits("number") && !shape.admits("null")
}
