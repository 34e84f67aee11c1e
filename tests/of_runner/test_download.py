import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

from domains import InputError
from domains.ctp.domain import PAPER
from runner.config import files
from runner.config.instances import domain_named

GRAPH = b"p 2 1\ne 1 2 0.5 3\n"


def fetch(source, name):
    return Path(next(domain_named("ctp").find(name, {}, source)).place)


@pytest.fixture
def server(monkeypatch, folder):
    """Serves a stand-in for 5-1 on loopback."""
    entry = PAPER["instances"]["5-1"]
    monkeypatch.setitem(entry, "sha256", hashlib.sha256(GRAPH).hexdigest())
    monkeypatch.setattr(files, "cache_root", lambda: folder / "cache")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    file = Path("site", entry["path"])
    file.parent.mkdir(parents=True)
    file.write_bytes(GRAPH)
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory="site")) as it:
        threading.Thread(target=it.serve_forever, args=[0.01]).start()
        it.file, it.files = file, files.InstanceFiles(None, f"http://127.0.0.1:{it.server_port}")
        yield it
        it.shutdown()


def test_a_file_is_downloaded_once(server):
    assert fetch(server.files, "5-1").read_bytes() == GRAPH
    server.file.unlink()
    assert fetch(server.files, "5-1").read_bytes() == GRAPH


def test_a_file_with_the_wrong_checksum_is_not_kept(server):
    server.file.write_bytes(GRAPH + b"\n")
    with pytest.raises(InputError, match="its checksum is wrong"):
        fetch(server.files, "5-1")
    assert not list(Path("cache").rglob("*.graph"))


def test_offline_it_says_how_to_get_the_files(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(
        InputError, match=r"cannot download .*\nGet the files with `git clone .*data_dir="
    ):
        fetch(server.files, "5-1")


def test_a_data_dir_without_the_file_is_an_error_not_a_download():
    with pytest.raises(
        InputError, match=r"has no ctp3/AAAI-graphs/test06_20_T\.graph, which is 20-7"
    ):
        fetch(files.InstanceFiles(".", None), "20-7")
