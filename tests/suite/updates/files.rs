//! An edit of a file changes only its own bytes.

use twigdb::UpdateOptions;

use super::{edited, edited_with};
use crate::support::Sandbox;

const ODD: &str = "\u{feff}<?xml version='1.0'  encoding='utf-8' ?>\r\n<!DOCTYPE r [\r\n <!-- ]> <a> ' -->\r\n <!ENTITY e 'é>'> <!ENTITY m '<i>in</i>'> <!ATTLIST d k CDATA 'default'>\r\n]>\r\n<?pi  data?>\r\n\
<r  a = '1>'\r\n   b=\"&#50;\" >\r\n <t>&e;&#x41;<![CDATA[<t>]]></t >\r\n <e  /><!--c--><p>x&m;y</p><d/>\r\n</r>\r\n\r\n";

#[test]
fn only_the_bytes_of_an_edit_change() {
    for (query, old, new) in [
        ("()", "", ""),
        ("replace value of node /r/@a with \"it's\"", "'1>'", "'it&apos;s'"),
        ("rename node /r/@b as 'c'", " b=", " c="),
        ("delete node /r/@b", "\r\n   b=\"&#50;\"", ""),
        (
            "replace node /r/@b with (attribute x {1}, attribute y {'&#10;'})",
            "b=\"&#50;\"",
            "x=\"1\" y=\"&#xA;\"",
        ),
        ("insert node attribute z {'<'} into /r", "&#50;\" >", "&#50;\" z=\"&lt;\" >"),
        (
            "rename node //t as 'u'",
            "<t>&e;&#x41;<![CDATA[<t>]]></t >",
            "<u>&e;&#x41;<![CDATA[<t>]]></u >",
        ),
        ("insert node 'a&#10;&amp;' into //t", "]]></t >", "]]>a\r\n&amp;</t >"),
        ("replace value of node //t with 'new'", "&e;&#x41;<![CDATA[<t>]]>", "new"),
        ("insert node <n/> into //e, rename node //e as 'f'", "<e  />", "<f  ><n/></f>"),
        ("delete node //e", "<e  />", ""),
        ("delete node //p", "<p>x&m;y</p>", ""),
        ("insert node <n/> as first into //p, insert node 'z' into //p", "x&m;y", "<n/>x&m;yz"),
        ("replace value of node //comment() with 'd'", "<!--c-->", "<!--d-->"),
        (
            "rename node /processing-instruction() as 'q', replace value of node /processing-instruction() with 'v'",
            "<?pi  data?>",
            "<?q  v?>",
        ),
        ("insert node <!--first--> as first into .", "<?pi", "<!--first--><?pi"),
        ("insert node <!--last--> into .", "</r>", "</r><!--last-->"),
        ("replace value of node //d/@k with 'own'", "<d/>", "<d k=\"own\"/>"),
    ] {
        assert_eq!(edited(ODD, query).unwrap(), ODD.replacen(old, new, 1), "{query}");
    }
}

#[test]
fn an_edit_that_the_bytes_cannot_show_is_refused_with_the_reason() {
    for (query, reason) in [
        ("delete node //i", "entity"),
        ("insert node <n/> into //i", "entity"),
        ("insert node attribute n {1} into //i", "entity"),
        ("insert node <n/> after //i", "entity"),
        ("replace value of node //p/text()[2] with 1", "entity"),
        ("delete node //d/@k", "default from the DTD"),
        ("delete node /r", "0 root elements"),
        ("insert node <s/> after /r", "2 root elements"),
        ("insert node 'x' before /r", "outside its root"),
        ("put(/, 'name')", "needs a database"),
    ] {
        let error = edited(ODD, query).unwrap_err().to_string();
        assert!(error.contains(reason), "{query}: {error}");
    }
    let mut options = UpdateOptions::default();
    options.reading.recover = true;
    assert!(
        edited_with(b"<r><a/>", "delete node //a", &options)
            .unwrap_err()
            .message()
            .contains("--recover")
    );
    assert!(
        edited(&"<?xml version='1.0'?><a/>".repeat(2), "()")
            .unwrap_err()
            .message()
            .contains("several documents")
    );
    let moved_root =
        edited("<!--c--><!DOCTYPE r><r/>", "insert node <s/> after /comment(), delete node /r");
    assert!(moved_root.unwrap_err().message().contains("before its DOCTYPE"));
    assert!(
        edited("<r xmlns='u'/>", "rename node /r as 's'")
            .unwrap_err()
            .hint()
            .unwrap()
            .contains("--ns =u")
    );
    let packed = zstd::encode_all(&b"<a/>"[..], 1).unwrap();
    assert!(
        edited_with(&packed, "()", &UpdateOptions::default())
            .unwrap_err()
            .message()
            .contains("compressed")
    );
}

#[test]
fn new_text_is_written_in_the_encoding_of_the_file() {
    let edit = |xml: &[u8], query| edited_with(xml, query, &UpdateOptions::default());
    let latin = |text: &[u8]| {
        [b"<?xml version='1.0' encoding='ISO-8859-1'?><r>\xE9<a>", text, b"</a></r>"].concat()
    };
    assert_eq!(
        edit(&latin(b"x"), "replace value of node //a with 'ü€'").unwrap(),
        latin(b"\xFC&#x20AC;")
    );
    assert!(
        edit(&latin(b"x"), "rename node //a as 'Ω'")
            .unwrap_err()
            .message()
            .contains("ISO-8859-1 has no Ω")
    );
    let wide = |text: &str| {
        Vec::from_iter(
            format!("\u{feff}<r>㰼<a>{text}</a></r>").encode_utf16().flat_map(u16::to_be_bytes),
        )
    };
    assert_eq!(edit(&wide("x"), "replace value of node //a with '𝄞<'").unwrap(), wide("𝄞&lt;"));
    // The second byte of the first character is "]".
    let japanese = |text: &[u8]| {
        [
            b"<?xml version='1.0' encoding='Shift_JIS'?><r><![CDATA[\x83]]><b>]]><a>",
            text,
            b"</a></r>",
        ]
        .concat()
    };
    assert_eq!(
        edit(&japanese(b"x"), "replace value of node //a with 'あ'").unwrap(),
        japanese(b"\x82\xA0")
    );
}

#[test]
fn text_that_meets_other_text_stays_what_it_was() {
    assert_eq!(edited("<r>]]<a/>></r>", "delete node //a").unwrap(), "<r>]]<![CDATA[]]>></r>");
    assert_eq!(
        edited("<r>a\r<a/>\nb</r>", "delete node //a").unwrap(),
        "<r>a\r<![CDATA[]]>\nb</r>"
    );
    assert_eq!(
        edited("<r>\na\r<a/></r>", "replace node //a with '&#10;'").unwrap(),
        "<r>\na\r&#xA;</r>"
    );
    assert_eq!(
        edited("<r/>\r<!--a-->\n", "delete node /comment(), insert node <!--b--> after /r")
            .unwrap(),
        "<r/><!--b-->\r\n"
    );
    assert_eq!(
        edited("<r/>\r<!--a-->\n<!--b-->", "delete node /comment()[1]").unwrap(),
        "<r/>\r\n<!--b-->"
    );
}

#[test]
fn defaults_of_the_dtd_are_kept_by_a_rename_and_announced_where_they_return() {
    let (sandbox, doctype) =
        (Sandbox::new(), "<!DOCTYPE r [<!ATTLIST a xmlns:p CDATA #FIXED 'u' k CDATA 'd'>]>");
    sandbox.write("f.xml", format!("{doctype}<r><a p:j='1'/><a k='x'/></r>"));
    for (query, body, warning) in [
        ("rename node //a[1] as 'b'", "<r><b p:j='1' xmlns:p='u' k='d'/><a k='x'/></r>", false),
        ("delete node //a[2]/@k", "<r><a p:j='1'/><a/></r>", true),
        ("replace node //a[2] with <a/>", "<r><a p:j='1'/><a/></r>", true),
        ("insert node attribute n {1} into //a[1]", "<r><a p:j='1' n='1'/><a k='x'/></r>", false),
    ] {
        let outcome = sandbox.run(&["update", "f.xml", query]);
        assert_eq!(
            (outcome.stdout, outcome.stderr.contains("<a> has no k")),
            (format!("{doctype}{body}"), warning),
            "{query}"
        );
    }
}

#[test]
fn markup_may_lie_across_any_read() {
    let row = |name: &str, n: usize| {
        format!("<{name} k='{}>'><![CDATA[]]]]><!--{n}--><?p ?></{name}>", "v".repeat(n % 23))
    };
    let file = |name| {
        format!(
            "<r>{}{}</r>",
            (0..6000).map(|n| row(name, n)).collect::<String>(),
            "long ".repeat(40_000)
        )
    };
    assert!(edited(&file("a"), "//a ! (rename node . as 'bb')").unwrap() == file("bb"));
}

#[cfg(unix)]
#[test]
fn the_command_prints_writes_or_replaces_the_file() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let (sandbox, query) = (Sandbox::new(), "replace value of node /n with /n + 1");
    let file = sandbox.write("n.xml", "<n >1</n >");
    std::fs::set_permissions(&file, std::fs::Permissions::from_mode(0o640)).unwrap();
    symlink("n.xml", sandbox.path("link.xml")).unwrap();
    assert_eq!(sandbox.ok(&["update", "n.xml", query]), "<n >2</n >");
    assert_eq!(sandbox.run_with_input(&["update", "-", query], "<n>7</n>").stdout, "<n>8</n>");
    sandbox.ok(&["update", "n.xml", query, "-o", "out.xml"]);
    assert_eq!(sandbox.ok(&["update", "n.xml", query, "--in-place", "--dry-run"]), "");
    sandbox.fails(&["update", "n.xml", "delete node /n", "--in-place"]);
    let read = |name| std::fs::read_to_string(sandbox.path(name)).unwrap();
    assert_eq!([read("n.xml"), read("out.xml")], ["<n >1</n >", "<n >2</n >"]);
    std::thread::scope(|scope| {
        for name in ["n.xml", "link.xml"] {
            let sandbox = &sandbox;
            scope.spawn(move || {
                (0..10).for_each(|_| _ = sandbox.ok(&["update", name, query, "--in-place"]))
            });
        }
    });
    assert_eq!(
        (read("n.xml"), file.metadata().unwrap().permissions().mode() & 0o777),
        ("<n >21</n >".into(), 0o640)
    );
    assert_eq!(
        crate::support::file_names(&sandbox.path("")),
        ["library.xml", "link.xml", "n.xml", "out.xml", "tmp"]
    );
}
