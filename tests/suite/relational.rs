//! `shred`, `explain --sql` and `explain --diagram`.

use rusqlite::Connection;

use crate::support::Sandbox;

fn shop() -> Sandbox {
    let item = |n: usize| {
        let (fax, web) = (
            if n.is_multiple_of(2) { "<fax/><fax/>" } else { "" },
            if n.is_multiple_of(3) { "<web/>" } else { "" },
        );
        format!(
            "<item id='i{n}'><name>o'{n}</name><contact>{fax}{web}</contact><price>{}</price><stock>{}</stock></item>",
            n % 50,
            n % 7
        )
    };
    let sandbox = Sandbox::new();
    for (name, items) in [("a.xml", 0..400), ("b.xml", 400..500), ("gone.xml", 0..9)] {
        sandbox.write(name, format!("<shop>{}</shop>", items.map(item).collect::<String>()));
    }
    sandbox.ok(&["load", "db", "gone.xml", "a.xml"]);
    sandbox.ok(&["load", "db", "b.xml"]);
    sandbox.ok(&["remove", "db", "gone.xml"]);
    sandbox
}

#[test]
fn the_sql_finds_the_same_nodes_as_the_engine() {
    let sandbox = shop();
    sandbox.write("shop.sqlite", "an older file");
    sandbox.ok(&["shred", "db", "shop.sqlite"]);
    let connection = Connection::open(sandbox.path("shop.sqlite")).unwrap();
    for query in [
        "/shop/item[contact/fax and contact/web]/name",
        "/shop/item[contact[fax][not(web)]][price >= 40]/@id",
        "/shop/*[name = \"o'42\"]/price/text()",
        "/shop/item[@id = ('i7', 'i450')]/stock",
    ] {
        let mut statement =
            connection.prepare(&sandbox.ok(&["explain", "db", query, "--sql"])).unwrap();
        let rows = statement.query_map([], |row| row.get::<_, String>("LeafValue")).unwrap();
        let found: String = rows.map(|value| value.unwrap() + "\n").collect();
        assert!(!found.is_empty(), "{query}");
        assert_eq!(
            found,
            sandbox.ok(&["query", "db", query, "--format", "text", "--strategy", "nav"]),
            "{query}"
        );
    }
}

#[test]
fn what_the_tables_cannot_express_is_refused() {
    let sandbox = shop();
    for (query, why) in [
        ("//item[name]", "not a parent-child step"),
        ("/shop/item[contact = 'x']", "has child elements"),
        ("count(/shop/item)", "not one path"),
    ] {
        let message = sandbox.fails(&["explain", "db", query, "--sql"]);
        assert!(message.contains(why), "{message}");
    }
    assert!(sandbox.fails(&["shred", "db", "absent/shop.sqlite"]).contains("cannot write"));
}

#[test]
fn the_plan_diagram_has_a_plan_for_each_predicate_that_may_drive() {
    let sandbox = shop();
    let query =
        "for $item in /shop/item where $item/price < 10 and $item/stock > 2 return $item/name";
    assert!(sandbox.ok(&["explain", "db", query, "--diagram", "plans.svg"]).contains("Gini index"));
    let mentions = |text: &str| {
        sandbox.ok(&["query", "plans.svg", &format!("exists(//*:text[contains(., '{text}')])")])
    };
    assert_eq!(
        [mentions("value index price"), mentions("value index stock"), mentions("80% coverage")],
        ["true\n"; 3]
    );
    assert!(
        sandbox
            .fails(&["explain", "db", "/shop/item", "--diagram", "none.svg"])
            .contains("two predicates")
    );
}
