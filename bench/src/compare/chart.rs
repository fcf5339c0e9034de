//! The warm times as an SVG dot plot: a column for each query, on a logarithmic scale.

use quick_xml::escape::escape;

use super::report::Report;
use crate::measure::Failure;
use crate::table::megabytes;

/// Distinct with any common colour blindness.
const COLOURS: [&str; 4] = ["#d55e00", "#009e73", "#0072b2", "#555555"];
const LEFT: f64 = 70.0;
const TOP: f64 = 76.0;
const PLOT_HEIGHT: f64 = 280.0;
const COLUMN: f64 = 28.0;

fn label(x: f64, y: f64, anchor: &str, text: &str) -> String {
    format!(r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{}</text>"#, escape(text))
}

fn dot(x: f64, y: f64, colour: &str, filled: bool) -> String {
    let fill = if filled { colour } else { "white" };
    format!(
        r#"<circle cx="{x:.1}" cy="{y:.1}" r="4" fill="{fill}" stroke="{colour}" stroke-width="1.5"/>"#
    )
}

pub fn draw(report: &Report) -> String {
    let engines: Vec<_> = report
        .engines
        .iter()
        .filter(|engine| engine.cells.iter().any(|cell| cell.warm.is_some()))
        .collect();
    let times =
        engines.iter().flat_map(|engine| &engine.cells).filter_map(|cell| cell.warm_seconds());
    let (least, most) = times.fold((1e-4_f64, report.effort.timeout), |(least, most), time| {
        (least.min(time), most.max(time))
    });
    let (low, high) = (least.max(1e-6).log10().floor(), most.log10().ceil().max(-3.0));
    let y = |seconds: f64| TOP + PLOT_HEIGHT * (high - seconds.log10().max(low)) / (high - low);
    let right = (LEFT + COLUMN * report.cases.len() as f64).max(720.0);
    let (width, height) = (right + 16.0, TOP + PLOT_HEIGHT + 34.0);

    let size = megabytes(report.input_bytes);
    let title = format!(
        "XMark queries (Q) and XPath twigs (T) on {size} MB: best warm time to compile, run and serialise. Lower is better."
    );
    let mut parts = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="11">"#
        ),
        format!(r#"<title>{title}</title><rect width="100%" height="100%" fill="white"/>"#),
        format!(r#"<text x="{LEFT}" y="22" font-size="13">{title}</text>"#),
    ];
    for power in low as i32..=high as i32 {
        let (seconds, at) = (10_f64.powi(power), y(10_f64.powi(power)));
        let text = if power < 0 {
            format!("{} ms", 10_f64.powi(power + 3))
        } else {
            format!("{seconds} s")
        };
        parts.push(format!(r##"<path d="M{LEFT} {at:.1}H{right}" stroke="#ddd"/>"##));
        parts.push(label(LEFT - 6.0, at + 4.0, "end", &text));
    }
    let x = |case: usize| LEFT + COLUMN * (case as f64 + 0.5);
    for (index, case) in report.cases.iter().enumerate() {
        parts.push(format!(r##"<path d="M{} {TOP}v{PLOT_HEIGHT}" stroke="#eee"/>"##, x(index)));
        parts.push(label(x(index), TOP + PLOT_HEIGHT + 20.0, "middle", &case.name));
    }
    let legend = |place: usize, colour, filled, text: &str| {
        let at = LEFT + 4.0 + 130.0 * place as f64;
        dot(at, 46.0, colour, filled) + &label(at + 10.0, 50.0, "start", text)
    };
    for (place, (engine, colour)) in engines.iter().zip(COLOURS).enumerate() {
        parts.push(legend(place, colour, true, &format!("{} {}", engine.name(), engine.version)));
        // Side by side, so that equal times do not hide each other.
        let shift = 4.0 * place as f64 - 2.0 * (engines.len() - 1) as f64;
        parts.extend(engine.cells.iter().enumerate().filter_map(|(case, cell)| {
            match cell.warm.as_ref()? {
                Ok(seconds) => Some(dot(x(case) + shift, y(*seconds), colour, true)),
                Err(Failure::TimedOut) => {
                    Some(dot(x(case) + shift, y(report.effort.timeout), colour, false))
                }
                Err(Failure::Error(_)) => None,
            }
        }));
    }
    parts.push(legend(
        engines.len(),
        "black",
        false,
        &format!("stopped at {} s", report.effort.timeout),
    ));
    parts.join("\n") + "\n</svg>\n"
}
