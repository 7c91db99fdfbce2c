"""Failures that are neither the user's fault nor a bug, and so need no traceback."""


class RunError(RuntimeError):
    """A failure of the machinery, not of the input."""


class SolverError(RunError):
    """A solver that gave up, or gave an answer that cannot be trusted."""


class WorkerDiedError(RunError):
    """A run whose workers kept dying on the same tasks."""
