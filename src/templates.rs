//! Renders the Jinja files of templates/, and those that users supply in their place.

use minijinja::syntax::SyntaxConfig;
use minijinja::{AutoEscape, Environment, UndefinedBehavior, Value};

use crate::error::{Error, Result};

/// Renders `template`. Nothing is escaped, so the caller must quote `variables` for where they go.
pub(crate) fn render(name: &str, template: &str, variables: impl Into<Value>) -> Result<String> {
    let render = || {
        let mut environment = Environment::new();
        // Jinja's usual comment opener is also how bash asks for a length: `${#list[@]}`.
        environment.set_syntax(
            SyntaxConfig::builder()
                .comment_delimiters("{##", "##}")
                .keep_trailing_newline(true)
                .trim_blocks(true)
                .build()?,
        );
        environment.set_undefined_behavior(UndefinedBehavior::Strict);
        environment.set_auto_escape_callback(|_| AutoEscape::None);
        environment.render_named_str(name, template, variables)
    };
    render().map_err(|error| Error::usage(format!("cannot fill in the template: {error}")))
}
