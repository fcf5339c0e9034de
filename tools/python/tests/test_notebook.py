from xml.etree import ElementTree

HOSTILE = "<img src=x onerror=alert(1)>"


def shown(value):
    return ElementTree.fromstring(value._repr_html_())


def cells(table):
    return [["".join(cell.itertext()) for cell in row] for row in shown(table).iter("tr")]


def test_a_table_shows_its_first_rows(db):
    columns = {"id": "@id", "authors": "author", "note": "note/em", "big": "9007199254740993"}
    rows = cells(db.table("//book", columns))
    assert rows[0] == list(columns)
    assert rows[2] == ["b2", "[Émile Zola]", "loose", "9007199254740993"]
    assert rows[5][1:3] == ["[Alfred North Whitehead, Bertrand Russell]", "null"]
    endless = db.table("1 to 100000000000", {"n": "xs:integer(.)"})
    assert cells(endless)[1:] == [[str(n)] for n in range(1, 11)]
    assert shown(endless).findtext("small") == "the first 10 rows"
    assert shown(db.table("//loan")).findtext("small") == "3 rows"


def test_a_node_shows_its_xml_or_the_start_of_it(db):
    note, attribute, long = db.query("//note, (//@id)[1], <a>{(1 to 100000) ! 'é'}</a>")
    assert "".join(shown(note).itertext()) == note.xml
    assert "".join(shown(attribute).itertext()) == 'id="b1"'
    start = "".join(shown(long).find("pre").itertext())
    assert 1000 < len(start) < 10000 and long.xml.startswith(start) and shown(long).find("small") is not None


def test_data_stays_text(db):
    values = [db.table("$s", {HOSTILE: "."}, s=HOSTILE), *db.query("text { $s }, <img onerror='x'/>", s=HOSTILE)]
    for value in values:
        assert not list(shown(value).iter("img")) and "<img" in "".join(shown(value).itertext())
