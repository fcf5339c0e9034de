//! Our parser and quick-xml read the same nodes from generated and from public documents.

use fastrand::Rng;
use twigdb_test_needs::test_data;

use crate::peer::compare_with_quick_xml;

fn characters(rng: &mut Rng) -> String {
    let pieces =
        ["word", " ", "\t", "\n", "\r", "\r\n", "é", "\u{85}", "𝄞", "&lt;", "&#13;", "&#x20AC;"];
    (0..rng.usize(..6)).map(|_| rng.choice(pieces).unwrap()).collect()
}

fn element(rng: &mut Rng, depth: usize) -> String {
    let name = rng.choice(["a", "p:a", "q:é", "b-1.c"]).unwrap();
    let mut text = format!("<{name}");
    for attribute in ["k", "xmlns", "p:k", "xml:id", "xmlns:p"] {
        if rng.u8(..4) == 0 {
            let quote = rng.choice(['"', '\'']).unwrap();
            text += &format!("\n{attribute} ={quote}u>{}{quote}", characters(rng));
        }
    }
    if depth == 0 || rng.u8(..5) == 0 {
        return text + " />";
    }
    text.push('>');
    for _ in 0..rng.usize(..8) {
        text += &match rng.u8(..8) {
            0 => format!("<!--<{}-->", characters(rng)),
            1 => format!("<?go {}?>", characters(rng)),
            2 => format!("<![CDATA[{}]]>", characters(rng)),
            3..5 => characters(rng),
            _ => element(rng, depth - 1),
        };
    }
    format!("{text}</{name} >")
}

#[test]
fn generated_documents_read_as_in_quick_xml() {
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        // A few are long, so that the parser's window ends inside all kinds of markup.
        let count = if seed % 100 == 0 { 1500 } else { 2 };
        let body: String = (0..count).map(|_| element(&mut rng, 3)).collect();
        let text = format!("<r xmlns:p='urn:p' xmlns:q='urn:q'>{body}</r>");
        assert!(compare_with_quick_xml(text.as_bytes()), "seed {seed} was refused");
    }
}

#[test]
fn public_documents_read_as_in_quick_xml() {
    let (Some(real), Some(suite)) = (test_data("real"), test_data("xmlconf")) else { return };
    for name in ["hamlet-tei.xml", "treebank-romans.xml", "uniprot.xml"] {
        assert!(compare_with_quick_xml(&std::fs::read(real.join(name)).unwrap()), "{name}");
    }
    let cases = std::fs::read_to_string(suite.join("cases.tsv")).unwrap();
    let inputs = cases.lines().skip(1).map(|line| suite.join(line.split('\t').nth(3).unwrap()));
    let compared = inputs.filter(|input| compare_with_quick_xml(&std::fs::read(input).unwrap()));
    let compared = compared.count();
    assert!(compared > 100, "{compared}");
}
