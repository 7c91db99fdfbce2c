"""These benchmarks compare the optimiser on one day with ten seconds of HiGHS on the day's MILP.

The MILP has only the routes that the day starts with, while the optimiser may add others.
"""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.cases import turkey, wuhan
from benchmarks.measure import Row, measure
from optimizer.mip.day import DayBlock
from optimizer.mip.model import Limits, Model, solve
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.pipeline import solve_day
from scenarios.base.arrays import Floats

_MILP_SECONDS = 10


def rows() -> Iterator[Row]:
    """Yield a row for each effort, on the first test days of a small and of a large network."""
    for example, count in ((wuhan(), 3), (turkey(), 1)):
        instance, days = example.day_problem(), example.test_days.volumes[:count]
        milp = np.array([_milp_alone(instance, day) for day in days])
        solve_day(instance, days[0], Effort(quick=True))  # This loads the compiled code.
        for effort in (Effort(quick=True), Effort()):
            runs = [measure(partial(solve_day, instance, day, effort)) for day in days]
            seconds = np.median([run.seconds for run in runs])
            gap = max(run.value.widest_gap for run in runs)
            ratio = np.mean([run.value.objective for run in runs] / milp)
            yield Row(
                f"{example.name}: a day at {effort.name} effort",
                f"{seconds:.2g} s; gap at most {gap:.2%}",
                f"{ratio:.4f} × the cost that HiGHS finds in {_MILP_SECONDS} s"
                if np.isfinite(milp).all()
                else f"HiGHS finds no plan in {_MILP_SECONDS} s",
                max(run.peak_gb for run in runs),
            )


def _milp_alone(instance: Instance, volumes: Floats) -> float:
    """Return the cost of the best plan that the MILP finds in its time, or infinity."""
    model = Model()
    day = DayBlock(model, instance, volumes, whole_trucks=True)
    model.minimise(day.cost_variables, day.cost_rates)
    values = solve(model, limits=Limits(deadline=time.monotonic() + _MILP_SECONDS)).values
    return np.inf if values is None else float(day.cost_rates @ values[day.cost_variables])
