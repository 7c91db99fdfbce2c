"""This benchmark drafts a case from the six exports of overnight-25, and backtests it.

Three differences are planted in the recorded trips. The baseline is a plain replay of the same
days, which keeps to the routing and compares nothing.
"""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import twin
from benchmarks.commands import Program
from benchmarks.measure import PUBLIC_DATA, ROOT, Row, measure
from scenarios.base.phrases import counted

EXPORTS = PUBLIC_DATA / "overnight-25" / "exports"
_PLANTED = {("MUC", "HEF"): "price", ("HEF", "FRE"): "vehicles", ("HEF", "LEI"): "timing"}
_SETTINGS = ("--set", "ltl.max_m3=0", "--set", "defaults.handling_hours=0.25")
_RECORDED_DAYS = ("--set", "start=2026-01-26", "--set", "days=40", "--effort", "quick")


def rows() -> Iterator[Row]:
    """Yield a row for the draft, and one for the backtest with what it found."""
    if not EXPORTS.is_dir():
        return
    with TemporaryDirectory() as scratch:
        program, case = Program(ROOT, Path(scratch)), Path(scratch) / "case"
        drafted = measure(lambda: twin.init(case, exports=sorted(EXPORTS.glob("*.csv"))))
        yield Row("`twin.init` on the six exports", f"{drafted.seconds:.1f} s")
        # This compiles the searches.
        program.run("backtest", case, *_SETTINGS, "--set", "sampling.from_day=2026-03-06")
        days = "--days", EXPORTS / "shipments.csv"
        replay = program.run("replay", case, *_SETTINGS, *_RECORDED_DAYS, *days)
        run = program.run("backtest", case, *_SETTINGS)
        lanes = twin.open_run(program.folder / "run").lanes.set_index(["origin", "destination"])
        found = sum(lanes.cause[line] == cause for line, cause in _PLANTED.items())
        rest, saving = (
            lanes.drop(list(_PLANTED)),
            run.value["optimiser_cost"] / run.value["usual_cost"],
        )
        result = (
            f"{run.seconds:.0f} s; {found} of 3 planted differences named, and "
            f"{counted(int((rest.cause != '').sum()), 'other line')}; the rest is off by "
            f"{rest.replayed_cost.sum() / rest.recorded_cost.sum() - 1:+.2%}; the optimiser spends "
            f"{saving - 1:+.1%}"
        )
        ratio = f"{run.seconds / replay.seconds:.1f} × a plain replay"
        yield Row("`backtest` of 30 days and 4,244 trips", result, ratio, run.peak_gb)
