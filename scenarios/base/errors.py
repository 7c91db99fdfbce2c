"""These errors are ones that a user can mend, so they are shown without a traceback."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """A fault is one thing that is wrong with the input, with the place where it was found.

    `count` is the number of rows that have this fault.
    """

    cause: str
    file: str | None = None
    row: int | None = None
    column: str | None = None
    value: str | None = None
    count: int = 1

    def __str__(self) -> str:
        place = [
            self.file,
            None if self.row is None else f"row {self.row}",
            None if self.column is None else f"column {self.column}",
            None if self.value is None else f"value {self.value!r}",
        ]
        where = ", ".join(part for part in place if part)
        return f"{where}: {self.cause}" if where else self.cause


class InputError(ValueError):
    """An input error is raised for bad input or a bad request. `faults` lists every cause found."""

    def __init__(self, *faults: Fault | str) -> None:
        self.faults = tuple(Fault(fault) if isinstance(fault, str) else fault for fault in faults)
        super().__init__(*self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))
