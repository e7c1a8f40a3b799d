//! Makes up the declaration of a bench, for `versus --bench` in a crate that declares nothing.

use serde_json::json;

use crate::catalog::Catalog;
use crate::error::{Error, Place, Result};
use crate::manifest::LoadOptions;
use crate::manifest::packages::Packages;
use crate::model::target::{Target, TargetKind};
use crate::open;
use crate::params::node::Node;
use crate::runtime::suggest::{choices, hint};

/// Starts a bench in its package's folder, as `cargo bench` does, so that it finds its data.
const IN_PACKAGE: [&str; 4] = ["sh", "-c", r#"cd "$CARGO_MANIFEST_DIR" && exec "$@""#, "sh"];

/// Opens the workspace with the bench `name` as its only experiment. `wanted` are the packages
/// that `-p` names. The runs go into the target folder, so that the working tree stays as it is.
pub(super) fn open(name: &str, wanted: &[String], mut options: LoadOptions) -> Result<Catalog> {
    let packages = Packages::discover(&options.cargo, options.manifest_path.as_deref())?;
    let package = package_with(&packages, name, wanted)?;
    let target =
        Target { package, name: name.to_owned(), kind: TargetKind::Bench, ..Target::default() };
    let group = json!({
        "package": target.package,
        "bench": name,
        "profile": "bench",
        "rows": if packages.is_criterion_bench(&target) { "criterion" } else { "libtest" },
        "wrapper": IN_PACKAGE,
    });
    let table = Node::from_json(
        json!({"groups": {"bench": group}}),
        &Place::named(format_args!("`--bench {name}`")),
    );
    options.output_dir.get_or_insert_with(|| packages.target_dir.join("exp-versus"));
    open::with_table(packages, &table, &options)
}

/// The name of the one package that has the bench.
fn package_with(packages: &Packages, name: &str, wanted: &[String]) -> Result<String> {
    let members = packages.members.iter();
    let members = members
        .filter(|it| wanted.is_empty() || wanted.iter().any(|name| it.name == name.as_str()));
    let benches: Vec<_> = members
        .flat_map(|package| {
            let benches = package.targets.iter().filter(|target| target.is_bench());
            benches.map(|bench| (package.name.as_str(), bench.name.as_str()))
        })
        .collect();
    let owners: Vec<_> =
        benches.iter().filter(|(_, bench)| *bench == name).map(|it| it.0).collect();
    match owners[..] {
        [package] => Ok(package.to_owned()),
        [] if benches.is_empty() => Err(Error::usage(format!("there is no bench `{name}`"))
            .help("a bench is a file in a package's `benches` folder")),
        [] => Err(Error::usage(format!("there is no bench `{name}`"))
            .help(hint(name, benches.iter().map(|(_, bench)| bench)))),
        _ => Err(Error::usage(format!("several packages have a bench `{name}`"))
            .help(format!("choose with `-p` among {}", choices(&owners)))),
    }
}
