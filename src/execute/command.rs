//! The command line and the variables with which an attempt starts its program.

use std::path::{Path, PathBuf};

use super::capacity::Lease;
use super::context::LaunchContext;
use super::gpus;
use super::job::Job;
use crate::catalog::scheduler::RunShare;
use crate::error::Result;
use crate::model::record::Record;
use crate::model::reporting::CRITERION_FOLDER;
use crate::model::scope::Scope;
use crate::platform::{self, Environment, Invocation};
use crate::runtime::protocol::SOCKET_VARIABLE;
use crate::store::Store;

/// Returns the words of the command and how to start it. `record` does not hold the new attempt yet.
pub(super) fn command(
    context: &LaunchContext<'_>,
    job: &Job,
    lease: &Lease,
    record: &Record,
    params_file: &Path,
) -> Result<(Vec<String>, Invocation)> {
    let (store, dir) = (context.store, context.store.run(&job.name));
    let workers = lease.resources.workers.unwrap_or(1);
    let scope = Scope {
        params: &job.in_place(&job.params),
        workspace: &job.setup.workspace,
        dir: &dir.path().to_string_lossy(),
        label: job.name.label(),
        workers: &workers.to_string(),
        params_file: &params_file.to_string_lossy(),
        needs: Some((&job.needs, store.root())),
    };
    let wrapper = &scope.words(&job.recipe.wrapper)?;
    let mut step = context.step_setup(&RunShare { wrapper, workers, gpus: lease.gpus() });

    // Each of these sources of variables wins over those before it.
    let mut environment = default_variables(store, job, lease);
    for (name, value) in &step.variables {
        environment.set(name, value);
    }
    for (name, template) in job.recipe.env.iter().chain(&job.setup.machine_env) {
        environment.set(name, scope.render(template)?);
    }
    if lease.resources.gpus() > 0.0 {
        gpus::show(&mut environment, lease.devices(), context.allocation.is_some());
    }
    describe_run(&mut environment, context, job, record, &scope);

    let mut program = std::mem::take(&mut step.prefix);
    program.extend(job.program.words(store));
    let mut words = job.recipe.command(program, &scope)?;
    step.insert_options(&mut words);
    let invocation = Invocation {
        program: locate(&words[0], scope.workspace).into(),
        args: words[1..].to_vec(),
        dir: dir.path().into(),
        environment,
        cpus: Vec::new(),
        is_measured: lease.resources.is_measured(),
    };
    Ok((words, invocation))
}

/// Returns the variables that the experiment's own `env` may override.
fn default_variables(store: &Store, job: &Job, lease: &Lease) -> Environment {
    let mut environment = job.program.environment(store);
    for name in &job.setup.hidden_env {
        environment.remove(name);
    }
    if std::env::var_os("RUST_LOG").is_none() && !environment.changes("RUST_LOG") {
        environment.set("RUST_LOG", &job.setup.log_level);
    }
    if let Some(workers) = lease.resources.workers {
        environment.set("RAYON_NUM_THREADS", workers.to_string());
        environment.set("OMP_NUM_THREADS", workers.to_string());
    }
    // Criterion would otherwise write the results of all runs into one folder of `target`.
    environment.set("CRITERION_HOME", store.run(&job.name).path().join(CRITERION_FOLDER));
    environment
}

/// Sets the variables that tell a program which run it is, and where its files are.
fn describe_run(
    environment: &mut Environment,
    context: &LaunchContext<'_>,
    job: &Job,
    record: &Record,
    scope: &Scope<'_>,
) {
    if let Some(address) = context.notices.address().filter(|_| job.recipe.typed) {
        environment.set(SOCKET_VARIABLE, address);
    }
    for (name, value) in [
        ("PWD", scope.dir),
        ("EXP_PARAMS", scope.params_file),
        ("EXP_DIR", scope.dir),
        ("EXP_WORKSPACE", scope.workspace),
        ("EXP_GROUP", job.name.group()),
        ("EXP_LABEL", scope.label),
        ("EXP_ID", &record.id),
        ("EXP_ATTEMPT", &(record.attempts.len() + 1).to_string()),
        ("EXP_WORKERS", scope.workers),
    ] {
        environment.set(name, value);
    }
    let needs_file = if job.needs.is_empty() {
        context.store.no_needs_file()
    } else {
        context.store.run(&job.name).needs_file()
    };
    environment.set("EXP_NEEDS", needs_file);
}

/// Finds a program. A bare name is looked for on the PATH, and a relative path in the workspace.
fn locate(program: &str, workspace: &str) -> PathBuf {
    if program.contains('/') {
        return Path::new(workspace).join(program);
    }
    platform::find_on_path(program).unwrap_or_else(|| program.into())
}
