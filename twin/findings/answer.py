"""An answer is a few findings for the first screen, and further findings for the details."""

import re
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from twin.findings.evidence import Evidence
from twin.runs.files import plain

MOST_SENTENCES = 4


class Finding(Evidence):
    """A finding is one claim. Its fields are the evidence from which its sentence is written."""

    @abstractmethod
    def sentence(self) -> str:
        """Return the claim as one sentence."""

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
        """Return the `answer`, `details` and `findings` of a summary."""
        findings = [finding.as_json() for finding in (*self.first, *self.details)]
        sentences, count = [finding["sentence"] for finding in findings], len(self.first)
        return {"answer": sentences[:count], "details": sentences[count:], "findings": findings}
