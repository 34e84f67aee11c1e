"""Where instances' files come from: the user's folders, and the authors' repository."""

import glob
import logging
from collections.abc import Collection
from pathlib import Path

import pooch

from domains import InputError
from domains.compiled.jit import cache_root
from planners.outside.command import files_at
from runner.command import say
from runner.config.values import listed

REPOSITORY = "https://github.com/bonetblai/mdp-engine"
COMMIT = "0e614fa406c521bef11f9b4271d5d979ac470d4a"
DATA_URL = f"https://raw.githubusercontent.com/bonetblai/mdp-engine/{COMMIT}/"


def declared_files(given: object, beside: Path | None) -> tuple[str, ...]:
    """Check the key `files`. A pattern starts from the working folder, or the sweep file's."""
    folders = [Path(), beside] if beside else [Path()]
    patterns = []
    for name in listed(given):
        choices = [str(folder / Path(str(name)).expanduser()) for folder in folders]
        found = [pattern for pattern in choices if files_at(pattern, Path())]
        if not found:
            raise InputError(f"files: there is no {name}")
        patterns.append(found[0])
    return tuple(patterns)


class InstanceFiles:
    def __init__(self, data_dir: str | None, data_url: str | None, beside: Path = Path()) -> None:
        self._folder = Path(data_dir).expanduser() if data_dir else None
        self._url = (data_url or DATA_URL).rstrip("/")
        self._beside = beside
        self.was_paper_used = False

    def matching(self, name: str, suffixes: Collection[str]) -> list[Path]:
        """Find the files that a name stands for, in the working folder or by the sweep file."""
        pattern = Path(name).expanduser()
        for folder in (Path(), self._beside):
            path = folder / pattern
            if path.is_dir():
                files = [file for file in path.glob("[!.]*") if file.suffix.lower() in suffixes]
                if not files:
                    raise InputError(f"{path}: no {' or '.join(suffixes)} files")
                return sorted(files)
            if path.exists():
                return [path]
            matches = glob.glob(str(pattern), root_dir=folder, recursive=True)  # noqa: PTH207
            files = [folder / match for match in matches if (folder / match).is_file()]
            if files:
                return sorted(files)
        raise InputError(f"{name}: no such file, folder or instance of this domain")

    def from_the_paper(self, name: str, path: str, checksum: str) -> Path:
        self.was_paper_used = True
        if self._folder is None:
            return self._download(path, checksum)
        if not (self._folder / path).is_file():
            raise InputError(f"data_dir={self._folder} has no {path}, which is {name}")
        return self._folder / path

    def _download(self, path: str, checksum: str) -> Path:
        pooch.get_logger().setLevel(logging.WARNING)
        target = cache_root() / "mdp-engine" / COMMIT[:7] / path
        is_new = not target.exists()
        try:
            pooch.retrieve(
                f"{self._url}/{path}",
                known_hash=checksum,
                fname=target.name,
                path=target.parent,
                downloader=pooch.HTTPDownloader(timeout=15),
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
