//! The syntax of a `.test` file: records between blank lines, each cut into sections by `----`.

use std::fmt;

const RULE: &str = "----";

pub struct Record {
    /// Where it starts in its file, from 1.
    pub line: usize,
    comments: Vec<String>,
    /// The command, and then what is expected of it. A record of comments alone has none.
    pub sections: Vec<Section>,
}

#[derive(Clone, PartialEq)]
pub struct Section {
    pub head: String,
    pub lines: Vec<String>,
}

impl Section {
    pub fn new(head: &str, text: &str) -> Self {
        Self { head: head.into(), lines: text.split_terminator('\n').map(String::from).collect() }
    }

    pub fn words(&self) -> Vec<&str> {
        self.head.split_whitespace().collect()
    }

    pub fn text(&self) -> String {
        self.lines.join("\n")
    }
}

pub fn parse(text: &str) -> Vec<Record> {
    let lines: Vec<_> = (1..).zip(text.lines()).collect();
    let records = lines.split(|(_, line)| line.is_empty()).filter(|lines| !lines.is_empty());
    records.map(parse_record).collect()
}

fn parse_record(lines: &[(usize, &str)]) -> Record {
    let mut record = Record { line: lines[0].0, comments: Vec::new(), sections: Vec::new() };
    for &(_, line) in lines {
        match (record.sections.last_mut(), line.strip_prefix(RULE)) {
            (None, _) if line.starts_with('#') => record.comments.push(line.into()),
            (None, _) => record.sections.push(Section::new(line, "")),
            (Some(_), Some(head)) => record.sections.push(Section::new(head.trim(), "")),
            (Some(last), None) => last.lines.push(line.strip_prefix('\\').unwrap_or(line).into()),
        }
    }
    record
}

pub fn print(records: &[Record]) -> String {
    records.iter().map(Record::to_string).collect::<Vec<_>>().join("\n")
}

impl fmt::Display for Record {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.comments.iter().try_for_each(|comment| writeln!(out, "{comment}"))?;
        for (index, section) in self.sections.iter().enumerate() {
            let rule = if index == 0 { "" } else { RULE };
            writeln!(out, "{}", format!("{rule} {}", section.head).trim())?;
            for line in &section.lines {
                let is_syntax = line.is_empty() || line.starts_with(RULE) || line.starts_with('\\');
                writeln!(out, "{}{line}", if is_syntax { "\\" } else { "" })?;
            }
        }
        Ok(())
    }
}
