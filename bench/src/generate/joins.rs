//! Data held in attributes and joined by id, in the manner of OpenStreetMap and of Stack Exchange dumps.

use std::io;

use super::words::Words;
use super::{Random, Writer, scaled};

pub const MAP_QUERY: &str = "count(for $way in /map/way, $point in /map/node \
    where $point/@id = $way/nd/@ref and $point/@lat >= 51 return $point)";

pub const FORUM_QUERY: &str = "sum(for $question in /posts/row[@PostTypeId = '1'][@Score > 2] \
    return count(/posts/row[@ParentId = $question/@Id]))";

pub fn write_map(out: &mut Writer, factor: f64, random: Random) -> io::Result<u64> {
    let (words, points, mut answer) = (Words::new(&random), scaled(1_000_000, factor), 0);
    // Functions of the point's number, so that nothing need be remembered for the ways.
    let id = |point: u64| 4_000_000_000 + point * 7;
    let degrees = |point: u64| 50 + point / 100 % 2;
    out.open("map");
    for point in 0..points {
        let (id, degrees, fraction) = (id(point), degrees(point), random.within(..9_000_000));
        let (longitude, version, user) =
            (7.0 + random.unit(), 1 + random.count(1.0), words.proper(&random, 2000));
        out.line(format_args!(
            " <node id=\"{id}\" lat=\"{degrees}.{fraction:07}\" lon=\"{longitude:.7}\" version=\"{version}\" user=\"{user}\"/>"
        ));
        out.spill()?;
    }
    for way in 0..scaled(130_000, factor) {
        out.line(format_args!(
            " <way id=\"{}\" user=\"{}\">",
            90_000_000 + way,
            words.proper(&random, 2000)
        ));
        let first = random.within(..points);
        for point in first..(first + 2 + random.count(6.0)).min(points) {
            out.line(format_args!("  <nd ref=\"{}\"/>", id(point)));
            answer += u64::from(degrees(point) >= 51);
        }
        out.line(format_args!(
            "  <tag k=\"highway\" v=\"{}\"/>",
            random.pick(&["residential", "service", "track"])
        ));
        out.line(format_args!("  <tag k=\"name\" v=\"{} Road\"/>", words.proper(&random, 10_000)));
        out.end_record("way")?;
    }
    out.close("map");
    Ok(answer)
}

pub fn write_forum(out: &mut Writer, factor: f64, random: Random) -> io::Result<u64> {
    let (words, mut answer) = (Words::new(&random), 0);
    // The id and score of each question that can still be answered.
    let mut recent: Vec<(u64, u64)> = Vec::new();
    out.open("posts");
    for id in 1..=scaled(400_000, factor) {
        let score = random.count(2.5);
        out.text(format_args!(
            "  <row Id=\"{id}\" Score=\"{score}\" OwnerUserId=\"{}\"",
            random.within(..50_000)
        ));
        if recent.is_empty() || random.chance(0.4) {
            out.text(format_args!(
                " PostTypeId=\"1\" Title=\"{}?\"",
                words.phrase(&random, random.within(4..=12))
            ));
            if recent.len() == 2000 {
                recent.swap_remove(random.within(..2000) as usize);
            }
            recent.push((id, score));
        } else {
            let (question, score) = *random.pick(&recent);
            out.text(format_args!(" PostTypeId=\"2\" ParentId=\"{question}\""));
            answer += u64::from(score > 2);
        }
        out.line(format_args!(
            " Body=\"&lt;p&gt;{}&lt;/p&gt;&#xA;\"/>",
            words.phrase(&random, 5 + random.count(25.0))
        ));
        out.spill()?;
    }
    out.close("posts");
    Ok(answer)
}
