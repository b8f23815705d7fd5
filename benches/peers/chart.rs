//! Draws size against speed, for compressing and for decompressing.

use std::fmt::Write;

/// One program at one level.
pub struct Point<'a> {
    pub program: &'a str,
    pub level: u8,
    pub percent: f64,
    /// In MB/s, each way.
    pub speeds: [f64; 2],
}

/// With their colours, and where their labels go.
const PROGRAMS: [(&str, &str, f64); 2] = [("huffar", "#0b62c4", 15.), ("zstd", "#b4500a", -7.)];
const TOP: f64 = 50.;
const HEIGHT: f64 = 330.;
/// The title of each panel, its left edge and its width.
const PANELS: [(&str, f64, f64); 2] = [("compress", 60., 480.), ("decompress", 580., 280.)];

pub fn svg(points: &[Point]) -> String {
    let mut out = String::from(concat!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 890 440" font-family="sans-serif" font-size="12" text-anchor="middle">"#,
        "\n<title>Compressed size against speed, for each level of huffar and of zstd</title>\n",
        "<rect width=\"890\" height=\"440\" fill=\"#fff\"/>\n",
    ));
    let (least, most) = extent(points.iter().map(|point| point.percent));
    let (least, most) = ((least - 0.4).floor(), (most + 0.4).ceil());
    let y = |percent: f64| TOP + HEIGHT * (most - percent) / (most - least);
    text(
        &mut out,
        (460., 22.),
        "#222",
        "Compressed size against speed on 2 threads, by level: lower and further right is better",
    );
    for percent in least as u32..=most as u32 {
        text(
            &mut out,
            (36., y(percent.into()) + 4.),
            "#222",
            &format!("{percent}%"),
        );
    }
    for (way, (title, left, width)) in PANELS.into_iter().enumerate() {
        let (slowest, fastest) = extent(points.iter().map(|point| point.speeds[way]));
        let (slowest, fastest) = (slowest / 1.3, fastest * 1.3);
        let x = |speed: f64| left + width * (speed / slowest).ln() / (fastest / slowest).ln();
        for percent in (least as u32..=most as u32).map(f64::from) {
            line(
                &mut out,
                "#e4e4e4",
                [(left, y(percent)), (left + width, y(percent))],
            );
        }
        let ticks = (0..5).flat_map(|power| [1., 2., 5.].map(|digit| digit * 10f64.powi(power)));
        for speed in ticks.filter(|speed| (slowest..fastest).contains(speed)) {
            line(
                &mut out,
                "#e4e4e4",
                [(x(speed), TOP), (x(speed), TOP + HEIGHT)],
            );
            text(
                &mut out,
                (x(speed), TOP + HEIGHT + 18.),
                "#222",
                &speed.to_string(),
            );
        }
        text(
            &mut out,
            (left + width / 2., TOP + HEIGHT + 42.),
            "#222",
            &format!("{title}, MB/s"),
        );
        for (row, (program, colour, shift)) in PROGRAMS.into_iter().enumerate() {
            let own = points.iter().filter(|point| point.program == program);
            let place = |point: &Point| (x(point.speeds[way]), y(point.percent));
            line(&mut out, colour, own.clone().map(place));
            let mut labelled: Vec<(f64, f64)> = Vec::new();
            for point in own {
                let (x, y) = place(point);
                let _ = writeln!(
                    out,
                    r#"<circle cx="{x:.1}" cy="{y:.1}" r="3" fill="{colour}"/>"#
                );
                if labelled
                    .iter()
                    .all(|other| (other.0 - x).hypot(other.1 - y) > 14.)
                {
                    text(
                        &mut out,
                        (x + shift / 2., y + shift),
                        colour,
                        &point.level.to_string(),
                    );
                    labelled.push((x, y));
                }
            }
            if way == 0 {
                text(
                    &mut out,
                    (left + 40., TOP + 22. + 18. * row as f64),
                    colour,
                    program,
                );
            }
        }
    }
    out + "</svg>\n"
}

fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::MAX, 0.), |(least, most), value| {
        (least.min(value), most.max(value))
    })
}

fn text(out: &mut String, (x, y): (f64, f64), colour: &str, words: &str) {
    let _ = writeln!(
        out,
        r#"<text x="{x:.1}" y="{y:.1}" fill="{colour}">{words}</text>"#
    );
}

fn line(out: &mut String, colour: &str, points: impl IntoIterator<Item = (f64, f64)>) {
    let points =
        Vec::from_iter(points.into_iter().map(|(x, y)| format!("{x:.1},{y:.1}"))).join(" ");
    let _ = writeln!(
        out,
        r#"<polyline points="{points}" fill="none" stroke="{colour}"/>"#
    );
}
