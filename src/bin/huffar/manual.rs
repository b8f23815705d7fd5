//! `huffar completions` and `huffar man`, both made from the definitions of the arguments.

use std::io;

use clap::{Command, CommandFactory};
use clap_complete::Shell;
use clap_mangen::Man;

use super::Cli;
use super::output::Output;
use super::status::{Failure, Outcome, Status};

const COMPLETIONS_EXAMPLES: &str = "\
Examples:
  huffar completions bash > ~/.local/share/bash-completion/completions/huffar
  huffar completions fish > ~/.config/fish/completions/huffar.fish
  huffar completions zsh > ~/.zfunc/_huffar";

const MAN_EXAMPLES: &str = "\
Examples:
  huffar man | man -l -
  huffar man > ~/.local/share/man/man1/huffar.1";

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
pub(super) struct ManArgs {}

pub(super) fn completions(args: CompletionsArgs) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "huffar", &mut script);
    Output::print(&script)?;
    Ok(Status::Complete)
}

pub(super) fn man() -> Outcome {
    Output::print(page().map_err(Failure::new)?.as_bytes())?;
    Ok(Status::Complete)
}

/// One page for the program and all its commands.
fn page() -> io::Result<String> {
    let program = Cli::command().disable_help_subcommand(true);
    let source = format!("huffar {}", env!("CARGO_PKG_VERSION"));
    let man = Man::new(program.clone()).title("HUFFAR").source(source);
    let mut page = roff(|out| {
        man.render_title(out)?;
        man.render_name_section(out)?;
        man.render_synopsis_section(out)?;
        man.render_description_section(out)?;
        man.render_options_section(out)
    })?;
    page += ".SH COMMANDS\n";
    for command in program.get_subcommands() {
        let name = format!("huffar {}", command.get_name());
        let man = Man::new(command.clone().bin_name(&name).disable_help_flag(true));
        let parts = roff(|out| {
            man.render_synopsis_section(out)?;
            man.render_description_section(out)?;
            man.render_options_section(out)
        })?;
        page += &format!(".SS \"{name}\"\n");
        for line in parts.lines() {
            page += if line.starts_with(".SH") { ".PP" } else { line };
            page += "\n";
        }
        page += &epilogue(command, |heading| format!(".PP\n{heading}:"));
    }
    Ok(page
        + &epilogue(&program, |heading| {
            format!(".SH {}", heading.to_uppercase())
        }))
}

fn roff(render: impl FnOnce(&mut Vec<u8>) -> io::Result<()>) -> io::Result<String> {
    let mut bytes = Vec::new();
    render(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// The paragraphs that end a command's help, each a heading and lines that keep their layout.
fn epilogue(command: &Command, title: impl Fn(&str) -> String) -> String {
    let help = command.get_after_help().map(ToString::to_string);
    let mut text = String::new();
    for paragraph in help.unwrap_or_default().split_terminator("\n\n") {
        let mut lines = paragraph;
        match paragraph.split_once(":\n") {
            Some((heading, rest)) if !heading.contains('\n') => {
                text += &title(heading);
                lines = rest;
            }
            _ => text += ".PP",
        }
        text += "\n.nf\n";
        for line in lines.lines() {
            let line = line.replace('\\', "\\e").replace('-', "\\-");
            text += &format!("\\&{}\n", line.replace('\'', "\\(aq"));
        }
        text += ".fi\n";
    }
    text
}
