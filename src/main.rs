//! The `cargo exp` command.

fn main() -> std::process::ExitCode {
    cargo_exp::command_line()
}
