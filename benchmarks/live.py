"""These benchmarks close the main hub of overnight-25 at 21:40, with trucks on the road.

The baseline is the same replay on the same lines with no coordinates for the trucks to steer by, so
that every truck turns back. Its case is otherwise identical, down to the length of each line.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import twin
from benchmarks.measure import PUBLIC_DATA, Row, measure, stop_workers

CASE = PUBLIC_DATA / "overnight-25"
CLOSES = datetime(2026, 3, 10, 21, 40)
_SETTINGS = {"events.0.from": CLOSES, "start": CLOSES.date(), "days": 1}


def rows() -> Iterator[Row]:
    """Replay the night with and without diversions, and then give its orders from a snapshot."""
    if not CASE.exists():
        return
    case = twin.load_case(CASE, settings=_SETTINGS | {"simulation.warm_up_days": 0})
    unknown = np.full(len(case.dcs), np.nan)
    unmapped = replace(case, dcs=replace(case.dcs, lat=unknown, lon=unknown))
    with TemporaryDirectory() as scratch:
        out = Path(scratch)
        lines = twin.plan(case, strategy="mean", effort="quick", out=out / "plan")
        night = twin.replay(case, plan=lines, effort="quick", snapshot_at=CLOSES, out=out / "night")
        back = twin.replay(unmapped, plan=lines, effort="quick", out=out / "back")
        yield Row("the night with diversions", _outcome(night), f"turning back: {_outcome(back)}")
        stop_workers()
        route = partial(twin.route, case, snapshot=night.folder, at=CLOSES, after=night)
        run = measure(partial(route, out=out / "orders"))
        tonight = run.value.summary["tonight"]
        result = (
            f"{run.seconds:.0f} s; {tonight['diverted']} diverted, "
            f"{tonight['turned_back']} turned back, {tonight['new_lines']} new lines; "
            f"{tonight['within_a_day_share']:.1%} within a day"
        )
        saving = tonight["turn_back_ranking_cost"] - tonight["ranking_cost"]
        baseline = f"{saving:,.0f} less in ranking cost than turning back"
        yield Row("`route --snapshot`", result, baseline, run.peak_gb)


def _outcome(run: twin.Run) -> str:
    """Describe a replay of the night."""
    trips, freight = run.trips, run.shipments.query("status != 'suspended'")
    reopens = pd.Timestamp(2026, 4, 8)
    entered = (trips.destination == "HEF") & trips.arrived.between(CLOSES, reopens, "left")
    share = freight.volume_m3[freight.delay_hours <= 24].sum() / freight.volume_m3.sum()
    return (
        f"ranking cost {run.summary['ranking_cost']:,.0f}; {share:.1%} within a day of its "
        f"promise; {entered.sum()} trucks enter HEF"
    )
