//! The `huffar` program.

// SAFETY: the loader calls each function in this section once, and this one takes no argument.
#[allow(unsafe_code)]
#[cfg_attr(
    target_vendor = "apple",
    unsafe(link_section = "__DATA,__mod_init_func")
)]
#[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
#[used]
static BEFORE_MAIN: extern "C" fn() = huffar::cli::before_main;

fn main() -> std::process::ExitCode {
    huffar::cli::main()
}
