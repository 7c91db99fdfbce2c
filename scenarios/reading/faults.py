"""Faults are gathered as they are found, so that one reading reports them all."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Bools
from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import counted
from scenarios.model.tables import InputTable

_MOST_OF_A_KIND = 50


@contextmanager
def refused_on(errors: tuple[type[Exception], ...], cause: str, file: str) -> Iterator[None]:
    """Turn any of a library's `errors` into an `InputError` that names the file and the cause."""
    try:
        yield
    except errors as error:
        raise InputError(Fault(f"{cause} ({error})", file)) from None


class Faults:
    """This is the collection of the faults found so far in one reading."""

    def __init__(self) -> None:
        self.found: list[Fault] = []

    def add(self, *faults: Fault) -> None:
        """Keep the faults, to be raised later."""
        self.found.extend(faults)

    def add_where(self, wrong: Bools, describe: Callable[[int], Fault]) -> None:
        """Add a fault for each of the first 50 positions that are `wrong`, and count the rest."""
        positions = np.flatnonzero(wrong)
        self.add(*map(describe, positions[:_MOST_OF_A_KIND].tolist()))
        if (rest := len(positions) - _MOST_OF_A_KIND) > 0:
            cause = f"and {counted(rest, 'more row')} like that"
            self.add(replace(self.found[-1], cause=cause, row=None, value=None, count=rest))

    def add_cells(
        self, table: InputTable, wrong: Bools, column: str, cause: str | Callable[[int], str]
    ) -> None:
        """Add a fault for each wrong cell of a column. `cause` may depend on the row's position."""
        describe = cause if callable(cause) else lambda _: cause
        self.add_where(wrong, lambda n: table.fault(n, column, describe(n)))

    def add_rows(self, wrong: Bools, describe: Callable[[int], Fault]) -> None:
        """Add faults that spoil a single row and say nothing about the file.

        This is the same as `add_where`, except in a subclass that sets such rows aside.
        """
        self.add_where(wrong, describe)

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Keep the faults of a step that cannot go on, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.add(*error.faults)

    def raise_any(self) -> None:
        """Raise all the faults found, if any, in the order of the files and their rows."""
        if self.found:
            files = list(dict.fromkeys(fault.file for fault in self.found))
            ordered = sorted(
                self.found, key=lambda f: (files.index(f.file), np.inf if f.row is None else f.row)
            )
            raise InputError(*dict.fromkeys(ordered))
