//! `huffar completions` and `huffar man`, both made from the definitions of the arguments.

use std::io::{self, Write};

use clap::{Arg, ArgAction, Command, CommandFactory};
use clap_complete::Shell;
use clap_mangen::Man;

use crate::Cli;
use crate::output::Output;
use crate::ui::status::{Failure, Outcome, Status};

const COMPLETIONS_EXAMPLES: &str = "\
Examples:
  huffar completions bash > ~/.local/share/bash-completion/completions/huffar
  huffar completions fish > ~/.config/fish/completions/huffar.fish
  huffar completions zsh > ~/.zfunc/_huffar";

const MAN_EXAMPLES: &str = "\
Examples:
  huffar man | man -l -
  huffar man > ~/.local/share/man/man1/huffar.1";

#[derive(Debug, clap::Args)]
#[command(after_help = COMPLETIONS_EXAMPLES)]
pub(crate) struct CompletionsArgs {
    /// The shell to print the script for
    shell: Shell,
}

#[derive(Debug, clap::Args)]
#[command(after_help = MAN_EXAMPLES)]
pub(crate) struct ManArgs {}

pub(crate) fn completions(args: CompletionsArgs) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "huffar", &mut script);
    Output::print(&script)?;
    Ok(Status::Complete)
}

pub(crate) fn man() -> Outcome {
    Output::print(page().map_err(Failure::new)?.as_bytes())?;
    Ok(Status::Complete)
}

/// One page for the program and all its commands.
fn page() -> io::Result<String> {
    let mut program = Cli::command().disable_help_subcommand(true);
    program.build();
    let source = format!("huffar {}", env!("CARGO_PKG_VERSION"));
    let man = Man::new(program.clone()).title("HUFFAR").source(source);
    let mut page = roff(|out| {
        man.render_title(out)?;
        man.render_name_section(out)?;
        let line = synopsis("huffar", &program);
        write!(
            out,
            ".SH SYNOPSIS\n{line}.br\n\\fBhuffar\\fR \\fICOMMAND\\fR ...\n"
        )?;
        man.render_description_section(out)?;
        man.render_options_section(out)
    })?;
    page += ".SH COMMANDS\n";
    for command in program.get_subcommands() {
        let name = format!("huffar {}", command.get_name());
        // The options of every command stand once, at the top.
        let own = |flag: Arg| {
            let is_hidden = flag.is_global_set() || flag.is_hide_set();
            flag.hide(is_hidden)
        };
        let command = &command.clone().mut_args(own);
        let man = Man::new(command.clone());
        let parts = roff(|out| {
            out.extend(synopsis(&name, command).bytes());
            man.render_description_section(out)?;
            man.render_options_section(out)
        })?;
        let aliases = command.get_visible_aliases().map(|it| format!(", {it}"));
        page += &format!(".SS \"{name}{}\"\n", String::from_iter(aliases));
        for line in parts.lines() {
            page += if line.starts_with(".SH") { ".PP" } else { line };
            page += "\n";
        }
        page += &epilogue(command, |heading| format!(".PP\n{heading}:"));
    }
    page += &epilogue(&program, |it| format!(".SH {}", it.to_uppercase()));
    Ok(page)
}

/// The command with each of its arguments. The crate's own leaves out the options' values.
fn synopsis(name: &str, command: &Command) -> String {
    let mut shown = Vec::from_iter(command.get_arguments().filter(|it| !it.is_hide_set()));
    shown.sort_by_key(|it| it.is_positional());
    let word = |it| format!(" {}", usage(it).replace('-', "\\-"));
    let words = String::from_iter(shown.into_iter().map(word));
    // No line breaks within an option, and none is stretched.
    format!(".ad l\n.nh\n\\fB{name}\\fR{words}\n.hy\n")
}

/// `[-o|--output OUT]`, `ARCHIVE` or `[MEMBER...]`.
fn usage(argument: &Arg) -> String {
    let short = argument.get_short().map(|it| format!("\\fB-{it}\\fR"));
    let long = argument.get_long().map(|it| format!("\\fB--{it}\\fR"));
    let mut text = Vec::from_iter(short.into_iter().chain(long)).join("|");
    if argument.get_action().takes_values() {
        let name = argument.get_value_names().and_then(<[_]>::first);
        let name = name.map_or_else(|| argument.get_id().to_string(), ToString::to_string);
        let space = if text.is_empty() { "" } else { "\\ " };
        text += &format!("{space}\\fI{}\\fR", name.to_uppercase());
    }
    if argument.is_positional() && matches!(argument.get_action(), ArgAction::Append) {
        text += "...";
    }
    match argument.is_required_set() {
        true => text,
        false => format!("[{text}]"),
    }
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
        let (heading, lines) = match paragraph.split_once(":\n") {
            Some((heading, rest)) if !heading.contains('\n') => (title(heading), rest),
            _ => (".PP".to_owned(), paragraph),
        };
        text += &format!("{heading}\n.nf\n");
        for line in lines.lines() {
            let line = line.replace('\\', "\\e").replace('-', "\\-");
            text += &format!("\\&{}\n", line.replace('\'', "\\(aq"));
        }
        text += ".fi\n";
    }
    text
}
