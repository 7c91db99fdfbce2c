"""This benchmark drafts a case from the six exports of overnight-25, and backtests it.

Three differences are planted in the recorded trips. The baseline is those records.
"""

from collections.abc import Iterator

import twin
from benchmarks.measure import PUBLIC_DATA, Row, measure
from benchmarks.program import in_scratch_folder
from scenarios.base.phrases import counted

EXPORTS = PUBLIC_DATA / "overnight-25" / "exports"
_PLANTED = {("MUC", "HEF"): "price", ("HEF", "FRE"): "vehicles", ("HEF", "LEI"): "timing"}
_SETTINGS = ("--set", "ltl.max_m3=0", "--set", "defaults.handling_hours=0.25")


def rows() -> Iterator[Row]:
    """Yield a row for the draft, and one for the backtest with what it found."""
    if not EXPORTS.is_dir():
        return
    with in_scratch_folder() as program:
        case = program.folder / "case"
        drafted = measure(lambda: twin.init(case, exports=sorted(EXPORTS.glob("*.csv"))))
        yield Row("`twin.init` on the six exports", f"{drafted.seconds:.1f} s")
        run = program.run("backtest", case, *_SETTINGS)
        lanes = twin.open_run(program.folder / "run").lanes.set_index(["origin", "destination"])
        found = sum(lanes.cause[line] == cause for line, cause in _PLANTED.items())
        rest, saving = (
            lanes.drop(list(_PLANTED)),
            run.value["optimiser_cost"] / run.value["usual_cost"],
        )
        baseline = (
            f"{found} of 3 planted differences named, and "
            f"{counted(int((rest.cause != '').sum()), 'other line')}; the rest is off by "
            f"{rest.replayed_cost.sum() / rest.recorded_cost.sum() - 1:+.2%}; the optimiser spends "
            f"{saving - 1:+.1%}"
        )
        yield Row(
            "`backtest` of 30 days and 4,244 trips", f"{run.seconds:.0f} s", baseline, run.peak_gb
        )
