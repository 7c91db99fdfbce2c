"""A request says what a study wants evaluated, on which days and by which method."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from optimizer.model.instance import Instance
from twin.replaying.policies import Policy
from twin.replaying.setup import ReplaySetup
from twin.runs.plan import Plan
from twin.studies.evaluation.method import Method
from twin.studies.holdout import Holdout


@dataclass(frozen=True, eq=False)
class Request:
    """A request asks for the evaluation of one plan or policy.

    Attributes
    ----------
    name
        What sentences and error messages call the result.
    labels
        The values that mark the result's rows in the run's tables, by column.
    subject
        A plan, whose lines stay fixed, or a policy. A policy can be evaluated only on days in a
        row, because it decides from the state that earlier days leave.
    days
        Held-out days, or the horizon of a replay. On held-out days the figures are means per day,
        whatever the method. On a horizon they are totals, and the days must run in a row.
    method
        How the days are evaluated. `choose_method` decides it for held-out days.
    replications
        The number of times that days in a row are run, each time with new traffic.
    instance
        The routing problem of a single day, in place of the one that the plan implies.
    proves_days
        Whether a replay computes each day's lower bound. The plans are the same without it.
    """

    name: str
    labels: Mapping[str, str]
    subject: Plan | Policy
    days: Holdout | ReplaySetup
    method: Method
    replications: int = 1
    instance: Instance | None = None
    proves_days: bool = True

    def rows_in(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the rows of a study's table that carry this request's labels."""
        return table[(table[list(self.labels)] == list(self.labels.values())).all(axis=1)]
