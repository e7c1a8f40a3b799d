//! The entry points of an experiment, whether it is launched, run alone, asked about its
//! parameters, or tested.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::atomic::{AtomicU32, Ordering};
use std::{env, panic, process};

use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::flags::{self, Flags};
use super::protocol::{self, Notice};
use super::schema::Description;
use super::{Result, Run, current, logging, stop};

/// Runs `experiment` with its parameters, as the whole of `fn main`.
///
/// `P::default()` supplies whatever is not given. An `Err` or a panic fails the run,
/// and its message goes into the record. Records of `tracing` and `log` go to the run's log.
///
/// ```
/// use schemars::JsonSchema;
/// use serde::{Deserialize, Serialize};
///
/// /// Trains a small model.
/// #[derive(Default, Serialize, Deserialize, JsonSchema)]
/// struct Params {
///     /// Passes over the data.
///     epochs: u32,
/// }
///
/// fn main() -> std::process::ExitCode {
///     cargo_exp::main(|params: Params, run| {
///         for epoch in run.restore()?.unwrap_or(0)..params.epochs {
///             run.metric("loss", 1.0 / f64::from(epoch + 1))?;
///             run.progress(epoch + 1, params.epochs);
///             run.checkpoint(&(epoch + 1))?;
///         }
///         Ok(())
///     })
/// }
/// ```
pub fn main<P>(experiment: impl FnOnce(P, &Run) -> Result) -> ExitCode
where
    P: Default + Serialize + DeserializeOwned + JsonSchema + Send + Sync + 'static,
{
    main_with_check(|_| Ok(()), experiment)
}

/// Like [`main`], with a validator across fields. The launcher applies `check`
/// to every run of a plan before it starts any.
///
/// ```
/// # #[derive(Default, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
/// # struct Params { epochs: u32, warmup: u32 }
/// fn check(params: &Params) -> cargo_exp::Result {
///     if params.warmup > params.epochs {
///         return Err("`warmup` must not exceed `epochs`".into());
///     }
///     Ok(())
/// }
///
/// fn main() -> std::process::ExitCode {
///     cargo_exp::main_with_check(check, |params, run| run.metric("epochs", params.epochs))
/// }
/// ```
pub fn main_with_check<P>(
    check: impl Fn(&P) -> Result,
    experiment: impl FnOnce(P, &Run) -> Result,
) -> ExitCode
where
    P: Default + Serialize + DeserializeOwned + JsonSchema + Send + Sync + 'static,
{
    let (params, run) = match start(&check) {
        Ok(Some(started)) => started,
        Ok(None) => return ExitCode::SUCCESS,
        Err(error) => {
            report_failure(&*error);
            return ExitCode::from(2);
        }
    };
    logging::install();
    report_panics();
    let result = experiment(params, &run);
    if let Err(error) = &result {
        report_failure(&**error);
    }
    ExitCode::from(stop::exit_code().unwrap_or(u8::from(result.is_err())))
}

/// Calls `experiment` in a temporary directory, which is removed afterwards. For unit tests.
///
/// ```
/// # #[derive(Default, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
/// # struct Params { epochs: u32 }
/// fn train(params: Params, run: &cargo_exp::Run) -> cargo_exp::Result {
///     run.checkpoint(&params.epochs)
/// }
///
/// let saved = cargo_exp::test(Params { epochs: 3 }, |params, run| {
///     train(params, run)?;
///     run.restore::<u32>()
/// });
/// assert_eq!(saved.unwrap(), Some(3));
/// ```
///
/// # Errors
///
/// Those of `experiment`, or if the directory cannot be made.
pub fn test<P, T>(params: P, experiment: impl FnOnce(P, &Run) -> Result<T>) -> Result<T>
where
    P: Serialize + DeserializeOwned + Send + Sync + 'static,
{
    current::set(rmp_serde::from_slice::<P>(&rmp_serde::to_vec_named(&params)?)?);
    let run = Run::alone(temporary_dir()?);
    let result = experiment(params, &run);
    let _ = fs::remove_dir_all(run.dir());
    result
}

/// Reads the command line and prepares the run. Returns `None` if the call only asked a question,
/// which is now answered.
fn start<P>(check: &impl Fn(&P) -> Result) -> Result<Option<(P, Run)>>
where
    P: Default + Serialize + DeserializeOwned + JsonSchema + Send + Sync + 'static,
{
    let description = Description::of::<P>()?;
    let mut args = env::args_os().map(|arg| arg.to_string_lossy().into_owned());
    let program = args.next().unwrap_or_default();
    let args: Vec<String> = args.collect();
    let parse = |params: &Value| -> Result<P> {
        let params = P::deserialize(params)?;
        check(&params)?;
        Ok(params)
    };
    match args.as_slice() {
        [flag, out] if flag == protocol::DESCRIBE => {
            fs::write(out, serde_json::to_vec(&description)?)?;
        }
        [flag, plan, out] if flag == protocol::VALIDATE => {
            let mut refused = Vec::new();
            for (index, line) in BufReader::new(File::open(plan)?).lines().enumerate() {
                if let Err(error) = parse(&serde_json::from_str(&line?)?) {
                    refused.push((index, error.to_string()));
                }
            }
            fs::write(out, serde_json::to_vec(&refused)?)?;
        }
        _ => {
            let mut flags = Flags::parse(args, &description)?;
            if flags.help {
                let _ = io::stdout().write_all(
                    flags::help(program.rsplit('/').next().unwrap_or_default(), &description)
                        .as_bytes(),
                );
                return Ok(None);
            }
            flags.file = flags.file.or_else(|| env::var_os("EXP_PARAMS").map(PathBuf::from));
            let json = flags.params(&description)?;
            let params = parse(&json)?;
            current::set(P::deserialize(&json)?);
            return Ok(Some((params, open_run(flags.dir)?)));
        }
    }
    Ok(None)
}

fn open_run(chosen_dir: Option<PathBuf>) -> Result<Run> {
    if let Some(dir) = chosen_dir {
        fs::create_dir_all(&dir)
            .map_err(|error| format!("cannot create {}: {error}", dir.display()))?;
        return Ok(Run::alone(std::path::absolute(dir)?));
    }
    if let Some(dir) = env::var_os("EXP_DIR") {
        return Run::launched(dir.into());
    }
    let dir = temporary_dir()?;
    let _ = writeln!(io::stderr(), "metrics and checkpoints go to {}", dir.display());
    Ok(Run::alone(dir))
}

fn temporary_dir() -> Result<PathBuf> {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    loop {
        let dir = env::temp_dir().join(format!(
            "cargo-exp-{}-{}",
            process::id(),
            COUNT.fetch_add(1, Ordering::Relaxed)
        ));
        match fs::create_dir(&dir) {
            Ok(()) => return Ok(dir),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            Err(error) => return Err(format!("cannot create {}: {error}", dir.display()).into()),
        }
    }
}

fn report_failure(error: &(dyn std::error::Error + 'static)) {
    let causes: Vec<_> = std::iter::successors(Some(error), |error| error.source())
        .map(ToString::to_string)
        .collect();
    let message = causes.join(": ");
    let _ = writeln!(io::stderr(), "error: {message}");
    leave_for_record(&message);
}

fn report_panics() {
    let print = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        print(info);
        let message = info.to_string().replace(":\n", ": ");
        logging::tell_launcher(Notice::Error(logging::shortened(&message)));
        leave_for_record(&message);
    }));
}

/// Writes a failure's message where the launcher picks it up for the run's record.
fn leave_for_record(message: &str) {
    if let Some(dir) = env::var_os("EXP_DIR") {
        let _ = fs::write(Path::new(&dir).join(protocol::ERROR_FILE), message);
    }
}
