"""`bac data`, against a server of our own on the loopback address."""

import hashlib
import http.server
import io
import threading
import zipfile

import pytest

import bac
from bac.lab.study import benchmarks
from bac.lab.study.sources import find_instances
from support import commands, shared

FILES = {"one/a.txt": b"first " * 99, "two/b.txt": b"second", "two/c.txt": b"third"}
PLAIN, ARCHIVE = "/mirror/us/data/abc/x/a.txt", "/mirror/us/data/abc/all.zip"


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        server, asked = self.server, self.headers["Range"]
        server.requests.append((self.path, asked))
        if server.busy:
            self.send_response(server.busy)
            self.send_header("Retry-After", "120")
            return self.end_headers()
        if self.path not in server.files:
            return self.send_error(404)
        first = int(asked[6:-1]) if asked and server.ranges else 0
        if not (body := server.files[self.path][first:]):
            return self.send_error(416)
        self.send_response(206 if first else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: server.hang_up.pop(self.path, None)])

    def log_message(self, *_):
        pass


def served(table, content):
    files, archives = {}, {}
    for each in table:
        path = f"/mirror/{each.repository}/{each.commit}/{each.path}"
        if each.member:
            with zipfile.ZipFile(archives.setdefault(path, io.BytesIO()), "a") as archive:
                archive.writestr(each.member, content(each.file))
        files[path] = archives[path].getvalue() if each.member else content(each.file)
    return files


@pytest.fixture
def server(bac_command, tmp_path, monkeypatch):
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.hang_up, server.ranges, server.busy = [], {}, True, None
        server.folder, url = tmp_path / "data", f"http://127.0.0.1:{server.server_port}/mirror/"
        server.fetch = lambda: bac_command("data", server.folder, "--mirror", url)
        monkeypatch.setattr(benchmarks, "HOST", url[:-1])  # so that nothing reaches the real host
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def mirror(server, monkeypatch):
    places = [("x/a.txt", ""), ("all.zip", "in/b.txt"), ("all.zip", "in/c.txt")]
    table = [
        benchmarks.Benchmark(file, "us/data", "abc", *place, hashlib.sha256(content).hexdigest())
        for (file, content), place in zip(FILES.items(), places, strict=True)
    ]
    monkeypatch.setattr(benchmarks, "benchmarks", lambda: table)
    server.files = served(table, FILES.get)
    return server


def held(server):
    paths = server.folder.glob("*/*")
    return {path.relative_to(server.folder).as_posix(): path.read_bytes() for path in paths}


def test_it_fetches_each_download_once_and_credits_the_authors(mirror):
    code, out, _ = mirror.fetch()
    assert (code, held(mirror)) == (0, FILES)
    assert "Bongiovanni" in out and "Cordeau" in (mirror.folder / "CREDITS.txt").read_text()
    assert mirror.fetch()[0] == 0
    assert mirror.requests == [(PLAIN, None), (ARCHIVE, None)]
    assert not list(mirror.folder.glob(".*.part"))


@pytest.mark.parametrize("mishap", [None, "no ranges", "damaged", "too long"])
def test_it_resumes_a_broken_download(mirror, mishap):
    mirror.hang_up[ARCHIVE], mirror.ranges = 100, mishap != "no ranges"
    code, _, err = mirror.fetch()
    assert (code, list(held(mirror))) == (5, ["one/a.txt"]) and "closed early" in err
    (part,) = mirror.folder.glob(".*.part")
    size = 999 if mishap == "too long" else 100
    if damaged := mishap in ("damaged", "too long"):
        part.write_bytes(bytes(size))
    assert (mirror.fetch()[0], held(mirror)) == (0, FILES)
    assert mirror.requests[2:] == [(ARCHIVE, f"bytes={size}-")] + [(ARCHIVE, None)] * damaged


@pytest.mark.parametrize(
    ("path", "content", "message", "kept"),
    [
        (PLAIN, b"other", "one/a.txt with its pinned SHA-256", ["two/b.txt", "two/c.txt"]),
        (PLAIN, None, "answered 404", ["two/b.txt", "two/c.txt"]),
        (ARCHIVE, b"<html>", "two/b.txt with its pinned SHA-256", ["one/a.txt"]),
    ],
)
def test_a_wrong_download_is_named_and_not_kept(mirror, path, content, message, kept):
    del mirror.files[path]
    mirror.files |= {path: content} if content else {}
    code, _, err = mirror.fetch()
    assert (code, sorted(held(mirror))) == (5, kept)
    assert path in err and message in err


@pytest.mark.parametrize("status", [429, 403, 503])
def test_a_server_that_asks_for_a_pause_gets_no_second_request(mirror, status):
    mirror.busy = status
    code, _, err = mirror.fetch()
    assert (code, len(mirror.requests)) == (5, 1) and "Retry-After '120'" in err
    mirror.busy = None
    assert (mirror.fetch()[0], held(mirror)) == (0, FILES)


def test_a_users_credits_and_lock_are_kept(mirror):
    mirror.folder.mkdir()
    for name in ("CREDITS.txt", ".lock"):
        (mirror.folder / name).write_text("mine")
    assert (mirror.fetch()[0], (mirror.folder / ".lock").read_text()) == (2, "mine")
    (mirror.folder / ".lock").unlink()
    assert mirror.fetch()[0] == mirror.fetch()[0] == 0
    assert [path.read_text() for path in mirror.folder.glob("*.old")] == ["mine"]


def test_an_edited_file_is_set_aside(mirror):
    for edit in (b"mine", b"mine too"):
        (mirror.folder / "one").mkdir(parents=True, exist_ok=True)
        (mirror.folder / "one/a.txt").write_bytes(edit)
        assert "is now a.txt.old" in mirror.fetch()[1]
    assert held(mirror) == FILES | {"one/a.txt.old": b"mine", "one/a.txt.old.old": b"mine too"}


def test_a_wrong_folder_or_mirror(mirror, bac_command):
    code, _, err = bac_command("data", mirror.folder, "--mirror", "")
    assert code == 2 and "starts with http" in err
    mirror.folder.write_text("a file")
    code, _, err = mirror.fetch()
    assert code == 2 and "cannot be written" in err and mirror.requests == []


def test_the_pinned_hashes_are_those_of_the_public_files(server, bac_command):
    data = shared("benchmarks")
    server.files = served(benchmarks.benchmarks(), lambda file: (data / file).read_bytes())
    assert server.fetch()[0] == 0
    code, out, _ = bac_command("study", "optima-all", "--dry-run", "--data", server.folder)
    assert code == 0 and "168 to run" in out


@pytest.mark.slow
def test_the_manuals_commands_on_the_benchmarks(server, bac_command, tmp_path, monkeypatch):
    """As printed, but on two instances and for a tenth of a second."""
    table = [each for each in benchmarks.benchmarks() if "2-16-0.7" in each.file]
    server.files = served(table, lambda file: shared(f"benchmarks/{file}").read_bytes())
    monkeypatch.setattr(benchmarks, "benchmarks", lambda: table)
    monkeypatch.chdir(tmp_path)
    fetch, *studies = (
        words for words in commands("docs/how-to/studies.md") if "benchmarks" in words
    )
    assert bac_command(*fetch)[0] == 0
    for words in studies:
        code = bac_command(*words, "--time-limit", 0.1, "--gamma", 0.7)[0]
        runs = bac.load_study("out")
        assert set(runs.instance) == {"a2-16-0.7", "u2-16-0.7"}
        failed = runs[runs.failure != ""]
        assert {*zip(failed.formulation, failed.failure, strict=True)} <= {("btsff", "refused")}
        assert code == (5 if len(failed) else 0)


def test_a_study_on_half_of_the_files_says_so(tmp_path):
    (tmp_path / "type-a").mkdir()
    (tmp_path / "type-a/a2-16-0.7.txt").touch()
    with pytest.warns(bac.InputWarning, match="lacks 13 .*`bac data "):
        assert len(find_instances("type-a/*.txt", [tmp_path])) == 1
