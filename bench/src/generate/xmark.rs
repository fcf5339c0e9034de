//! The auction site of the XMark benchmark (Schmidt et al., VLDB 2002).
//!
//! The counts and distributions are fitted to the output of its generator, xmlgen 0.92, at factor 1.

use std::io;

use super::words::Words;
use super::{Random, Writer, scaled};

pub const QUERY: &str = "count(/site/open_auctions/open_auction[bidder])";

const REGIONS: [(&str, u64); 6] = [
    ("africa", 550),
    ("asia", 2000),
    ("australia", 2200),
    ("europe", 6000),
    ("namerica", 10_000),
    ("samerica", 1000),
];
const PAYMENTS: [&str; 4] = ["Money order", "Creditcard", "Personal Check", "Cash"];
const SHIPPING: [&str; 4] = [
    "Ships within the country only",
    "Ships to any other country",
    "The buyer pays a fixed rate to ship",
    "Ask the seller about charges",
];
const EDUCATION: [&str; 4] = ["High School", "College", "Graduate School", "Other"];

struct Site<'a, 'w> {
    out: &'a mut Writer<'w>,
    random: &'a Random,
    words: &'a Words,
    categories: u64,
    people: u64,
    open: u64,
    closed: u64,
    auctions_with_bids: u64,
}

pub fn write(out: &mut Writer, factor: f64, random: Random) -> io::Result<u64> {
    let mut words = Words::new(&random);
    // Query 14 searches for these.
    [("gold", 310), ("golden", 1150), ("marigolds", 8700)]
        .into_iter()
        .for_each(|(word, rank)| words.plant(word, rank));
    let regions = REGIONS.map(|(name, items)| (name, scaled(items, factor)));
    let items: u64 = regions.iter().map(|region| region.1).sum();
    let closed = items * 9750 / 21_750;
    let (categories, people, open) = (scaled(1000, factor), scaled(25_500, factor), items - closed);
    let mut site = Site {
        out,
        random: &random,
        words: &words,
        categories,
        people,
        open,
        closed,
        auctions_with_bids: 0,
    };

    site.out.line("<?xml version=\"1.0\" standalone=\"yes\"?>\n<site>\n<regions>");
    let mut first = 0;
    for (region, count) in regions {
        site.section(region, first..first + count, Site::item)?;
        first += count;
    }
    site.out.close("regions");
    site.section("categories", 0..categories, Site::category)?;
    site.section("catgraph", 0..categories, Site::edge)?;
    site.section("people", 0..people, Site::person)?;
    site.section("open_auctions", 0..open, Site::open_auction)?;
    site.section("closed_auctions", 0..closed, Site::closed_auction)?;
    site.out.close("site");
    Ok(site.auctions_with_bids)
}

impl Site<'_, '_> {
    fn section(
        &mut self,
        name: &str,
        ids: std::ops::Range<u64>,
        record: fn(&mut Self, u64),
    ) -> io::Result<()> {
        self.out.open(name);
        for id in ids {
            record(self, id);
            self.out.spill()?;
        }
        self.out.end_record(name)
    }

    fn element(&mut self, name: &str, content: impl FnOnce(&mut Self)) {
        self.out.open(name);
        content(self);
        self.out.close(name);
    }

    /// What XMark leaves optional is there half the time.
    fn sometimes(&mut self, content: impl FnOnce(&mut Self)) {
        if self.random.chance(0.5) {
            content(self);
        }
    }

    /// An empty element whose attribute is named after what it refers to.
    fn reference(&mut self, element: &str, target: &str, id: u64) {
        self.out.line(format_args!("<{element} {target}=\"{target}{id}\"/>"));
    }

    fn money(&mut self, name: &str, amount: f64) {
        self.out.leaf(name, format_args!("{:.2}", amount.max(0.01)));
    }

    fn date(&mut self, name: &str) {
        let [month, day, year] =
            [1..=12, 1..=28, 1998..=2001].map(|range| self.random.within(range));
        self.out.leaf(name, format_args!("{month:02}/{day:02}/{year}"));
    }

    fn yes_or_no(&mut self, name: &str) {
        self.out.leaf(name, self.random.pick(&["Yes", "No"]));
    }

    fn some_of(&mut self, name: &str, choices: [&str; 4]) {
        let chosen: Vec<&str> = choices.into_iter().filter(|_| self.random.chance(0.5)).collect();
        self.out.leaf(name, chosen.join(", "));
    }

    fn country(&mut self, name: &str) {
        let country = if self.random.chance(0.75) {
            "United States"
        } else {
            self.words.proper(self.random, 231)
        };
        self.out.leaf(name, country);
    }

    fn title(&mut self) {
        self.out.leaf(
            "name",
            format_args!("{} ", self.words.phrase(self.random, self.random.within(1..=4))),
        );
    }

    fn quantity(&mut self) -> u64 {
        let quantity = 1 + self.random.exponential(0.4) as u64;
        self.out.leaf("quantity", quantity);
        quantity
    }

    /// Words, with runs of them in any of the `styles` that are not yet open.
    fn prose(&mut self, mean_words: f64, style_chance: f64, styles: &[&str]) {
        for _ in 0..1 + self.random.exponential(mean_words - 0.5) as u64 {
            self.out.text(self.words.word(self.random));
            self.out.text(' ');
            if !styles.is_empty() && self.random.chance(style_chance) {
                let style = *self.random.pick(styles);
                let others: Vec<&str> =
                    styles.iter().copied().filter(|other| *other != style).collect();
                self.out.text(format_args!("<{style}> "));
                self.prose(6.0, 0.0198, &others);
                self.out.text(format_args!("</{style}> "));
            }
        }
    }

    fn text(&mut self) {
        self.element("text", |site| {
            site.prose(80.0, 0.0222, &["bold", "keyword", "emph"]);
            site.out.line("");
        });
    }

    /// Text or a list; `list_chances` has an entry for each level at which a list may still start.
    fn block(&mut self, name: &str, list_chances: &[f64]) {
        self.element(name, |site| match list_chances {
            [chance, deeper @ ..] if site.random.chance(*chance) => {
                site.element("parlist", |site| {
                    for _ in 0..*site.random.pick(&[2, 2, 2, 2, 2, 3, 3, 3, 3, 3, 4, 4, 5]) {
                        site.block("listitem", deeper);
                    }
                })
            }
            _ => site.text(),
        });
    }

    fn description(&mut self) {
        self.block("description", &[0.295, 0.2]);
    }

    fn domain(&self) -> String {
        let ending = self.random.pick(&["com", "edu", "org", "de"]);
        format!("{}.{ending}", self.words.proper(self.random, 400).to_lowercase())
    }

    fn item(&mut self, id: u64) {
        let featured = if self.random.chance(0.1) { " featured=\"yes\"" } else { "" };
        self.out.line(format_args!("<item id=\"item{id}\"{featured}>"));
        self.country("location");
        self.quantity();
        self.title();
        self.some_of("payment", PAYMENTS);
        self.description();
        self.some_of("shipping", SHIPPING);
        for _ in 0..(1 + self.random.count(3.0)).min(10) {
            self.reference("incategory", "category", self.random.within(..self.categories));
        }
        self.element("mailbox", |site| {
            (0..site.random.count(1.0)).for_each(|_| site.element("mail", Self::mail))
        });
        self.out.close("item");
    }

    fn mail(&mut self) {
        for role in ["from", "to"] {
            let ([given, family], domain) = (self.words.person(self.random), self.domain());
            self.out.leaf(role, format_args!("{given} {family} mailto:{family}@{domain}"));
        }
        self.date("date");
        self.text();
    }

    fn category(&mut self, id: u64) {
        self.out.line(format_args!("<category id=\"category{id}\">"));
        self.title();
        self.description();
        self.out.close("category");
    }

    fn edge(&mut self, _: u64) {
        let [from, to] = [(); 2].map(|()| self.random.within(..self.categories));
        self.out.line(format_args!("<edge from=\"category{from}\" to=\"category{to}\"/>"));
    }

    fn person(&mut self, id: u64) {
        let (random, [given, family], domain) =
            (self.random, self.words.person(self.random), self.domain());
        self.out.line(format_args!("<person id=\"person{id}\">"));
        self.out.leaf("name", format_args!("{given} {family}"));
        self.out.leaf("emailaddress", format_args!("mailto:{family}@{domain}"));
        self.sometimes(|site| {
            let [country, area, number] =
                [0..100, 10..1000, 100_000..100_000_000].map(|range| random.within(range));
            site.out.leaf("phone", format_args!("+{country} ({area}) {number}"));
        });
        self.sometimes(|site| site.element("address", Self::address));
        self.sometimes(|site| {
            site.out.leaf("homepage", format_args!("http://www.{domain}/~{family}"))
        });
        self.sometimes(|site| {
            site.out.leaf(
                "creditcard",
                [(); 4].map(|()| random.within(1000..10_000).to_string()).join(" "),
            )
        });
        self.sometimes(Self::profile);
        self.sometimes(|site| {
            site.element("watches", |site| {
                (0..random.count(4.0)).for_each(|_| {
                    site.reference("watch", "open_auction", random.within(..site.open))
                });
            });
        });
        self.out.close("person");
    }

    fn address(&mut self) {
        let (random, words) = (self.random, self.words);
        self.out.leaf(
            "street",
            format_args!("{} {} St", random.within(1..=100), words.proper(random, 10_000)),
        );
        self.out.leaf("city", words.proper(random, 265));
        self.country("country");
        self.sometimes(|site| {
            site.out.leaf(
                "province",
                words.proper(random, if random.chance(0.75) { 50 } else { 10_000 }),
            )
        });
        self.out.leaf("zipcode", random.within(3..=35));
    }

    fn profile(&mut self) {
        let random = self.random;
        self.out.line(format_args!(
            "<profile income=\"{:.2}\">",
            random.normal(40_000.0, 30_000.0).max(9876.0)
        ));
        (0..random.count(3.0))
            .for_each(|_| self.reference("interest", "category", random.within(..self.categories)));
        self.sometimes(|site| site.out.leaf("education", random.pick(&EDUCATION)));
        self.sometimes(|site| site.out.leaf("gender", random.pick(&["female", "male"])));
        self.yes_or_no("business");
        self.sometimes(|site| site.out.leaf("age", random.normal(30.0, 15.0).max(18.0) as u64));
        self.out.close("profile");
    }

    /// A tenth of the people take no part in auctions.
    fn participant(&mut self, role: &str, place: fn(&Random) -> f64) {
        let id = loop {
            let id = ((place(self.random) * self.people as f64) as u64).min(self.people - 1);
            if id % 10 != 7 {
                break id;
            }
        };
        self.reference(role, "person", id);
    }

    /// Buyers and sellers cluster around the middle of the people.
    fn trader(&mut self, role: &str) {
        self.participant(role, |random| random.normal(0.5, 0.1));
    }

    fn annotation(&mut self) {
        self.element("annotation", |site| {
            site.participant("author", Random::unit);
            site.description();
            site.out.leaf("happiness", site.random.within(1..=10));
        });
    }

    fn quantity_and_type(&mut self) {
        let dutch = if self.quantity() > 1 && self.random.chance(0.5) { ", Dutch" } else { "" };
        self.out
            .leaf("type", format_args!("{}{dutch}", self.random.pick(&["Regular", "Featured"])));
    }

    fn open_auction(&mut self, id: u64) {
        let random = self.random;
        let (mut price, bids) = (random.exponential(100.0), random.count(5.0));
        self.auctions_with_bids += u64::from(bids > 0);
        self.out.line(format_args!("<open_auction id=\"open_auction{id}\">"));
        self.money("initial", price);
        self.sometimes(|site| site.money("reserve", price * (1.2 + random.exponential(2.5))));
        for _ in 0..bids {
            let increase = 1.5 * (1.0 + random.exponential(10.0).floor());
            let [hour, minute, second] = [24, 60, 60].map(|limit| random.within(..limit));
            self.element("bidder", |site| {
                site.date("date");
                site.out.leaf("time", format_args!("{hour:02}:{minute:02}:{second:02}"));
                site.participant("personref", Random::unit);
                site.money("increase", increase);
            });
            price += increase;
        }
        self.money("current", price);
        self.sometimes(|site| site.yes_or_no("privacy"));
        // Every item is in one auction: the two kinds alternate until the closed ones run out.
        self.reference("itemref", "item", id + id.min(self.closed));
        self.trader("seller");
        self.annotation();
        self.quantity_and_type();
        self.element("interval", |site| {
            ["start", "end"].into_iter().for_each(|name| site.date(name))
        });
        self.out.close("open_auction");
    }

    fn closed_auction(&mut self, id: u64) {
        self.element("closed_auction", |site| {
            site.trader("seller");
            site.trader("buyer");
            site.reference("itemref", "item", 2 * id + 1);
            site.money("price", site.random.exponential(100.0));
            site.date("date");
            site.quantity_and_type();
            site.annotation();
        });
    }
}
