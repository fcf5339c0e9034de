"""The `twigdb` command that the wheel installs, and the server."""

import json
import os
import signal
import subprocess
import sys
import sysconfig
import time
import urllib.error
import urllib.request
from pathlib import Path

import pyarrow.parquet
import pytest

COMMAND = Path(sysconfig.get_path("scripts")) / "twigdb"
SAMPLE = Path(__file__).parents[3] / "samples/library.xml"
ENDLESS = "trace(0, 'started') + count((1 to 100000000000)[. mod 7 = 9])"


def run(*arguments, **options):
    return subprocess.run([COMMAND, *arguments], capture_output=True, text=True, check=False, **options)


def post(server, route, body):
    headers = {"Authorization": f"Bearer {server.token}"}
    request = urllib.request.Request(server.url + route, json.dumps(body).encode(), headers)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
        return reply.read().decode()


def test_the_command_answers_and_gives_its_exit_status(tmp_path):
    answered = run("query", SAMPLE, "count(//book)")
    assert (answered.returncode, answered.stdout, answered.stderr) == (0, "5\n", "")
    assert run("eval", "declare option output:method 'text'; 'no newline'").stdout.startswith("no newline")
    assert (run("eval", "1 +").returncode, run("no-such-command").returncode) == (1, 2)
    assert "Usage: twigdb" in run("--help").stdout
    assert subprocess.check_output([sys.executable, "-m", "twigdb", "eval", "1 + 1"], text=True) == "2\n"
    run("export", SAMPLE, "--rows", "//book", "-o", tmp_path / "books.parquet")
    assert pyarrow.parquet.read_table(tmp_path / "books.parquet").num_rows == 5


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)])
def test_a_stopped_command_leaves_no_temporary_database(tmp_path, stop, status):
    (tmp_path / "twigdb.py").write_text("raise SystemExit('not this one')")
    temporary = tmp_path / "tmp"
    temporary.mkdir()
    options = {"cwd": tmp_path, "env": {**os.environ, "TMPDIR": str(temporary)}, "stderr": subprocess.PIPE}
    with subprocess.Popen([COMMAND, "query", SAMPLE, ENDLESS], text=True, **options) as child:
        assert "started" in child.stderr.readline() and any(temporary.iterdir())
        child.send_signal(stop)
        assert (child.wait(), child.stderr.read()) == (status, "")
    for _ in range(600):
        if any(temporary.iterdir()):
            time.sleep(0.1)
    assert not any(temporary.iterdir())


def test_a_server_answers_until_it_is_closed(db):
    with db.serve() as server:
        assert post(server, "query", {"query": "count(//book)"}) == "5\n"
        assert server.workbench_url == f"{server.url}#token={server.token}"
        with pytest.raises(urllib.error.HTTPError, match="403"):
            post(server, "update", {"query": "delete nodes //book"})
        with pytest.raises(OSError, match="cannot listen"):
            db.serve(port=int(server.url.split(":")[2].rstrip("/")))
    with pytest.raises(urllib.error.URLError, match="refused"):
        post(server, "query", {"query": "1"})
    with db.serve(writable=True) as server:
        post(server, "update", {"query": "delete nodes //book"})
    assert next(db.query("count(//book)")) == 0
