"""An answer is a few findings for the first screen, and further findings for the details."""

import re
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from twin.findings.evidence import Evidence
from twin.findings.words import count_figures
from twin.runs.files import plain

MOST_SENTENCES, MOST_FIGURES = 4, 6


class Finding(Evidence):
    """A finding is one claim. Its fields are the evidence from which its sentence is written.

    A `brief` finding makes the same claim, but puts its lesser figures in words.
    """

    brief: bool = False

    @abstractmethod
    def sentence(self) -> str:
        """Return the claim as one sentence."""

    def shorter(self) -> Self | None:
        """Return the finding with fewer figures in its sentence, or None if it needs them all."""
        brief = self.model_copy(update={"brief": True})
        return brief if brief.figures < self.figures else None

    @property
    def figures(self) -> int:
        """Return the number of figures in the sentence."""
        return count_figures(self.sentence())

    def as_json(self) -> dict[str, Any]:
        """Return the finding as summary.json holds it: its kind, its sentence and its evidence."""
        kind = re.sub(r"(?<!^)(?=[A-Z])", "_", type(self).__name__).lower()
        return {"kind": kind, "sentence": self.sentence(), **plain(self.model_dump())}


@dataclass(frozen=True)
class Answer:
    """An answer gives the decision, the money, the service and how sure it is, and then details."""

    first: Sequence[Finding]
    details: Sequence[Finding] = ()

    def __post_init__(self) -> None:
        if len(self.first) > MOST_SENTENCES:
            raise ValueError(f"an answer has at most {MOST_SENTENCES} sentences before its details")

    def summary_fields(self) -> dict[str, Any]:
        """Return the `answer`, `details` and `findings` of a summary.

        A finding that is shortened for the first screen is given in full to open the details.
        """
        first = self._within_figures()
        in_full = [full for full, shown in zip(self.first, first, strict=True) if shown is not full]
        findings = [finding.as_json() for finding in (*first, *in_full, *self.details)]
        sentences, count = [finding["sentence"] for finding in findings], len(first)
        return {"answer": sentences[:count], "details": sentences[count:], "findings": findings}

    def _within_figures(self) -> list[Finding]:
        """Return the first findings, with the fullest shortened until there are few figures."""
        first = list(self.first)
        while sum(finding.figures for finding in first) > MOST_FIGURES:
            options = {n: short for n, finding in enumerate(first) if (short := finding.shorter())}
            if not options:
                break
            fullest = max(options, key=lambda n: (first[n].figures, n))
            first[fullest] = options[fullest]
        return first
