//! `huffar -l`.

use std::path::Path;

use huffar::Totals;
use huffar::archive::{Options, Overview, blocking};
use huffar::store::Wanted;

use crate::args::common::Common;
use crate::args::keys::Keyring;
use crate::args::operands::Operands;
use crate::input::InputFile;
use crate::output::Output;
use crate::ui::message;
use crate::ui::report::{self, Reporting, Shape};
use crate::ui::status::{Failure, Outcome, Status, carry_on};
use crate::ui::units::Ratio;

/// Prints a line for each file, and one for all of several.
pub(crate) fn print(
    inputs: &Operands,
    reporting: Reporting,
    keyring: &Keyring,
    common: &Common,
) -> Outcome {
    reporting.begin(Shape::Array, false);
    let ((paths, mut worst), mut listed) = (inputs.find(Wanted::Compressed, common), 0);
    report::finish_input(worst);
    let (mut all, mut all_members) = (Totals::default(), None::<u64>);
    for path in &paths {
        report::describe(|it| it.file = Some(path.clone()));
        let (name, overview) = match look(path, keyring, common) {
            Ok(found) => found,
            Err(failure) => {
                worst = worst.max(carry_on(Err(failure))?);
                report::finish_input(Status::Failed);
                continue;
            }
        };
        let mut totals = Totals::default();
        (totals.compressed, totals.original) = (overview.compressed, overview.original);
        report::describe(|it| {
            (it.totals, it.members) = (totals, overview.members);
            it.need(&overview.bases);
        });
        report::finish_input(Status::Complete);
        if reporting.json {
            continue;
        }
        if listed == 0 {
            print_line(["compressed", "original", "ratio", "members", "name"])?;
        }
        let needs = (!overview.bases.is_empty())
            .then(|| format!("  (needs {})", message::bases(&overview.bases)));
        print_row(
            totals,
            overview.members,
            &(name + &needs.unwrap_or_default()),
        )?;
        listed += 1;
        all.compressed = all.compressed.saturating_add(totals.compressed);
        all.original = all.original.saturating_add(totals.original);
        if let Some(members) = overview.members {
            all_members = Some(members.saturating_add(all_members.unwrap_or(0)));
        }
    }
    if listed > 1 {
        print_row(all, all_members, "(total)")?;
    }
    Ok(worst)
}

fn look(path: &Path, keyring: &Keyring, common: &Common) -> Result<(String, Overview), Failure> {
    let input = InputFile::open_compressed(path, keyring.opening(common).random_access(true))?;
    input.refuse_terminal(false)?;
    report::describe(|it| it.input_size = input.size());
    let options = Options::new().stream(common.options());
    let overview = blocking::overview(keyring.reader(&input, common)?, &options);
    let mut overview = overview.map_err(|error| input.reading_failure(error))?;
    overview.compressed = input.stored_size(overview.compressed);
    Ok((input.name.clone(), overview))
}

fn print_row(totals: Totals, members: Option<u64>, name: &str) -> Result<(), Failure> {
    let ratio = Ratio::of(totals).map_or("-".to_owned(), |ratio| ratio.to_string());
    let members = members.map_or("-".to_owned(), |count| count.to_string());
    let [compressed, original] = [totals.compressed, totals.original].map(|it| it.to_string());
    print_line([&compressed, &original, &ratio, &members, name])
}

fn print_line([compressed, original, ratio, members, name]: [&str; 5]) -> Result<(), Failure> {
    let line = format!("{compressed:>13} {original:>13} {ratio:>7} {members:>8}  {name}\n");
    Output::print(line.as_bytes())
}
