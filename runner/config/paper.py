"""The paper's instances: where their files come from, and what was published about them."""

import json
import logging
from functools import cache
from pathlib import Path
from typing import Any

from domains import InputError
from domains.compiled.jit import cache_root
from runner.command import say

REPOSITORY = "https://github.com/bonetblai/mdp-engine"
COMMIT = "0e614fa406c521bef11f9b4271d5d979ac470d4a"
DATA_URL = f"https://raw.githubusercontent.com/bonetblai/mdp-engine/{COMMIT}/"


@cache
def _registry() -> dict[str, dict[str, Any]]:
    return json.loads(Path(__file__).with_suffix(".json").read_text())["instances"]


def is_papers(domain: str, name: str) -> bool:
    return _registry().get(name, {}).get("domain") == domain


def known_figures(contents: str) -> dict[str, Any]:
    """By an instance's digest, never its name: Table 1's row, and the exact optimum."""
    entry = next((entry for entry in _registry().values() if entry["contents"] == contents), {})
    return {key: entry[key] for key in ("published", "optimal") if key in entry}


class PaperFiles:
    def __init__(self, data_dir: str | None, data_url: str | None) -> None:
        self._folder = Path(data_dir).expanduser() if data_dir else None
        self._url = (data_url or DATA_URL).rstrip("/")
        self.was_used = False

    def fetch(self, name: str) -> Path:
        entry, self.was_used = _registry()[name], True
        if self._folder is None:
            return self._download(entry["path"], entry["sha256"])
        if not (self._folder / entry["path"]).is_file():
            raise InputError(f"data_dir={self._folder} has no {entry['path']}, which is {name}")
        return self._folder / entry["path"]

    def _download(self, path: str, checksum: str) -> Path:
        import pooch

        pooch.get_logger().setLevel(logging.WARNING)
        target = cache_root() / "mdp-engine" / COMMIT[:7] / path
        is_new = not target.exists()
        try:
            downloader = pooch.HTTPDownloader(timeout=15)
            pooch.retrieve(
                f"{self._url}/{path}", checksum, target.name, target.parent, None, downloader
            )
        except (OSError, ValueError) as error:
            cause = "its checksum is wrong" if type(error) is ValueError else type(error).__name__
            raise InputError(
                f"cannot download {path} from {self._url} ({cause}).\n"
                f"Get the files with `git clone {REPOSITORY} && "
                f"git -C mdp-engine checkout {COMMIT[:7]}`, then add data_dir=mdp-engine"
            ) from None
        if is_new:
            say(f"downloaded {path} (for non-commercial research use; see {REPOSITORY})")
        return target
