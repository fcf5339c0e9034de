"""The workbench in headless Chromium, against a real `twigdb serve` on loopback."""

import csv
import gzip
import os
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).resolve().parents[3]
LIBRARY = ROOT / "samples/library.xml"
COMMAND = os.environ.get("TWIGDB_COMMAND", "twigdb")
CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# Chromium logs these for a query that fails, whatever the page makes of it.
FAILED_QUERY = re.compile(r"Failed to load resource: .*(status of 40[01]|ERR_INCOMPLETE_CHUNKED_ENCODING)")
ENDLESS = "for $a in 1 to 100000, $b in 1 to 100000 where string($a + $b) = 'none' return $a"
MARKUP = '<img src="x" onerror="document.title=1"><script>document.title=1</script>'

# An unoptimised server on a busy machine is slow.
expect.set_options(timeout=30_000)


def missing(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def real_data(name):
    path = ROOT / os.environ.get("TWIGDB_TEST_DATA", "../shared/data") / "real" / name
    if not path.exists():
        missing(f"{path} is missing: set TWIGDB_TEST_DATA")
    return path


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or missing("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)


@pytest.fixture
def serve(browser):
    """Opens the workbench on a source. The test fails if the page logs an error or asks another origin."""
    context = browser.new_context(viewport={"width": 1280, "height": 720}, color_scheme="light")
    servers, faults = [], []

    def start(source, *options, with_token=True):
        command = [COMMAND, "serve", source, "--port", "0", *options]
        servers.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        line = servers[-1].stderr.readline()
        address = re.search(r"(http://127\.0\.0\.1:\d+/)#token=\S+", line)
        assert address, line

        def on_console(message):
            # Violations of the content security policy come here too.
            if message.type == "error" and not FAILED_QUERY.match(message.text):
                faults.append(message.text)

        page = context.new_page()
        page.on("console", on_console)
        page.on("pageerror", faults.append)
        page.on("request", lambda request: request.url.startswith(address[1]) or faults.append(request.url))
        page.goto(address[0 if with_token else 1])
        if with_token:
            expect(page.locator("#items .item").first).to_be_visible()
        return page

    yield start
    context.close()
    for server in servers:
        server.terminate()
        server.communicate()
    assert faults == []


@pytest.fixture
def database(tmp_path):
    def load(documents):
        for name, text in documents.items():
            (tmp_path / "input" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "input" / name).write_text(text, encoding="utf-8")
        subprocess.run([COMMAND, "load", tmp_path / "db", tmp_path / "input"], check=True, capture_output=True)
        return tmp_path / "db"

    return load


def run(page, query):
    page.fill("#query", query)
    page.keyboard.press("Control+Enter")


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def show(page, tab):
    page.get_by_role("tab", name=tab).click()


def search(page, words):
    page.keyboard.press("Control+k")
    page.keyboard.insert_text(words)
    page.keyboard.press("Enter")


def download(page, kind):
    button(page, "Download").click()
    with page.expect_download() as saved:
        page.get_by_role("button", name=kind).click()
    return saved.value.path()


def values(page):
    return page.locator("#items .value")


def expect_items(page, count):
    expect(page.locator("#status")).to_have_text(re.compile(rf"(^| of ){count:,} items? ·"))


def test_the_first_screen_shows_the_records_and_examples_that_run(serve):
    page = serve(LIBRARY)
    assert "token" not in page.url
    expect(page.locator("#query")).to_have_value("/library/shelf/book")
    expect_items(page, 4)
    expect(page.get_by_role("treeitem", name="title")).to_contain_text(re.compile("Frankenstein.*4$"))
    button(page, "Filter").click()
    expect_items(page, 1)
    button(page, "Pick columns").click()
    expect(page.locator("tbody tr").first).to_contain_text(re.compile("Frankenstein.*1818"))
    button(page, "Group and count").click()
    expect(page.locator("thead th")).to_have_text(["#", "value", "count"])


def test_a_missing_or_wrong_token_is_asked_for(serve):
    page = serve(LIBRARY, "--token", "the-right-token-for-this-test", with_token=False)
    page.get_by_role("textbox", name="Token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_have_text("The server refused that token.")
    page.get_by_role("textbox", name="Token").fill("the-right-token-for-this-test")
    page.keyboard.press("Enter")
    expect_items(page, 4)
    page.reload()
    expect(page.locator("#source")).to_have_text("library.xml")


NAMESPACED = """<r xmlns="urn:main" xmlns:m="urn:main" xmlns:p="urn:one" xml:id="v0" m:at="v1" at="v2">
<a>v3</a><p:a p:at="v4">v5</p:a><p:a xmlns:p="urn:two" p:at="v6">v7</p:a><a xmlns="">v8</a>
<a xmlns="urn:three">v9</a><fn:a xmlns:fn="urn:four">v10</fn:a><div><if>v11</if></div></r>"""


@pytest.mark.parametrize("default", ["urn:main", "no namespace"])
def test_a_click_selects_exactly_its_path_whatever_the_namespaces(serve, database, default):
    page = serve(database({"n.xml": NAMESPACED}))
    page.click("#namespaces-button")
    page.select_option("#default-namespace", label=default)
    page.keyboard.press("Escape")
    page.fill("#shape-filter", "if" if default == "urn:main" else "m:if")
    page.get_by_role("treeitem").first.click()
    page.fill("#shape-filter", "")
    for sample in [f"v{index}" for index in range(12)]:
        row = page.get_by_role("treeitem").filter(has=page.get_by_text(sample, exact=True))
        while not row.count():
            page.locator("[role=treeitem][aria-expanded=false] .twisty").first.click()
        row.click()
        expect(values(page)).to_have_text([re.compile(rf"\b{sample}\b")])


def test_a_search_hit_opens_its_node_whatever_the_namespaces(serve, database):
    page = serve(database({'say "a&b".xml': NAMESPACED}))
    for word in ["v3", "v8", "v9", "v10", "v11"]:
        search(page, word)
        expect(page.locator(".hit mark")).to_have_text([word])
        page.click(".hit")
        expect(values(page)).to_have_text([re.compile(rf">{word}<")])


def test_the_namespace_setting_applies_to_typed_queries_and_a_miss_gets_a_hint(serve, database):
    page = serve(database({"feed.xml": '<feed xmlns="urn:feed"><title>News</title></feed>'}))
    run(page, "//title/string()")
    expect(values(page)).to_have_text(["xs:stringNews"])
    page.click("#namespaces-button")
    page.select_option("#default-namespace", label="no namespace")
    page.keyboard.press("Escape")
    button(page, "Run Ctrl ↵").click()
    expect_items(page, 0)
    expect(page.locator("#items .note.hint")).to_contain_text("urn:feed")


def test_the_editor_colours_completes_and_remembers(serve):
    page = serve(LIBRARY)
    page.fill("#query", "")
    page.keyboard.type("//loan/")
    expect(page.locator("#completions")).to_contain_text("@due")
    expect(page.locator("#completions")).not_to_contain_text("title")
    page.fill("#query", "for $book in ")
    page.keyboard.type("//book/ti")
    expect(page.locator("#completions code")).to_have_text(["title"])
    page.keyboard.press("Enter")
    page.keyboard.type(" return string($b")
    page.keyboard.press("Tab")
    page.keyboard.insert_text(") (: a (: b :) c :)")
    query = "for $book in //book/title return string($book) (: a (: b :) c :)"
    expect(page.locator("#query")).to_have_value(query)
    expect(page.locator("#colours .keyword")).to_have_text(["for", "in", "return"])
    expect(page.locator("#colours .comment")).to_have_text(["(: a (: b :) c :)"])

    # A click replaces a query that never ran, which must not be lost.
    page.get_by_role("treeitem", name="author").click()
    page.reload()
    expect(page.locator("#query")).to_have_value("/library/shelf/book/author")
    page.keyboard.press("Alt+ArrowUp")
    expect(page.locator("#query")).to_have_value(query)
    button(page, "History").click()
    button(page, "/library/shelf/book").click()
    expect(page.locator("#query")).to_have_value("/library/shelf/book")


def test_an_error_is_marked_in_place_until_the_next_edit(serve):
    page = serve(LIBRARY)
    run(page, '"😀",\n"😀😀", $unknown, 1')
    expect(page.get_by_role("alert")).to_contain_text("XPST0008 · line 2, column 7")
    expect(page.locator(".mistake")).to_have_text(["$unknown"])
    expect(values(page)).to_have_count(0)
    page.keyboard.type(" ")
    expect(page.locator(".mistake")).to_have_count(0)


def test_xml_folds_keeps_mixed_content_and_says_when_it_is_cut(serve):
    page = serve(LIBRARY)
    note = "<note>The spine is <em>loose</em> &amp; the cover is stained.</note>"
    expect(page.locator("#items .line", has_text="The spine")).to_have_text(note)
    title = page.locator("#items .line", has_text="Frankenstein")
    page.locator("#items summary").first.focus()
    page.keyboard.press("ArrowLeft")
    expect(title).to_be_hidden()
    page.keyboard.press("ArrowRight")
    expect(title).to_be_visible()

    run(page, '<all>{(1 to 3000) ! <one n="{.}" sign="&gt;"><two/></one>}</all>')
    expect(values(page)).to_contain_text(["Only the first 32 KiB"])
    expect(page.locator("#items summary")).to_have_count(1)
    page.click("#items summary")
    expect(page.locator("#items summary").nth(500)).to_contain_text('<one n="500"')
    with page.expect_download() as saved:
        button(page, "Download the whole result").click()
    assert saved.value.path().read_text().count("<two/>") == 3000


def test_a_million_items_come_a_page_at_a_time(serve):
    page = serve(LIBRARY)
    run(page, "1 to 1000000")
    expect_items(page, 1_000_000)
    expect(values(page)).to_have_count(100)
    button(page, "Next page").click()
    expect(values(page).first).to_have_text("xs:integer101")
    page.fill("#page", "10000")
    page.keyboard.press("Enter")
    expect(values(page).last).to_have_text("xs:integer1000000")
    expect(button(page, "Next page")).to_be_disabled()


def test_stop_ends_a_query_and_a_count(serve):
    page = serve(LIBRARY)
    with page.expect_request("**/workbench/items"):
        run(page, ENDLESS)
    with page.expect_event("requestfailed"):
        button(page, "Stop").click()
    expect(page.locator("#status")).to_have_text("stopped")
    expect(values(page)).to_have_count(0)
    run(page, "(1 to 100000) ! (1 to 100000) ! string()")
    expect(page.locator("#status")).to_have_text("items 1–100 · counting…")
    page.keyboard.press("Escape")
    expect(page.locator("#status")).to_have_text("items 1–100 · stopped before the end")


def test_a_late_error_is_neither_a_whole_result_nor_a_download(serve):
    page = serve(LIBRARY)
    downloads = []
    page.on("download", lambda saved: downloads.append(saved))
    run(page, "(1 to 60000) ! (if (. < 60000) then 'some text, to make it long' else error((), 'too far'))")
    expect(page.locator("#status")).to_contain_text("failed")
    expect(page.locator("#items").get_by_role("alert")).to_contain_text("too far")
    button(page, "Download").click()
    page.get_by_role("button", name="XML every item").click()
    expect(page.locator("#notices")).to_contain_text("Downloading result.xml failed")
    assert downloads == []


def test_the_table_is_exact_and_downloads_whole(serve):
    page = serve(LIBRARY)
    show(page, "Table")
    run(page, "(1 to 150) ! map { 'error': 9007199254740992 + ., '__proto__': ('a', 'b'), '1': () }")
    expect(page.locator("#status")).to_contain_text("1–100 of 150 rows")
    expect(page.locator("thead th")).to_have_text(["#", "error", "__proto__", "1"])
    expect(page.locator("tbody tr").first.locator("td")).to_have_text(["9007199254740993", "a b", "null"])
    button(page, "Next page").click()
    expect(page.locator("tbody tr")).to_have_count(50)
    rows = csv.DictReader(download(page, "CSV").read_text().splitlines())
    assert [int(row["error"]) for row in rows] == [2**53 + row for row in range(1, 151)]
    parquet = download(page, "Parquet").read_bytes()
    assert parquet[:4] == parquet[-4:] == b"PAR1"

    run(page, "map:merge((1 to 70) ! map { 'c' || .: . })")
    button(page, "10 more columns").click()
    expect(page.locator("tbody td")).to_have_text([str(column) for column in range(1, 71)])


def test_the_plan_shows_rows_and_time_for_each_operator(serve):
    page = serve(LIBRARY)
    page.fill("#query", "count(//book[year > 1900]/title ! upper-case(.))")
    page.keyboard.press("Control+Shift+Enter")
    count = page.locator(".picture > li > ul > li")
    expect(count.locator("> .operator")).to_contain_text(re.compile(r"^count1 row[\d.]+ m?s"))
    expect(count.locator(".measured", has_text="match //book")).to_contain_text(re.compile(r"2 rows[\d.]+ m?s"))
    expect(count.locator(".estimated").first).to_contain_text(re.compile(r"~\d+ row"))
    expect(page.locator(".slowest")).to_contain_text("%")
    run(page, "delete node //book")
    expect(page.locator("#plan")).to_contain_text("only estimates")


def test_markup_in_data_stays_text_in_every_view(serve, database):
    text = MARKUP.replace("<", "&lt;").replace('"', "&quot;")
    xhtml = '<script xmlns="http://www.w3.org/1999/xhtml">document.title=1</script>'
    page = serve(database({"<img src=x>.xml": f'<r><a b="{text}">{text}</a><!--{MARKUP}-->{xhtml}</r>'}))

    def expect_text(selector, text=MARKUP):
        expect(page.locator(selector)).to_contain_text(text)
        assert page.locator("body script, body img:not(header > img)").count() == 0
        assert page.title() == "db · twigdb"

    run(page, "/*")
    expect_text("#items")
    expect_text("#items", "document.title=1</script></r>")
    expect_text("#shape-tree", MARKUP[:20])
    run(page, f"//*:a[. = '{MARKUP}'] ! map {{ string(): string(@b) }}")
    expect_text("#colours")
    show(page, "Table")
    page.click("button.more")
    expect_text("thead")
    expect_text("tbody")
    show(page, "Plan")
    expect_text(".picture", MARKUP[:4])
    run(page, "error((), string(//*:a))")
    expect_text("#plan [role=alert]")
    search(page, "onerror")
    expect_text(".hit")
    show(page, "Documents")
    expect_text("#documents-list", "<img src=x>.xml")
    button(page, "History").click()
    expect_text("#history")


def test_a_read_only_server_offers_no_write(serve):
    page = serve(LIBRARY)
    show(page, "Documents")
    expect(button(page, "Download document")).to_be_visible()
    expect(button(page, "Upload")).to_be_hidden()
    expect(button(page, "Delete")).to_be_hidden()
    run(page, "delete node //book")
    expect(page.locator("#items")).to_contain_text("The server is read-only")


def test_documents_are_uploaded_and_only_replaced_or_deleted_on_consent(serve, database):
    page = serve(database({"folder/a #1%.xml": "<a>first</a>"}), "--writable")
    names = page.locator("#documents-list .row")

    def upload(name, content):
        with page.expect_file_chooser() as chooser:
            button(page, "Upload").click()
        chooser.value.set_files({"name": name, "mimeType": "application/octet-stream", "buffer": content})

    def expect_stored(text):
        run(page, "string-join(/*, ' ')")
        expect(values(page)).to_have_text([f"xs:string{text}"])

    show(page, "Documents")
    upload("b.xml", b"<b>old</b>")
    expect(names).to_have_text(["folder/a #1%.xml", "b.xml"])
    upload("bad.xml", b"<b>")
    expect(page.locator("#notices").get_by_role("alert")).to_be_visible()
    for answer, stored in [("Cancel", "first old"), ("Replace", "first new")]:
        upload("b.xml.gz", gzip.compress(b"<b>new</b>"))
        button(page.get_by_role("dialog"), answer).click()
        expect(page.locator("#notices")).to_contain_text("not uploaded" if answer == "Cancel" else "replacing 1")
        expect_stored(stored)

    names.first.click()
    expect(values(page)).to_have_text(["<a>first</a>"])
    with page.expect_download() as saved:
        button(page, "Download document").click()
    assert saved.value.path().read_text().strip() == "<a>first</a>"
    button(page, "Delete").click()
    button(page.get_by_role("dialog"), "Cancel").click()
    expect_stored("first new")
    button(page, "Delete").click()
    button(page.get_by_role("dialog"), "Delete").click()
    expect(names).to_have_text(["b.xml"])
    expect_stored("new")


def test_an_update_is_a_dry_run_until_it_is_committed(serve, database):
    page = serve(database({"a.xml": "<a><b/></a>"}), "--writable")
    run(page, "insert node <added/> into /a")
    expect(page.locator(".report")).to_contain_text("inserted1")
    run(page, "count(//added)")
    expect(values(page)).to_have_text(["xs:integer0"])
    run(page, "insert node <added/> into /a")
    button(page, "Commit").click()
    expect(page.get_by_role("treeitem", name="added")).to_be_visible()
    run(page, "count(//added)")
    expect(values(page)).to_have_text(["xs:integer1"])


def test_keys_alone_reach_the_shape_the_views_and_the_documents(serve):
    page = serve(LIBRARY)
    for key in ["Alt+s", "ArrowLeft", "ArrowLeft", "Enter"]:
        page.keyboard.press(key)
    expect(page.locator("#query")).to_have_value("/library/shelf")
    page.keyboard.press("Alt+2")
    expect(page.locator("#table tbody tr")).to_have_count(2)
    for key in ["Alt+o", "Enter"]:
        page.keyboard.press(key)
    expect(page.locator("#query")).to_have_value('doc("library.xml")')
    search(page, "spine")
    expect(page.locator(".hit")).to_have_count(1)
    for key in ["Alt+4", "ArrowDown", "Enter", "Alt+q"]:
        page.keyboard.press(key)
    expect(page.locator("#query")).to_have_value('doc("library.xml")/library/shelf[1]/book[2]/note')
    expect(page.locator("#query")).to_be_focused()


def test_the_theme_follows_the_system_until_it_is_switched(serve):
    page = serve(LIBRARY)

    def is_dark():
        colour = page.locator("body").evaluate("body => getComputedStyle(body).backgroundColor")
        return max(map(int, re.findall(r"\d+", colour))) < 128

    assert not is_dark()
    page.emulate_media(color_scheme="dark")
    assert is_dark()
    page.click("#theme")
    page.reload()
    assert not is_dark()


def test_many_paths_and_documents_are_drawn_only_where_in_sight(serve, database):
    documents = {f"{index:03}.xml": "<r/>" for index in range(200)}
    page = serve(database(documents | {"wide.xml": f"<r>{''.join(f'<e{index}/>' for index in range(5000))}</r>"}))
    for key, role, last in [("Alt+s", "treeitem", "e4999"), ("Alt+o", "option", "wide.xml")]:
        page.keyboard.press(key)
        page.keyboard.press("End")
        expect(page.locator("aside").get_by_role(role, name=last)).to_be_in_viewport()
        assert page.locator("aside").get_by_role(role).count() < 40


@pytest.mark.parametrize(
    ("name", "records", "count", "word"),
    [
        ("uniprot.xml", "/uniprot/entry", 250, "Warthog"),
        ("hamlet-tei.xml", "/TEI/text/body/div/div/sp", 1133, "Nichtsein"),
    ],
)
def test_real_data_fills_every_view_at_the_width_of_a_laptop(serve, name, records, count, word):
    page = serve(real_data(name))
    expect(page.locator("#query")).to_have_value(records)
    expect_items(page, count)
    search(page, word)
    for tab, content in [("Search", ".hit mark"), ("XML", ".item"), ("Table", "tbody td"), ("Plan", ".operator")]:
        show(page, tab)
        expect(page.locator(content).first).to_be_in_viewport()
        assert page.locator("html").evaluate("html => [html.scrollWidth, html.scrollHeight]") == [1280, 720]


def test_a_search_can_be_kept_within_a_path(serve):
    page = serve(LIBRARY)
    search(page, "zola")
    expect(page.locator(".hit code")).to_have_text(["/library/shelf[1]/book[2]/author"])
    page.fill("#within", "//book")
    page.press("#within", "Enter")
    expect(page.locator(".hit code")).to_have_text(["/library/shelf[1]/book[2]"])


def test_a_dropped_archive_is_loaded_on_consent(serve, database, tmp_path):
    page = serve(database({"a.xml": "<a/>"}), "--writable")
    with zipfile.ZipFile(tmp_path / "more.zip", "w") as archive:
        archive.writestr("b.xml", "<b/>")
    drop = """bytes => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([new Uint8Array(bytes)], "more.zip"));
        document.dispatchEvent(new DragEvent("drop", { dataTransfer }));
    }"""
    show(page, "Documents")
    page.evaluate(drop, list((tmp_path / "more.zip").read_bytes()))
    button(page.get_by_role("dialog"), "Load").click()
    expect(page.locator("#documents-list .row")).to_have_text(["a.xml", re.compile("b.xml$")])
