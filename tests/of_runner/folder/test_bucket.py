"""Folders in S3, against a local server."""

import io
import time
from contextlib import closing
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import pandas as pd
import pytest

from runner.command import RunnerError
from runner.credentials import without_credentials
from runner.folder import bucket as bucket_module
from runner.folder.bucket import BucketPath
from runner.folder.files import place_of
from runner.folder.parts import read_part
from runner.folder.store import open_store
from runner.report import load, summarise
from tests.of_runner.commands import replay, run
from tests.of_runner.driving import KEY as ORDER
from tests.of_runner.driving import SMALL, command, costs, sweep
from tests.of_runner.folder.by_hand import report
from tests.of_runner.folder.conftest import KEY, SECRET
from tests.shared import ROOT

FIXTURE = ROOT / "tests/fixtures/format-1"
PART = "episodes/part-000001.parquet"


@pytest.fixture
def filled(bucket):
    for name in ("sweep.json", PART):
        bucket.put(name, (FIXTURE / name).read_bytes())
    return bucket


@pytest.mark.slow
def test_a_bucket_is_reported_migrated_and_repaired_like_a_folder(filled, capsys):
    expected = summarise(load(FIXTURE))
    assert summarise(load(filled.url)).equals(expected)
    assert report(capsys, filled.url) == report(capsys, str(FIXTURE), "--out", "local")
    assert b"<table>" in filled.objects()["report/report.html"]

    filled.put("episodes/part-000002.parquet", b"cut short")
    with open_store(place_of(filled.url)) as store:
        store.ensure_columns(["fuel"])
    objects = filled.objects()
    assert [objects[name] for name in objects if name.startswith("set-aside/")] == [b"cut short"]
    assert not [name for name in objects if name.startswith(".")]
    assert "fuel" in load(filled.url).episodes
    assert summarise(load(filled.url)).drop(columns="mean_fuel").equals(expected)


@pytest.fixture
def proxy(filled):
    """A server in front of the bucket's. It refuses a request whenever `refuses` says so."""

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def read_body(self):
            if self.headers["Transfer-Encoding"] != "chunked":
                return self.rfile.read(int(self.headers.get("Content-Length", 0)))
            body, size = b"", None
            while size != 0:
                size = int(line := self.rfile.readline(), 16)
                body += line + self.rfile.read(size + 2)
            return body

        def forward(self):
            body = self.read_body()
            if status := server.refuses(self):
                content = b"<Error><Code>SlowDown</Code></Error>" if status == 503 else b""
                headers = {"Content-Length": len(content)}
            else:
                with closing(HTTPConnection(filled.endpoint.removeprefix("http://"))) as real:
                    real.request(self.command, self.path, body, self.headers)
                    answer = real.getresponse()
                    status, headers, content = answer.status, answer.headers, answer.read()
            self.send_response_only(status)
            for name, value in {**headers, "Connection": "close"}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(b"" if self.command == "HEAD" else content)

        do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = forward

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.refuses = lambda request: None
        server.url = f"{filled.url}?endpoint_override=http://127.0.0.1:{server.server_port}"
        Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.mark.slow
def test_a_sweep_waits_out_ten_seconds_of_503(filled, proxy, capsys):
    began = []

    def refuses(request):
        if request.command == "PUT" and "part-000002" in request.path:
            began.append(time.monotonic())
        return 503 if began and time.monotonic() < began[0] + 10 else None

    proxy.refuses = refuses
    arguments = [f"sweep_file={FIXTURE}/sweep.yaml", "episodes=5", "on_code_change=keep"]
    assert run([*arguments, "workers=0", f"out={proxy.url}"]) == 0
    assert capsys.readouterr().err.count("is unavailable; trying for up to 300 s") == 1
    results = load(filled.url)
    assert (len(results.episodes), results.warnings) == (60, [])


@pytest.mark.slow
def test_an_outage_that_lasts_and_a_refusal_are_errors(proxy, monkeypatch):
    monkeypatch.setattr(bucket_module, "OUTAGE_SECONDS", 0)
    for status, cause in ((503, "SLOW_DOWN"), (403, "ACCESS_DENIED")):
        proxy.refuses = lambda request, status=status: "list-type" in request.path and status
        with pytest.raises(RunnerError, match=f"cannot list s3://.*{cause}"):
            load(proxy.url)


@pytest.mark.slow
def test_a_part_that_is_replaced_while_it_is_read_is_not_taken_for_damaged(filled, monkeypatch):
    whole, info = (FIXTURE / PART).read_bytes(), BucketPath._info
    filled.put(PART, whole[:100])

    def look_and_replace(path):
        filled.put(PART, whole)
        return info(path)

    monkeypatch.setattr(BucketPath, "_info", look_and_replace)
    assert len(read_part(place_of(filled.url) / PART)) == 48


@pytest.mark.slow
def test_credentials_reach_neither_the_folder_nor_a_message(filled):
    url = filled.url.replace("//", f"//{KEY}:{SECRET}@") + f"?endpoint_override={filled.endpoint}"
    folder = place_of(url)
    assert folder.bucket.options["secret_key"] == SECRET
    with open_store(folder) as store:
        store.manifest.runs.append({"command": f"run 'out={url}'", "config": {"out": [url]}})
        store.save_manifest()
    missing = place_of(url.replace(filled.name, "missing"))
    with (
        pytest.raises(RunnerError, match=r"s3://missing/.*NO_SUCH_BUCKET") as caught,
        open_store(missing),
    ):
        pass
    for text in (filled.objects()["sweep.json"].decode(), repr(folder), str(caught.value)):
        assert KEY not in text
        assert SECRET not in text


@pytest.mark.parametrize(
    "url",
    [
        "s3://",
        "s3:/key:hush@b/p",
        "s3://hush@b/p",
        "s3://key:hush hush@b/p",
        "s3://b/../p",
        "s3://b/p?secret_key=hush",
        "gs://key:hush@b/p",
    ],
)
def test_a_url_that_cannot_be_used_is_refused_and_not_repeated(url):
    with pytest.raises(RunnerError, match="s3://") as caught:
        place_of(url)
    assert "hush" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "clean"),
    [
        ("out=s3://k:a/b+c@d@bucket/p seed=1", "out=s3://bucket/p seed=1"),
        ("s3://b/p?endpoint_override=http://u:p@h:9", "s3://b/p?endpoint_override=http://h:9"),
        ("'s3://b/p?region=r&secret_key=a/b' x", "'s3://b/p?region=r&secret_key=' x"),
        ("s3://b/me@home http://h:80/a@b", "s3://b/me@home http://h:80/a@b"),
    ],
)
def test_only_credentials_are_removed(text, clean):
    assert without_credentials(text) == clean


@pytest.mark.slow
def test_a_sweep_in_a_bucket_continues_replays_and_tells_no_secret(bucket, capsys):
    url = bucket.url.replace("//", f"//{KEY}:{SECRET}@") + f"?endpoint_override={bucket.endpoint}"
    for episodes in (3, 5):
        assert run([*SMALL, f"episodes={episodes}", "workers=0", f"out={url}"]) == 0
    assert replay([url, "instance=gen8-1", "planner=random", "episode=4"]) == 0
    assert run([*SMALL, f"out={url}", "--cfg"]) == 0
    assert not list(Path().glob("s3*"))

    objects, printed = bucket.objects(), "".join(capsys.readouterr())
    assert "12 episodes saved and 8 to run" in printed
    assert "as saved" in printed
    assert any(name.startswith("replays/") for name in objects)
    parts = [pd.read_parquet(io.BytesIO(objects[n])) for n in objects if n.startswith("episodes/")]
    assert costs(pd.concat(parts).sort_values(ORDER)) == costs(sweep(*SMALL))

    refusal = command("runner", url).stderr
    assert "expected KEY=VALUE" in refusal
    for text in (printed.encode(), refusal.encode(), *objects.values()):
        assert KEY.encode() not in text
        assert SECRET.encode() not in text
