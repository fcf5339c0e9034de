//! The papers' queries, in today's syntax and with XMark's real element names.

/// GTP's Qa, Qb and Qc (Figure 14).
pub const QA: &str = "for $b in /site/open_auctions/open_auction return <r>{$b/bidder/increase[. = 39.00]/text()}</r>";
pub const QB: &str = "for $p in /site/people/person \
    where some $i in $p/profile/interest satisfies $i/@category = 'category28' return <r>{$p/name/text()}</r>";
pub const QC: &str = "for $p in /site/people/person \
    where every $i in $p/profile/interest satisfies $i/@category != 'category28' return <r>{$p/name/text()}</r>";

/// BlossomTree's classes: high, moderate or low selectivity, as a chain or branching.
pub const CLASSES: [&str; 6] = ["hc", "hb", "mc", "mb", "lc", "lb"];

pub const RECURSIVE: [&str; 6] = [
    "//a//b4",
    "//a[.//b2][.//b1]//b3",
    "//a//c2/b1/c2/b1//c3",
    "//a//c2//b1/c2[.//c2[b1]]/b1//c3",
    "//b1//c2//b1",
    "//b1//c2[.//c3]//b1",
];

pub const ADDRESSES: [&str; 6] = [
    "//addresses//street_address//name_of_state",
    "//addresses[.//zip_code][.//country_id]",
    "//addresses//street_address",
    "//address[.//name_of_state][.//zip_code]//street_address",
    "//address[.//street_address]",
    "//address[.//street_address][.//zip_code][.//name_of_city]",
];

/// In the paper's second query the authors lie under the title; here they lie beside it.
pub const CATALOG: [&str; 6] = [
    "//item/attributes//length",
    "//item[.//author/contact_information//street_address]/title",
    "//publisher//street_information//street_address",
    "//publisher[.//mailing_address]//street_address",
    "//author//mailing_address//street_address",
    "//author[date_of_birth][.//last_name]//street_address",
];

pub const TREEBANK: [&str; 6] = [
    "//VP//VP/NP//PP/PP",
    "//VP[VP]//VP[PP]/NP[PP]/NN",
    "//VP/VP/NP//NN",
    "//VP[VP]//VP/NP//NN",
    "//VP//VP/NP//PP/IN",
    "//VP[.//NP][.//VB]//JJ",
];

/// SUCXENT++'s Figure 2.
pub const SELECTIVE: [&str; 4] = [
    "/catalog/item/publisher/contact_information[FAX_number and web_site]",
    "/catalog/item/publisher/contact_information[FAX_number and web_site and phone_number]",
    "/catalog/item[related_items and pricing/quantity_in_stock]",
    "/catalog/item[related_items and attributes/size_of_book]",
];

/// Descendant branches over recursive data, each of which has many matches by itself.
pub const HOLISTIC: [&str; 3] = ["//a[.//b][.//c]//d", "//a[.//b//c]//d//e", "//a//b//c//d"];
