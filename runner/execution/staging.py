"""Gathers the code that a cluster's nodes need, for Ray to upload."""

import json
import os
import shutil
from pathlib import Path

from runner.command import PACKAGES, ROOT, RunnerError
from runner.folder.files import list_files
from runner.own_folder import is_entered

USER_FOLDER = "own"  # the subfolder for users' code, if their packages are named like ours
_JOB_CONFIG = "RAY_JOB_CONFIG_JSON_ENV_VAR"  # Ray sets it for the entrypoint of a submitted job


def stage_code(folder: Path, user_sources: list[Path]) -> None:
    """Copy into one folder all that a node needs beside the installed libraries."""
    users = folder / USER_FOLDER if is_entered() else folder
    users.mkdir(parents=True)
    targets = {ROOT / package: folder / package for package in PACKAGES}
    targets |= {source: users / source.name for source in user_sources}
    for source, target in targets.items():
        if not any(source.rglob("*.so")):  # a compiled library has to be installed there
            _copy(source, target)
    # This folder replaces a submitted job's working directory, so it must offer the same files.
    for source in _files_of_submitted_job():
        if not (folder / source.name).exists():
            _copy(source, folder / source.name)


def _copy(source: Path, target: Path) -> None:
    try:
        if source.is_file():
            shutil.copyfile(source, target)
        else:
            shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    except OSError as error:
        raise RunnerError(f"cannot copy {source} for the cluster's nodes: {error}") from None


def _files_of_submitted_job() -> list[Path]:
    """List the working directory that `ray job submit` unpacked for this driver, if it did."""
    environment = json.loads(os.environ.get(_JOB_CONFIG, "{}")).get("runtime_env") or {}
    if not environment.get("working_dir"):
        return []
    # Ray puts it on the path, which still holds if the entrypoint has changed folders.
    paths = map(Path, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    folder = next((path for path in paths if "working_dir_files" in path.parts), None)
    return [Path(str(path)) for path in list_files(folder, "[!.]*")] if folder else []
