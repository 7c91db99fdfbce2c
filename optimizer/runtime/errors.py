"""These errors are neither the user's fault nor a bug, so they are shown with no traceback."""


class RunError(RuntimeError):
    """A run failed because of a solver or a process, and not because of its input."""


class SolverError(RunError):
    """A solver gave up, or gave an answer that cannot be trusted."""


class WorkerDiedError(RunError):
    """Workers kept dying on the same tasks, or a cluster was lost."""
