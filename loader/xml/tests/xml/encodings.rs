use twigdb_xml::Options;

use crate::{assert_mentions, canonical, load_bytes, refusal};

fn declared(label: &str, content: &[u8]) -> Vec<u8> {
    [format!("<?xml version='1.0' encoding='{label}'?>\n<a>").as_bytes(), content, b"</a>"].concat()
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn unicode_is_read_in_every_width_and_order_with_or_without_a_mark() {
    // Long enough for pairs and sequences to be split between reads.
    let body = format!("<a>{}</a>", "é𝄞x".repeat(30_000));
    for mark in ["", "\u{FEFF}"] {
        let text = |label: &str| format!("{mark}<?xml version='1.0' encoding='{label}'?>{body}");
        let utf32 = |unit: fn(u32) -> [u8; 4]| -> Vec<u8> {
            text("UTF-32").chars().map(u32::from).flat_map(unit).collect()
        };
        for bytes in [
            text("utf-8").into_bytes(),
            utf16(&text("UTF-16"), u16::to_le_bytes),
            utf16(&text("UTF-16"), u16::to_be_bytes),
            utf16(&format!("{mark}{body}"), u16::to_le_bytes),
            utf32(u32::to_le_bytes),
            utf32(u32::to_be_bytes),
        ] {
            assert!(canonical(&bytes) == body, "{:?}", &bytes[..8]);
        }
    }
}

#[test]
fn each_label_means_its_own_encoding() {
    for (label, bytes, text) in [
        ("ISO-8859-1", &b"\xE9\x80"[..], "é\u{80}"),
        ("windows-1252", b"\xE9\x80", "é€"),
        ("ISO-8859-9", b"\xF0\x80", "ğ\u{80}"),
        ("ISO-8859-15", b"\xA4", "€"),
        ("KOI8-R", b"\xC4\xC1", "да"),
        ("Shift_JIS", b"\x93\xFA\x96\x7B", "日本"),
        ("EUC-JP", b"\xC6\xFC\xCB\xDC", "日本"),
        ("ISO-2022-JP", b"\x1B$BF|K\\\x1B(B", "日本"),
        ("GB2312", b"\xD6\xD0", "中"),
    ] {
        assert_eq!(canonical(declared(label, bytes)), format!("<a>{text}</a>"), "{label}");
    }
}

#[test]
fn bytes_that_do_not_fit_are_refused_with_the_place_and_the_likely_encoding() {
    let latin = b"<a>\nJ\xF6rg M\xFCller tr\xE4gt gr\xFCne Schuhe</a>";
    assert_mentions(refusal(latin), &["in.xml:2:2", "F6", "not valid UTF-8", "windows-1252"]);
    let stray = b"<a>J\xC3\xB6rg Zo\xEB M\xC3\xBCller</a>";
    assert_mentions(refusal(stray), &["in.xml:1:11", "EB", "mixes encodings"]);
    let utf8 = declared("US-ASCII", "é".as_bytes());
    assert_mentions(refusal(utf8), &["in.xml:2:4", "not valid US-ASCII", "looks like UTF-8"]);
    assert_mentions(refusal(declared("windows-1252", b"\x81")), &["in.xml:2:4", "81"]);
    assert_mentions(refusal(declared("Shift_JIS", b"x\x93 ")), &["in.xml:2:5", "Shift_JIS"]);
    assert_mentions(refusal(b"<a/>\xC3"), &["in.xml:1:5", "C3"]);
    assert_mentions(refusal(b"\xFF\xFE<\0a\0>\0\0\xD8<\0"), &["in.xml:1:4", "UTF-16"]);
    assert_mentions(refusal(b"\xFF\xFE<\0a\0/\0>\0\n"), &["in.xml:1:5", "UTF-16"]);
    assert_mentions(refusal(declared("x-none", b"")), &["x-none is not supported"]);
}

#[test]
fn a_declaration_that_contradicts_the_bytes_needs_repair() {
    let narrow = declared("utf-16", "é".as_bytes());
    let wide = utf16("\u{FEFF}<?xml version='1.0' encoding='UTF-8'?><a>é</a>", u16::to_le_bytes);
    let marked = [b"\xEF\xBB\xBF", &declared("ISO-8859-1", "é".as_bytes())[..]].concat();
    for bytes in [narrow, wide, marked] {
        assert_mentions(refusal(&bytes), &["declares the encoding", "--repair"]);
        let loaded = load_bytes(&bytes, Options { repair: true, ..Options::default() }).unwrap();
        assert_eq!((loaded.texts(), loaded.warnings().len()), (vec!["<a>é</a>"], 1));
    }
}

#[test]
fn utf8_that_calls_itself_latin1_is_read_as_declared_with_a_warning() {
    let loaded =
        load_bytes(declared("ISO-8859-1", "é and so on".as_bytes()), Options::default()).unwrap();
    assert_eq!(loaded.texts(), ["<a>Ã© and so on</a>"]);
    assert_mentions(&loaded.warnings()[0], &["looks like UTF-8"]);
}

#[test]
fn concatenated_documents_each_have_their_own_encoding() {
    let marked = [b"\n\xEF\xBB\xBF", &declared("UTF-8", "é".as_bytes())[..]].concat();
    let bytes = [declared("UTF-8", "é".as_bytes()), declared("latin1", b"\xE9"), marked].concat();
    let loaded = load_bytes(bytes, Options::default()).unwrap();
    assert_eq!(loaded.names(), ["in.xml/1", "in.xml/2", "in.xml/3"]);
    assert_eq!(loaded.texts(), ["<a>é</a>"; 3]);

    let wide = utf16(&"\u{FEFF}<?xml version='1.0'?><a>é</a>\r\n".repeat(2), u16::to_be_bytes);
    assert_eq!(load_bytes(wide, Options::default()).unwrap().texts(), ["<a>é</a>"; 2]);
}

#[test]
fn labels_are_matched_however_they_are_punctuated() {
    for (label, byte, meant) in [
        ("ISO8859_1", 0xA4, '¤'),
        ("latin9", 0xA4, '€'),
        ("windows1252", 0x80, '€'),
        ("Cp_1251", 0xC0, 'А'),
        ("IBM850", 0x82, 'é'),
        ("MacCyrillic", 0x80, 'А'),
        ("KOI8_R", 0xC1, 'а'),
        ("euc_jp", b'a', 'a'),
        ("Shift-JIS", b'a', 'a'),
    ] {
        let bytes =
            [format!("<?xml version='1.0' encoding='{label}'?><a>").as_bytes(), &[byte], b"</a>"]
                .concat();
        assert_eq!(canonical(bytes), format!("<a>{meant}</a>"));
    }
}

#[test]
fn the_users_encoding_overrides_the_declared_one_but_no_byte_order_mark() {
    let read = |bytes: &[u8], label: &str| {
        crate::load_bytes(
            bytes,
            twigdb_xml::Options { encoding: Some(label.into()), ..Default::default() },
        )
    };
    for declared in ["UTF-8", "utf-16", "no such one"] {
        let bytes =
            [format!("<?xml version='1.0' encoding='{declared}'?>").as_bytes(), b"<a>\xA3</a>"]
                .concat();
        assert_eq!(read(&bytes, "cp1250").unwrap().texts(), ["<a>Ł</a>"]);
    }
    assert_eq!(read(b" \0<\0a\0/\0>\0", "UTF-16LE").unwrap().texts(), ["<a></a>"]);
    let marked = read("\u{FEFF}<a>£</a>".as_bytes(), "latin1").unwrap();
    assert_eq!((marked.texts(), marked.warnings().len()), (vec!["<a>£</a>"], 1));
    assert_mentions(read(b"<a/>", "klingon").unwrap_err(), &["klingon", "not supported"]);
}

#[test]
fn a_guess_prefers_the_likely_encoding_to_thin_evidence() {
    let cases: [(&[u8], &str); 3] = [
        (b"<a>20\xB0C \xB1 5\xB5m \xA9 \xA3 \xA7</a>", "--encoding windows-1252"),
        (b"<a>\xCF\xF0\xE8\xE2\xE5\xF2 \xEC\xE8\xF0</a>", "--encoding windows-1251"),
        (b"<a>P\xF8\xEDli\x9A \x9Elu\x9Dou\xE8k\xFD k\xF9\xF2 \xFAp\xECl \xEF\xE1belsk\xE9 \xF3dy</a>", "--encoding windows-1250"),
    ];
    for (bytes, advice) in cases {
        assert_mentions(refusal(bytes), &[advice]);
    }
}
