"""Sweep folders, as a notebook sees them."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.extensions import ExtensionArray

from runner.command import RunnerError
from runner.folder.contents import LABELS, NAMES, Contents, read_folders
from runner.folder.files import Place
from runner.folder.parts import SCHEMA, Column


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """`episodes` has a row an episode, each once. `warnings` names what could not be read."""

    _contents: Contents

    @property
    def warnings(self) -> list[str]:
        return self._contents.warnings

    @cached_property
    def episodes(self) -> pd.DataFrame:
        names = self._contents.schema.names
        return pd.DataFrame({name: self._whole(name) for name in names}, copy=False)

    def __repr__(self) -> str:
        from runner.report.terminal import spell_tables  # tables are made from results

        return spell_tables(self)

    def _repr_html_(self) -> str:
        from runner.report.page import html_tables

        return html_tables(self)

    def _whole(self, name: str) -> Column | ExtensionArray:
        contents, cells = self._contents, self._contents.manifest.cells.values()
        if name == "cell" or name in LABELS:
            values = [vars(cell)["id" if name == "cell" else name] for cell in cells]
            counts = [len(contents.column(cell, "episode")) for cell in cells]
            if SCHEMA.field(name).type == pa.string():
                return pd.Categorical(values).repeat(counts)
            return np.array(values, int if name == "seed" else float).repeat(counts)
        column = np.concatenate([contents.column(c, name) for c in cells] or [np.zeros(0, int)])
        if name in NAMES:
            texts = pd.Categorical.from_codes(column, pd.Index(contents.names))
            return texts.remove_unused_categories()
        return column


def load(*folders: str | PathLike[str] | Place) -> Results:
    """Works while a sweep runs. An episode that several folders hold counts once; cells that
    differ in anything, their code included, stay apart under distinct labels."""
    if not folders:
        raise RunnerError("name at least one sweep folder")
    return Results(read_folders(*folders))
