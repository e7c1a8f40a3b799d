//! Starting a program on Linux. `Command::spawn` copies the environment and resets all 64
//! signals for every child, which short runs feel.

use std::ffi::{CString, OsStr, OsString, c_char, c_int, c_void};
use std::fs::File;
use std::mem::MaybeUninit;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::process::Command;
use std::{io, ptr};

const STACK_BYTES: usize = 64 << 10;

/// Starts programs, each as the leader of a process group. It notes the
/// environment and the signal handlers once, so make it after those are set.
pub(crate) struct Spawner {
    environment: Vec<(OsString, CString)>,
    /// Those with a handler, which must not run in a child that still shares our memory.
    signals_to_reset: Vec<c_int>,
    null: File,
}

/// All that the child needs, prepared so that it allocates nothing.
struct Child<'a> {
    spawner: &'a Spawner,
    argv: Vec<*const c_char>,
    envp: Vec<*const c_char>,
    dir: CString,
    output: c_int,
    errno: c_int,
}

fn c_string(parts: &[&OsStr]) -> io::Result<CString> {
    Ok(CString::new(parts.iter().map(|part| part.as_bytes()).collect::<Vec<_>>().join(&b'='))?)
}

fn pointers<'a>(strings: impl Iterator<Item = &'a CString>) -> Vec<*const c_char> {
    strings.map(|string| string.as_ptr()).chain([ptr::null()]).collect()
}

impl Spawner {
    pub(crate) fn new() -> io::Result<Self> {
        let environment = std::env::vars_os()
            .map(|(name, value)| c_string(&[&name, &value]).map(|entry| (name, entry)))
            .collect::<io::Result<_>>()?;
        // Rust ignores PIPE for its own sake, and a child would inherit that.
        let signals_to_reset = (1..=libc::SIGRTMAX())
            .filter(|signal| *signal == libc::SIGPIPE || super::is_ignored(*signal).is_none())
            .collect();
        Ok(Self { environment, signals_to_reset, null: File::open("/dev/null")? })
    }

    /// Takes the program, which is not looked for on the PATH, its arguments, variables and directory from `command`.
    pub(crate) fn spawn(&self, command: &mut Command, output: &File) -> io::Result<u32> {
        let args = std::iter::once(command.get_program())
            .chain(command.get_args())
            .map(|arg| c_string(&[arg]))
            .collect::<io::Result<Vec<_>>>()?;
        let added = command
            .get_envs()
            .filter_map(|(name, value)| Some(c_string(&[name, value?])))
            .collect::<io::Result<Vec<_>>>()?;
        let changed: Vec<_> = command.get_envs().map(|(name, _)| name).collect();
        let inherited = self
            .environment
            .iter()
            .filter(|(name, _)| !changed.contains(&name.as_os_str()))
            .map(|(_, entry)| entry);
        let mut child = Child {
            spawner: self,
            argv: pointers(args.iter()),
            envp: pointers(inherited.chain(&added)),
            dir: c_string(&[command
                .get_current_dir()
                .map_or(".".as_ref(), |dir| dir.as_os_str())])?,
            output: output.as_raw_fd(),
            errno: 0,
        };
        let mut stack = MaybeUninit::<[u128; STACK_BYTES / 16]>::uninit();
        // SAFETY: `CLONE_VFORK` suspends this thread until the child has called `execve` or `_exit`, so
        // `stack`, `child` and what it points to outlive their use and are not touched meanwhile.
        // Signals are blocked, so no handler runs in the child before it has reset them.
        let started = unsafe {
            let (mut all, mut previous) = (std::mem::zeroed(), std::mem::zeroed());
            libc::sigfillset(&raw mut all);
            libc::pthread_sigmask(libc::SIG_SETMASK, &raw const all, &raw mut previous);
            let pid = libc::clone(
                become_program,
                stack.as_mut_ptr().add(1).cast(),
                libc::CLONE_VM | libc::CLONE_VFORK | libc::SIGCHLD,
                (&raw mut child).cast(),
            );
            let started = u32::try_from(pid).map_err(|_| io::Error::last_os_error());
            libc::pthread_sigmask(libc::SIG_SETMASK, &raw const previous, ptr::null_mut());
            started
        };
        let pid = started?;
        if child.errno == 0 {
            return Ok(pid);
        }
        super::wait(pid)?;
        Err(io::Error::from_raw_os_error(child.errno))
    }
}

extern "C" fn become_program(child: *mut c_void) -> c_int {
    // SAFETY: `spawn` passes its `Child`, which nobody else uses now. Only system calls follow: no lock, no allocation.
    unsafe {
        let child = &mut *child.cast::<Child<'_>>();
        for signal in &child.spawner.signals_to_reset {
            libc::signal(*signal, libc::SIG_DFL);
        }
        let none: libc::sigset_t = std::mem::zeroed();
        if libc::setpgid(0, 0) == 0
            && libc::dup2(child.spawner.null.as_raw_fd(), 0) == 0
            && libc::dup2(child.output, 1) == 1
            && libc::dup2(child.output, 2) == 2
            && libc::chdir(child.dir.as_ptr()) == 0
            && libc::sigprocmask(libc::SIG_SETMASK, &raw const none, ptr::null_mut()) == 0
        {
            libc::execve(child.argv[0], child.argv.as_ptr(), child.envp.as_ptr());
        }
        child.errno = *libc::__errno_location();
        libc::_exit(127)
    }
}
