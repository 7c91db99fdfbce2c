"""Gathering faults, so that one reading reports them all."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Bools
from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import counted

_MOST_OF_A_KIND = 50


class Faults:
    """The faults found so far in one reading."""

    def __init__(self) -> None:
        self.found: list[Fault] = []

    def add(self, *faults: Fault) -> None:
        self.found.extend(faults)

    def add_where(self, wrong: Bools, describe: Callable[[int], Fault]) -> None:
        """A fault for each wrong position, but only a count of those past the first few dozen."""
        positions = np.flatnonzero(wrong)
        self.add(*map(describe, positions[:_MOST_OF_A_KIND].tolist()))
        if (rest := len(positions) - _MOST_OF_A_KIND) > 0:
            cause = f"and {counted(rest, 'more row')} like that"
            self.add(replace(self.found[-1], cause=cause, row=None, value=None, count=rest))

    def add_rows(self, wrong: Bools, describe: Callable[[int], Fault]) -> None:
        """As `add_where`, for faults that spoil their own row and say nothing of the file."""
        self.add_where(wrong, describe)

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Keep the faults of a step that cannot go on, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.add(*error.faults)

    def raise_any(self) -> None:
        """In the order of the files and their rows."""
        if self.found:
            files = list(dict.fromkeys(fault.file for fault in self.found))
            ordered = sorted(
                self.found, key=lambda f: (files.index(f.file), np.inf if f.row is None else f.row)
            )
            raise InputError(*dict.fromkeys(ordered))
