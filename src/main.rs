//! The `huffar` program.

fn main() -> std::process::ExitCode {
    huffar::cli::main()
}
