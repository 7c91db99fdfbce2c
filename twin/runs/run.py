"""This module opens a saved run, whose tables are read only when they are asked for."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from scenarios.base import notebook
from scenarios.base.errors import Fault, InputError
from scenarios.base.paths import expanded
from twin.runs.display import summary_html
from twin.runs.files import read_json, read_row_groups
from twin.runs.folder import read_manifest
from twin.runs.parts import PARTS, Parts
from twin.runs.summary import SUMMARY

if TYPE_CHECKING:
    import plotly.graph_objects as go

_ADDED_COLUMNS = {"product": pa.string(), "weight_kg": pa.float64(), "payload_kg": pa.float64()}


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

    def charts(self) -> "dict[str, go.Figure]":
        """Draw each chart of the run's page as a Plotly figure.

        Returns
        -------
        dict of str to plotly.graph_objects.Figure
            The figures by their titles, in the order of the page.
        """
        from twin.reporting.plotly_figures import figures_of

        return figures_of(self)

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
        title = notebook.paragraph(repr(self).strip("<>"), bold=True)
        answer = summary_html(self.summary)
        return "\n".join([title, *answer, notebook.paragraph(f"Tables: {', '.join(self.tables)}")])


def batches_with(run: Run, table: str, columns: Sequence[str]) -> Iterator[pa.Table]:
    """Yield some columns of a log in parts. Products and weights are empty in an older run."""
    for rows in run.batches(table, list(columns)):
        for name in (n for n in columns if n in _ADDED_COLUMNS and n not in rows.column_names):
            rows = rows.append_column(name, pa.nulls(len(rows), _ADDED_COLUMNS[name]))
        yield rows
