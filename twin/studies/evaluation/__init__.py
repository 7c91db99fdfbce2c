"""This package is the one way in which a study evaluates a plan or a policy.

A `Request` says what is evaluated, on which days and by which `Method`. `choose_method` decides
the method, and `evaluate` returns one `Result` for each request.
"""

from collections.abc import Sequence

from scenarios.model.case import Case
from twin.runs.table import Table
from twin.studies.evaluation import replays, single_days, stretches
from twin.studies.evaluation.method import Method, choose_method
from twin.studies.evaluation.request import Request
from twin.studies.results import Result
from twin.studies.tasks import Tasks

__all__ = ["Method", "Request", "choose_method", "evaluate"]


def evaluate(
    tasks: Tasks,
    requests: Sequence[Request],
    case: Case,
    logs: Sequence[Table] = (),
    step: str = "",
) -> list[Result]:
    """Evaluate each request, and return the results in the same order.

    Parameters
    ----------
    tasks
        The runner that shares out the work and saves it, so that the study can resume.
    requests
        The plans and policies to evaluate. No two may have the same labels.
    case
        The case whose α, δ and prices judge every single day, so that the results can be compared
        even if the requests vary those settings. A replay is judged by the case that it runs.
    logs
        The study's log tables. Without them, the evaluation adds nothing to the run's logs.
    step
        The name under which progress is reported. Each method has a default.
    """

    def using(*methods: Method) -> list[Request]:
        return [request for request in requests if request.method in methods]

    alone = using(Method.PLANNED_DAYS, Method.SIMULATED_DAYS)
    testing = step or "Testing on unseen days"
    results = replays.evaluate(tasks, using(Method.DAYS_IN_A_ROW), bool(logs), step or "Replaying")
    results |= stretches.evaluate(tasks, using(Method.STRETCHES), case, logs, testing)
    results |= single_days.evaluate(tasks, alone, case, logs, testing)
    return [results[request] for request in requests]
