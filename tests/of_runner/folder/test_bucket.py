"""Folders in S3, against a local server."""

import io
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import pandas as pd
import pytest

from runner.cli import main
from runner.command import RunnerError
from runner.credentials import without_credentials
from runner.folder import locks
from runner.folder.bucket import BucketPath
from runner.folder.files import place_of
from runner.folder.parts import read_part
from runner.folder.store import open_store
from runner.replay.cli import main as replay
from runner.report import load, summarise
from tests.of_runner.driving import KEY as ORDER
from tests.of_runner.driving import SMALL, command, costs, sweep
from tests.of_runner.folder.by_hand import report
from tests.of_runner.folder.conftest import KEY, SECRET
from tests.shared import ROOT

FIXTURE = ROOT / "tests/fixtures/format-1"
PART = "episodes/part-000001.parquet"


@pytest.fixture
def filled(bucket, monkeypatch):
    monkeypatch.setattr(locks, "RENEWAL_SECONDS", 0.2)
    monkeypatch.setattr(locks, "LEASE_SECONDS", 2.0)
    for name in ("sweep.json", PART):
        bucket.put(name, (FIXTURE / name).read_bytes())
    return bucket


def test_a_bucket_is_reported_migrated_and_mended_like_a_folder(filled, capsys):
    expected = summarise(load(FIXTURE))
    assert summarise(load(filled.url)).equals(expected)
    assert report(capsys, filled.url) == report(capsys, str(FIXTURE), "--out", "local")
    assert b"<table>" in filled.objects()["report/report.html"]

    filled.put("episodes/part-000002.parquet", b"cut short")
    with open_store(place_of(filled.url)) as store:
        store.ensure_columns(["fuel"])
    objects = filled.objects()
    assert objects["set-aside/part-000002.parquet"] == b"cut short"
    assert not [name for name in objects if name.startswith(".")]
    assert "fuel" in load(filled.url).episodes
    assert summarise(load(filled.url)).equals(expected)


def test_of_drivers_that_start_at_once_one_gets_the_folder(filled):
    start = Barrier(4)

    def drive(_):
        start.wait()
        try:
            with open_store(place_of(filled.url)) as store:
                time.sleep(1.25 * locks.LEASE_SECONDS)
                store.save_manifest()
        except RunnerError as error:
            return str(error)
        return "ran"

    with ThreadPoolExecutor(4) as pool:
        outcomes = sorted(pool.map(drive, range(4)))
    assert outcomes == [f"another sweep is running in {filled.url}; wait, or set out="] * 3 + [
        "ran"
    ]


def test_a_stalled_drivers_lock_lapses_and_it_writes_no_more(filled, monkeypatch):
    monkeypatch.setattr(locks._Lease, "_keep_renewing", lambda _: None)
    with open_store(place_of(filled.url)) as stalled, open_store(place_of(filled.url)) as fresh:
        with pytest.raises(RunnerError, match="another has taken over"):
            stalled.save_manifest()
        assert filled.objects()["sweep.json"] == (FIXTURE / "sweep.json").read_bytes()
        fresh.save_manifest()


def test_a_part_that_is_replaced_while_it_is_read_is_not_taken_for_damaged(filled, monkeypatch):
    whole, info = (FIXTURE / PART).read_bytes(), BucketPath._info
    filled.put(PART, whole[:100])

    def look_and_replace(path):
        filled.put(PART, whole)
        return info(path)

    monkeypatch.setattr(BucketPath, "_info", look_and_replace)
    assert len(read_part(place_of(filled.url) / PART)) == 48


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


def test_a_sweep_in_a_bucket_continues_replays_and_tells_no_secret(bucket, capsys):
    url = bucket.url.replace("//", f"//{KEY}:{SECRET}@") + f"?endpoint_override={bucket.endpoint}"
    for episodes in (3, 5):
        assert main([*SMALL, f"episodes={episodes}", "workers=0", f"out={url}"]) == 0
    assert replay([url, "instance=gen8-1", "planner=random", "episode=4"]) == 0
    assert main([*SMALL, f"out={url}", "--cfg"]) == 0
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
