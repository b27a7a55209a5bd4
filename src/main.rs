//! The `metersim` command.

fn main() -> std::process::ExitCode {
    metersim::cli::main()
}
