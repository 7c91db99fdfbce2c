"""These benchmarks choose lines for 100 days, as whole commands or calls.

On wuhan-14, which is the size of the paper's study, the baseline is HiGHS on the paper's one-piece
model. No such model of a larger network can be solved, so the baseline there is the plan's bound.
"""

from collections.abc import Iterator
from functools import partial

import twin
from benchmarks.cases import TURKEY, WUHAN, WUHAN_DAYS
from benchmarks.measure import Measured, Row, measure
from benchmarks.networks import hub_network
from benchmarks.program import Finished, in_scratch_folder, shown_gap

_MILP_SECONDS = 60
_DCS, _DEMANDS = 210, 20_000


def rows() -> Iterator[Row]:
    """Yield a row for each of three networks, the smallest first."""
    with in_scratch_folder() as program:
        small = "plan", WUHAN, "--days", WUHAN_DAYS / "train-days.csv"
        ours = program.run(*small)
        milp = program.run(*small, "--method", "extensive", "--time-limit", _MILP_SECONDS).value
        baseline = (
            f"HiGHS on the one-piece model, given {_MILP_SECONDS} s: gap {shown_gap(milp):.1%}, "
            f"and {milp['objective'] / ours.value['objective']:.4f} × the objective"
        )
        yield _row("`plan`, wuhan-14", ours, baseline)
        if TURKEY.is_dir():
            yield _row("`plan`, turkey-81", program.run("plan", TURKEY))
        done = measure(partial(twin.plan, hub_network(_DCS, _DEMANDS), out=program.folder / "big"))
        large = Measured(done.value.summary, done.seconds, done.peak_gb)
        yield _row(f"`twin.plan`, {_DCS} DCs and {_DEMANDS:,} demands", large)


def _row(work: str, run: Finished, baseline: str = "") -> Row:
    summary = run.value
    result = (
        f"{run.seconds:.0f} s; {len(summary['opened'])} lines; "
        f"objective {summary['objective']:,.0f}; gap {shown_gap(summary):.2%}"
    )
    return Row(work, result, baseline, run.peak_gb)
