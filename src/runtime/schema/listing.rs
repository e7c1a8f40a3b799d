//! Lists the parameters by their dotted keys, for help texts.

use serde_json::Value;

use super::complete::{field_default, selects};
use super::shape::SchemaShape;
use super::{Description, join};

pub(crate) struct Parameter {
    pub(crate) key: String,
    pub(crate) kind: String,
    pub(crate) default: Option<Value>,
    pub(crate) description: String,
}

impl Description {
    pub(crate) fn parameters(&self) -> Vec<Parameter> {
        let mut listing = ParameterLister::default();
        listing.table(self.shape(), "", Some(&self.defaults), "");
        listing.parameters
    }
}

#[derive(Default)]
struct ParameterLister<'a> {
    parameters: Vec<Parameter>,
    /// The tables that are being listed, so that listing a recursive type ends.
    open: Vec<SchemaShape<'a>>,
}

impl<'a> ParameterLister<'a> {
    fn table(&mut self, shape: SchemaShape<'a>, path: &str, defaults: Option<&Value>, mode: &str) {
        if self.open.iter().any(|open| open.is(shape) && open.tag() == shape.tag()) {
            return;
        }
        self.open.push(shape);
        let tag = shape.tag().map(|(name, _)| name);
        for (name, field) in shape.fields().filter(|(name, _)| Some(*name) != tag) {
            let key = join(path, name);
            let default = defaults
                .and_then(|table| table.get(name))
                .cloned()
                .or_else(|| field_default(field));
            let has_fields = std::iter::once(field)
                .chain(field.variants())
                .any(|shape| shape.fields().next().is_some());
            if !has_fields || !field.choices().is_empty() {
                let description = format!("{}{mode}", field.description().unwrap_or_default());
                self.parameters.push(Parameter {
                    key: key.clone(),
                    kind: field.kind(),
                    default: default.clone(),
                    description,
                });
            }
            if has_fields {
                self.table(field, &key, default.as_ref(), mode);
            }
        }
        for part in shape.parts() {
            self.table(part, path, defaults, mode);
        }
        self.variants(shape, path, defaults, mode);
        self.open.pop();
    }

    fn variants(
        &mut self,
        shape: SchemaShape<'a>,
        path: &str,
        defaults: Option<&Value>,
        mode: &str,
    ) {
        let variants = shape.variants();
        let tags: Vec<_> = variants.iter().filter_map(|variant| variant.tag()).collect();
        if let Some((name, _)) = tags.first() {
            self.parameters.push(Parameter {
                key: join(path, name),
                kind: tags
                    .iter()
                    .filter_map(|(_, value)| value.as_str())
                    .collect::<Vec<_>>()
                    .join("|"),
                default: defaults.and_then(|table| table.get(name)).cloned(),
                description: format!("{}{mode}", shape.description().unwrap_or_default()),
            });
        }
        for variant in variants {
            let defaults = defaults
                .filter(|value| value.as_object().is_some_and(|table| selects(variant, table)));
            let only_if = variant
                .tag()
                .map(|(name, value)| format!(" (only if {} = {value})", join(path, name)));
            self.table(variant, path, defaults, only_if.as_deref().unwrap_or(mode));
        }
    }
}
