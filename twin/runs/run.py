"""This module opens a saved run, whose tables are read only when they are asked for."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from scenarios.base.errors import Fault, InputError
from scenarios.base.paths import expanded
from twin.runs.files import read_json, read_row_groups
from twin.runs.folder import read_manifest
from twin.runs.parts import PARTS, Parts
from twin.runs.summary import SUMMARY


class Run:
    """A run is the folder of results that a command wrote.

    Each table is available as a DataFrame, as in `run.days` or `run.table("days")`. An unfinished
    run gives the rows of the days or tasks that it finished.

    Parameters
    ----------
    folder : str or Path
        The run folder.

    Attributes
    ----------
    folder : Path
        The absolute path of the run folder.
    manifest : dict
        The content of run.json: the command, its options, the settings and the versions.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = expanded(folder).absolute()
        self.manifest: dict[str, Any] = read_manifest(self.folder)

    @property
    def command(self) -> str:
        """Return the name of the command that made the run, such as "plan"."""
        return self.manifest["command"]

    @property
    def finished(self) -> bool:
        """Return whether the run was complete when it was opened."""
        return self.manifest["finished"]

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Return the figures that the command prints, or {} if the run did not get that far."""
        path = self.folder / SUMMARY
        return read_json(path) if path.exists() else {}

    @property
    def tables(self) -> tuple[str, ...]:
        """Return the names of the run's tables, in alphabetical order."""
        paths = (self.folder / name for name in self.manifest["files"])
        whole = {path.stem for path in paths if path.suffix == ".parquet" and path.exists()}
        return tuple(sorted(whole | Parts(self.folder / PARTS).tables()))

    def table(self, name: str, *, columns: list[str] | None = None) -> pd.DataFrame:
        """Read one of the run's tables as a DataFrame.

        Parameters
        ----------
        name : str
            The name of the table, which must be among `tables`.
        columns : list of str, optional
            The columns to read. The default is all of them.

        Returns
        -------
        DataFrame
            The rows of the table.
        """
        return self.arrow(name, columns=columns).to_pandas()

    def arrow(self, name: str, *, columns: list[str] | None = None) -> pa.Table:
        """Read one of the run's tables as an Arrow table.

        Parameters
        ----------
        name : str
            The name of the table, which must be among `tables`.
        columns : list of str, optional
            The columns to read. The default is all of them.

        Returns
        -------
        pyarrow.Table
            The rows of the table. Its schema holds the unit and meaning of each column.
        """
        return pa.concat_tables(self.batches(name, columns))

    def batches(self, name: str, columns: list[str] | None = None) -> Iterator[pa.Table]:
        """Read a table a piece at a time, for when it is too large to hold in memory.

        Parameters
        ----------
        name : str
            The name of the table, which must be among `tables`.
        columns : list of str, optional
            The columns to read. The default is all of them.

        Yields
        ------
        pyarrow.Table
            The next rows of the table. An empty table yields one empty piece.
        """
        if name not in self.tables:
            cause = f"this run has no table {name!r}; it has {', '.join(self.tables)}"
            raise InputError(Fault(cause, str(self.folder)))
        path = self.folder / f"{name}.parquet"
        if not path.exists():
            yield from Parts(self.folder / PARTS).finished_rows(name, columns)
            return
        try:
            yield from read_row_groups(path, columns)
        except pa.ArrowInvalid as error:
            raise InputError(Fault(f"this file is damaged: {error}", str(path))) from None

    def __getattr__(self, name: str) -> pd.DataFrame:
        # Unpickling asks for attributes before there is a manifest to look in.
        if "manifest" in vars(self) and name in self.tables:
            return self.table(name)
        raise AttributeError(f"this run has no table or attribute {name!r}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        state = "" if self.finished else "unfinished "
        case_name = self.manifest["settings"]["name"]
        return f"<Run: {state}{self.command} of {case_name!r}, {self.folder}>"

    def _repr_html_(self) -> str:
        return _as_html(repr(self).strip("<>"), self.summary, self.tables)


_MOST_ROWS = 12


def _as_html(title: str, summary: Mapping[str, Any], tables: Sequence[str]) -> str:
    """Return a notebook's view of a run: its answer, warnings, records, figures and table names."""
    warnings = [f"Warning: {warning}" for warning in summary.get("warnings", ())]
    sentences = [*summary.get("answer", ()), *warnings]
    blocks = [f"<p><b>{escape(title)}</b></p>", *(f"<p>{escape(text)}</p>" for text in sentences)]
    for key, value in sorted(summary.items()):
        if isinstance(value, list) and value and isinstance(value[0], dict):
            rows = [{k: _format_value(v) for k, v in row.items() if _is_scalar(v)} for row in value]
            table = pd.DataFrame(rows).to_html(index=False, max_rows=_MOST_ROWS, na_rep="")
            blocks += [f"<p><b>{escape(key)}</b></p>", table]
    figures = {key: _format_value(value) for key, value in summary.items() if _is_scalar(value)}
    if figures:
        blocks.append(pd.Series(figures).to_frame().to_html(header=False))
    names = ", ".join(f"<code>{escape(name)}</code>" for name in tables)
    return "\n".join([*blocks, f"<p>Tables: {names}</p>"])


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _format_value(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return "" if value is None else str(value)
