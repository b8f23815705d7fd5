//! `huffar completions` and `huffar man`, both made from the definitions of the arguments.

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;

use super::Cli;
use super::output::Output;
use super::status::{Failure, Outcome, Status};
use crate::escape::Escaped;

const COMPLETIONS_EXAMPLES: &str = "\
Examples:
  huffar completions bash > ~/.local/share/bash-completion/completions/huffar
  huffar completions fish > ~/.config/fish/completions/huffar.fish
  huffar completions zsh > ~/.zfunc/_huffar";

const MAN_EXAMPLES: &str = "\
Examples:
  huffar man | man -l -
  huffar man compress > ~/.local/share/man/man1/huffar-compress.1";

/// Print a completion script for a shell
#[derive(Debug, clap::Args)]
#[command(after_help = COMPLETIONS_EXAMPLES)]
pub(super) struct CompletionsArgs {
    /// The shell to complete in
    shell: Shell,
}

/// Print the manual page
#[derive(Debug, clap::Args)]
#[command(after_help = MAN_EXAMPLES)]
pub(super) struct ManArgs {
    /// Print this command's page instead
    command: Option<String>,
}

pub(super) fn completions(args: CompletionsArgs) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "huffar", &mut script);
    Output::print(&script)?;
    Ok(Status::Complete)
}

pub(super) fn man(args: ManArgs) -> Outcome {
    let version = env!("CARGO_PKG_VERSION");
    let mut program = Cli::command()
        .version(version)
        .disable_help_subcommand(true);
    program.build();
    let command = match &args.command {
        None => &program,
        Some(name) => program.find_subcommand(name).ok_or_else(|| {
            Failure::usage(format_args!(
                "there is no command {}",
                Escaped(name.as_bytes())
            ))
        })?,
    };
    let mut page = Vec::new();
    let man = Man::new(command.clone()).source(format!("huffar {version}"));
    man.render(&mut page).map_err(Failure::new)?;
    Output::print(&page)?;
    Ok(Status::Complete)
}
