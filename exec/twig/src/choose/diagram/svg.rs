//! Draws a plan diagram and a cost diagram side by side, with each plan's outline below.

use std::fmt::{self, Write};

use super::{Diagram, GRID};

const CELL: usize = 13;
const SIDE: usize = CELL * GRID;
const WIDTH: usize = 1080;
const TOP: usize = 100;
const LEFTS: [usize; 2] = [70, 570];
const LINE: usize = 15;
const COLOURS: [&str; 12] = [
    "#4e79a7", "#f28e2b", "#59a14f", "#e15759", "#76b7b2", "#edc948", "#b07aa1", "#ff9da7",
    "#9c755f", "#bab0ac", "#1f4b6e", "#8cd17d",
];

/// Escapes, and cuts to `most` characters.
fn clipped(text: &str, most: usize) -> String {
    let mut clipped: String = text.chars().take(most).collect();
    if clipped.len() < text.len() {
        clipped.push('…');
    }
    clipped.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn plan_colour(plan: usize) -> String {
    COLOURS
        .get(plan)
        .map_or_else(|| format!("hsl({}, 45%, 65%)", plan * 137 % 360), |&colour| colour.to_owned())
}

/// From pale yellow at 0 to dark blue at 1.
fn heat(level: f64) -> String {
    let [red, green, blue] =
        [(255.0, 20.0), (247.0, 45.0), (200.0, 120.0)].map(|(from, to)| from + (to - from) * level);
    format!("rgb({red:.0},{green:.0},{blue:.0})")
}

fn duration(nanoseconds: f64) -> String {
    if nanoseconds < 1e6 {
        format!("{:.1} µs", nanoseconds / 1e3)
    } else {
        format!("{:.2} ms", nanoseconds / 1e6)
    }
}

fn text(out: &mut String, x: usize, y: usize, attributes: &str, content: &str) -> fmt::Result {
    writeln!(out, r#"<text x="{x}" y="{y}" {attributes}>{content}</text>"#)
}

fn block(out: &mut String, x: usize, y: usize, fill: &str) -> fmt::Result {
    writeln!(out, r#"<rect x="{x}" y="{y}" width="{CELL}" height="{CELL}" fill="{fill}"/>"#)
}

impl Diagram {
    pub fn to_svg(&self) -> String {
        let mut body = String::new();
        let height = self.draw(&mut body).unwrap_or(0);
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" viewBox=\"0 0 {WIDTH} {height}\" \
             font-family=\"sans-serif\" font-size=\"12\" shape-rendering=\"crispEdges\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n"
        )
    }

    /// Returns the height.
    fn draw(&self, out: &mut String) -> Result<usize, fmt::Error> {
        writeln!(out, "<desc>{}</desc>", self.summary())?;
        text(out, 20, 28, r#"font-size="14" font-weight="bold""#, &clipped(&self.title, 115))?;
        text(out, 20, 52, r#"font-size="13""#, &self.summary())?;
        let (least, most) =
            self.points.iter().fold((f64::INFINITY, 0.0), |(least, most), point| {
                (point.1.min(least), point.1.max(most))
            });
        self.panel(out, LEFTS[0], "Plan diagram", |(plan, _)| plan_colour(plan))?;
        self.panel(out, LEFTS[1], "Cost diagram: estimated time", |(_, cost)| {
            heat((cost - least) / (most - least).max(1.0))
        })?;
        let scale = LEFTS[1] + SIDE + 16;
        for step in 0..GRID {
            block(out, scale, TOP + step * CELL, &heat(1.0 - step as f64 / (GRID - 1) as f64))?;
        }
        text(out, scale + 20, TOP + 10, "", &duration(most))?;
        text(out, scale + 20, TOP + SIDE, "", &duration(least))?;
        self.legend(out)
    }

    fn panel(
        &self,
        out: &mut String,
        left: usize,
        title: &str,
        fill: impl Fn((usize, f64)) -> String,
    ) -> fmt::Result {
        const CENTRED: &str = r#"text-anchor="middle""#;
        text(out, left + SIDE / 2, TOP - 12, r#"text-anchor="middle" font-weight="bold""#, title)?;
        for (index, &point) in self.points.iter().enumerate() {
            block(
                out,
                left + index % GRID * CELL,
                TOP + SIDE - (index / GRID + 1) * CELL,
                &fill(point),
            )?;
        }
        for percent in (0..=100).step_by(20) {
            let along = SIDE * percent / 100;
            text(out, left + along, TOP + SIDE + 16, CENTRED, &format!("{percent}%"))?;
            text(
                out,
                left - 6,
                TOP + SIDE - along + 4,
                r#"text-anchor="end""#,
                &format!("{percent}%"),
            )?;
        }
        let [across, up] =
            self.axes.each_ref().map(|axis| format!("selectivity of {}", clipped(axis, 45)));
        text(out, left + SIDE / 2, TOP + SIDE + 36, CENTRED, &across)?;
        let (x, y) = (left - 48, TOP + SIDE / 2);
        text(out, x, y, &format!(r#"{CENTRED} transform="rotate(-90 {x} {y})""#), &up)
    }

    /// Two plans to a row. Returns where the drawing ends.
    fn legend(&self, out: &mut String) -> Result<usize, fmt::Error> {
        let mut top = TOP + SIDE + 60;
        for (row, plans) in self.plans.chunks(2).enumerate() {
            for (column, plan) in plans.iter().enumerate() {
                let (number, left) = (2 * row + column, 20 + column * WIDTH / 2);
                block(out, left, top, &plan_colour(number))?;
                let share = 100.0 * plan.points as f64 / self.points.len() as f64;
                text(
                    out,
                    left + 20,
                    top + 11,
                    r#"font-weight="bold""#,
                    &format!("P{}: {share:.1}%", number + 1),
                )?;
                for (line, (depth, label)) in plan.outline.iter().enumerate() {
                    let label = clipped(label, 85usize.saturating_sub(2 * depth));
                    text(
                        out,
                        left + 20 + 10 * depth,
                        top + 11 + (line + 1) * LINE,
                        r#"font-size="11""#,
                        &label,
                    )?;
                }
            }
            top += (plans.iter().map(|plan| plan.outline.len()).max().unwrap_or(0) + 2) * LINE;
        }
        Ok(top)
    }
}
