//! Reads the JSON Schema that schemars writes.

use serde_json::Value;

/// One schema, with references followed.
#[derive(Clone, Copy)]
pub(super) struct SchemaShape<'a> {
    root: &'a Value,
    /// The schema at the place of use, which has a field's own description, default and range.
    usage: &'a Value,
    /// The schema that `usage` refers to, or `usage` itself.
    definition: &'a Value,
}

impl<'a> SchemaShape<'a> {
    pub(super) fn root(root: &'a Value) -> Self {
        Self { root, usage: root, definition: root }
    }

    /// Returns the shape of another schema in the same document.
    pub(super) fn at(self, usage: &'a Value) -> Self {
        let target =
            |schema: &'a Value| self.root.pointer(schema.get("$ref")?.as_str()?.strip_prefix('#')?);
        // The chain of references is bounded, because a type may refer to itself.
        let definition = std::iter::successors(Some(usage), |schema| target(schema))
            .take(16)
            .last()
            .unwrap_or(usage);
        Self { root: self.root, usage, definition }
    }

    /// Returns whether both shapes are of the same type.
    pub(super) fn is(self, other: Self) -> bool {
        std::ptr::eq(self.definition, other.definition)
    }

    pub(super) fn get(self, keyword: &str) -> Option<&'a Value> {
        self.usage.get(keyword).or_else(|| self.definition.get(keyword))
    }

    /// Returns a keyword's values from both the usage and the definition. A variant that wraps a
    /// struct has its tag in the one, and its fields in the other.
    fn all(self, keyword: &'static str) -> impl Iterator<Item = &'a Value> {
        let definition = (!std::ptr::eq(self.usage, self.definition)).then_some(self.definition);
        std::iter::once(self.usage).chain(definition).filter_map(move |schema| schema.get(keyword))
    }

    /// Unlike `is`, this tells apart two variants that wrap the same struct.
    pub(super) fn is_same_use(self, other: Self) -> bool {
        std::ptr::eq(self.usage, other.usage)
    }

    pub(super) fn list(self, keyword: &str) -> &'a [Value] {
        self.get(keyword).and_then(Value::as_array).map_or(&[], Vec::as_slice)
    }

    /// Returns the first paragraph of the doc comment, on one line.
    pub(super) fn description(self) -> Option<String> {
        Some(self.get("description")?.as_str()?.split("\n\n").next()?.replace('\n', " "))
    }

    /// Returns the variants of an enum, or the two sides of an `Option`.
    pub(super) fn variants(self) -> Vec<Self> {
        let direct =
            self.list("oneOf").iter().chain(self.list("anyOf")).map(|schema| self.at(schema));
        direct
            .flat_map(|variant| {
                let inner = if variant.get("properties").is_none() && !variant.is(self) {
                    variant.variants()
                } else {
                    Vec::new()
                };
                if inner.is_empty() { vec![variant] } else { inner }
            })
            .collect()
    }

    /// Returns the enums and structs that are flattened into this one.
    pub(super) fn parts(self) -> impl Iterator<Item = Self> {
        self.list("allOf").iter().map(move |schema| self.at(schema))
    }

    pub(super) fn fields(self) -> impl Iterator<Item = (&'a str, Self)> {
        let properties = self.all("properties").filter_map(Value::as_object).flatten();
        properties.map(move |(name, schema)| (name.as_str(), self.at(schema)))
    }

    pub(super) fn field(self, name: &str) -> Option<Self> {
        self.all("properties")
            .find_map(|properties| properties.get(name))
            .map(|schema| self.at(schema))
    }

    pub(super) fn requires(self, name: &str) -> bool {
        self.all("required").filter_map(Value::as_array).flatten().any(|required| required == name)
    }

    /// Returns the shape of a map's values, or `None` if this is no map.
    pub(super) fn entry(self) -> Option<Self> {
        if self.definition == true {
            return Some(self);
        }
        let by_pattern = || self.get("patternProperties")?.as_object()?.values().next();
        let open = |keyword| self.get(keyword).filter(|schema| *schema != false);
        open("additionalProperties")
            .or_else(|| open("unevaluatedProperties"))
            .or_else(by_pattern)
            .map(|schema| self.at(schema))
    }

    /// Returns the field and value that select this variant of a tagged enum.
    pub(super) fn tag(self) -> Option<(&'a str, &'a Value)> {
        self.fields().find_map(|(name, field)| Some((name, field.usage.get("const")?)))
    }

    /// Returns the shapes that the field `name` has in any variant.
    pub(super) fn children(self, name: &str) -> Vec<Self> {
        let inner =
            self.variants().into_iter().chain(self.parts()).flat_map(|shape| shape.children(name));
        self.field(name).or_else(|| self.entry()).into_iter().chain(inner).collect()
    }

    /// Returns the allowed values, if the schema lists them.
    pub(super) fn constants(self) -> Vec<&'a Value> {
        self.get("const").into_iter().chain(self.list("enum")).collect()
    }

    pub(super) fn types(self) -> Vec<&'a str> {
        match self.get("type") {
            Some(Value::String(one)) => vec![one],
            Some(Value::Array(several)) => several.iter().filter_map(Value::as_str).collect(),
            _ => match self.variants().as_slice() {
                [] => vec!["any"],
                variants => variants.iter().flat_map(|variant| variant.types()).collect(),
            },
        }
    }

    pub(super) fn admits(self, kind: &str) -> bool {
        self.types().iter().any(|admitted| *admitted == kind || *admitted == "any")
    }

    /// Returns the names of an enum's variants.
    pub(super) fn choices(self) -> Vec<&'a str> {
        let shapes = std::iter::once(self).chain(self.variants());
        shapes.flat_map(Self::constants).filter_map(Value::as_str).collect()
    }

    /// Returns the type in a user's words.
    pub(super) fn kind(self) -> String {
        let choices = self.choices();
        if !choices.is_empty() {
            return choices.join("|");
        }
        let mut words: Vec<_> = self
            .types()
            .into_iter()
            .map(|kind| match kind {
                "array" => "list",
                "object" => "table",
                other => other,
            })
            .collect();
        words.dedup();
        words.join("|")
    }
}
