"""These records are the evidence that findings carry: figures, and comparisons of two figures."""

import math
from typing import Self

from pydantic import BaseModel, ConfigDict, model_validator

from scenarios.base.phrases import counted, new_lines
from twin.findings.words import Bounds, called, in_replays, rounded, share_text, span
from twin.measures import LEAST_M3

_SAME_WITHIN = 1e-9
_SHARE_OF_THE_SPREAD = 0.1
# These words keep a range from being taken for a 95% interval, which is often far wider.
_BY_REPLAY = ", depending on the replay"


class Evidence(BaseModel):
    """This is the base of every record that is stored with an answer."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Named(Evidence):
    """This names one result of a run. `labels` holds the values that mark its rows in the logs."""

    name: str
    labels: dict[str, str]

    @property
    def called(self) -> str:
        """Return what a sentence calls the result."""
        return called(self.name)


class Opening(Named):
    """This counts the new lines and the upgrades of one result."""

    lines: int
    upgrades: int
    lines_by_replication: tuple[int, ...] = ()

    @property
    def line_count(self) -> str:
        """Return the count of new lines, or its range if the replications differ."""
        fewest = min(self.lines_by_replication, default=self.lines)
        return (
            new_lines(self.lines)
            if fewest == self.lines
            else f"{fewest} to {new_lines(self.lines)}"
        )

    def in_words(self, ending: str = "s") -> str:
        """Return a phrase such as "opens 2 new lines and buys 1 upgrade", with that verb ending."""
        bought = f" and buy{ending} {counted(self.upgrades, 'upgrade')}" if self.upgrades else ""
        return f"open{ending} {self.line_count}{bought}"


class Measured(Named):
    """This is one measure of one result. A value with nothing to average is NaN.

    `interval` is its 95% interval, if it has one.
    """

    measure: str
    unit: str
    value: float
    interval: Bounds = None
    by_replication: tuple[float, ...] = ()

    @property
    def range(self) -> Bounds:
        """Return the least and the greatest value in any replication, if there were several."""
        known = [value for value in self.by_replication if not math.isnan(value)]
        return (min(known), max(known)) if len(known) > 1 else None

    @property
    def has_freight(self) -> bool:
        """Return whether this volume is more than the solver's rounding."""
        return self.value >= LEAST_M3

    @property
    def as_amount(self) -> str:
        """Return the rounded value with its unit, and its range if the replications differ."""
        value, *ends = rounded(self.value, self.range or self.interval)
        varies = f" ({span(*ends)}{_BY_REPLAY})" if ends and self.range else ""
        return f"{value} {self.unit}{varies}"

    def as_freight(self, brief: bool) -> str:
        """Return this volume as `as_amount` does, or with no figure if it is to be `brief`."""
        return "some freight" if brief else self.as_amount

    @property
    def as_share(self) -> str:
        """Return the value as a percentage, or its range if the replications differ."""
        return span(*map(share_text, self.range or (self.value, self.value)))


class Compared(Evidence):
    """This sets one measure of `subject` against that of `other`, on the same days and traffic.

    `interval` is the 95% interval of the paired difference, if it has one.
    """

    subject: Measured
    other: Measured
    interval: Bounds = None

    @model_validator(mode="after")
    def _is_like_for_like(self) -> Self:
        if (self.subject.measure, self.subject.unit) != (self.other.measure, self.other.unit):
            raise ValueError("a comparison needs the same measure and unit on both sides")
        return self

    @property
    def difference(self) -> float:
        """Return the subject's value less the other's."""
        return _difference(self.subject.value, self.other.value)

    @property
    def differences(self) -> list[float]:
        """Return the difference in each replication."""
        return list(map(_difference, self.subject.by_replication, self.other.by_replication))

    @property
    def is_same(self) -> bool:
        """Return whether the two are equal, on average and in every replication."""
        return not (self.difference or any(self.differences))

    @property
    def is_lost_in_noise(self) -> bool:
        """Return whether the difference is tiny beside its spread, which has both signs."""
        low, high = self._spread or (0.0, 0.0)
        return abs(self.difference) < _SHARE_OF_THE_SPREAD * min(-low, high)

    @property
    def _spread(self) -> Bounds:
        """Return the range of the differences over the replications, or else their interval."""
        differences = self.differences
        return (min(differences), max(differences)) if len(differences) > 1 else self.interval

    @property
    def agreeing(self) -> int:
        """Return the number of replications whose difference has the same sign as the mean's."""
        return sum(difference * self.difference > 0 for difference in self.differences)

    @property
    def as_amount(self) -> str:
        """Return the size of the difference with its unit, followed by how far it may vary.

        That is its range over the replications, or failing that its interval.
        """
        return "".join(self._amount_and_spread)

    def than(self, other: str) -> str:
        """Return a phrase such as "380 EUR less than `other`", with how far that may vary."""
        amount, spread = self._amount_and_spread
        comparison = f" {'less' if self.difference < 0 else 'more'} than {other}"
        # A spread that has both signs has the words "more" and "less" itself, so it comes last.
        return amount + (comparison + spread if " more" in spread else spread + comparison)

    @property
    def _amount_and_spread(self) -> tuple[str, str]:
        differences, sign = self.differences, -1 if self.difference < 0 else 1
        if spread := self._spread:
            low, high = sorted(sign * end for end in spread)
            spread = low, high
        amount, *ends = rounded(abs(self.difference), spread)
        text, likely = f"{amount} {self.subject.unit}", "" if differences else "likely "
        if not ends:
            return text, ""
        by_replay = _BY_REPLAY if len(differences) > 1 else ""
        if not ends[0].startswith("-"):
            return text, f" ({likely}{span(*ends)}{by_replay})"
        against, along = ("more", "less") if sign < 0 else ("less", "more")
        return text, f" ({likely}from {ends[0][1:]} {against} to {ends[1]} {along}{by_replay})"

    @property
    def how_often(self) -> str:
        """Return a clause to append if the difference has its sign in only some replications."""
        total = len(self.differences)
        if self.agreeing == total or not self.difference:
            return ""
        side = "cheaper" if self.difference < 0 else "dearer"
        return f", and is {side} {in_replays(self.agreeing, total)}"

    def in_money(self, other: str = "") -> str:
        """Say what the subject saves or costs, in words that follow its name.

        `other` replaces the name of the other side.
        """
        other = other or self.other.called
        if self.is_same:
            return f"costs the same as {other}"
        if self.is_lost_in_noise:
            return f"costs about the same as {other}{self._amount_and_spread[1]}{self.how_often}"
        if self.difference < 0:
            return f"saves {self.as_amount} against {other}{self.how_often}"
        return f"costs {self.than(other)}{self.how_often}"


class Judged(Compared):
    """This is a comparison with a verdict on whether noise or the solver could explain it.

    `solver_gap` is what a better solve of the dearer side might save.
    """

    verdict: str
    solver_gap: float


def _difference(value: float, other: float) -> float:
    return 0.0 if abs(value - other) <= _SAME_WITHIN * abs(other) else value - other
