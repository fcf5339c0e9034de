//! Many small documents, a thousand to a folder: orders of about a kilobyte, in a namespace.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use super::words::Words;
use super::{Generated, Random, Writer, scaled};

pub const QUERY: &str = "count(/*:order[@status = 'open']/*:line[*:quantity > 5])";

pub fn write(folder: &Path, factor: f64, random: Random) -> io::Result<Generated> {
    let (words, mut total) = (Words::new(&random), Generated { bytes: 0, answer: 0 });
    for number in 0..scaled(100_000, factor) {
        let batch = folder.join(format!("{:04}", number / 1000));
        if number % 1000 == 0 {
            fs::create_dir_all(&batch)?;
        }
        let mut file = File::create(batch.join(format!("order{number:07}.xml")))?;
        let mut out = Writer::new(&mut file);
        let status = *random.pick(&["open", "sent", "paid", "paid"]);
        out.line("<?xml version=\"1.0\" encoding=\"UTF-8\"?>");
        out.line(format_args!(
            "<order xmlns=\"urn:example:orders\" id=\"{number}\" status=\"{status}\">"
        ));
        out.leaf("customer", words.person(&random).join(" "));
        out.leaf("city", words.proper(&random, 500));
        for _ in 0..1 + random.count(4.0) {
            let quantity = 1 + random.count(3.0);
            out.line(format_args!("<line product=\"p{}\">", random.within(..20_000)));
            out.leaf("description", words.phrase(&random, random.within(3..=12)));
            out.leaf("quantity", quantity);
            out.leaf("price", format_args!("{:.2}", random.exponential(40.0)));
            out.close("line");
            total.answer += u64::from(status == "open" && quantity > 5);
        }
        out.close("order");
        total.bytes += out.finish()?;
    }
    Ok(total)
}
