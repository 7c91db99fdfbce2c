"""These benchmarks choose a sort plan with one next DC for each destination.

japan-46 is the line-haul problem of an OptHub contest. Its sort plan is priced here by the
contest's objective, from the case's files and sort_plan.parquet alone.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from statistics import NormalDist
from typing import Any

import pandas as pd

import twin
from benchmarks.measure import PUBLIC_DATA, Measured, Row
from benchmarks.program import Program, in_scratch_folder

JAPAN = PUBLIC_DATA / "japan-46"
EXPORTS = PUBLIC_DATA / "overnight-25" / "exports"
_BEST_PUBLISHED = 59_144_790
_ONE_HOP = ("--set", "routes.next_hops=1")


def rows() -> Iterator[Row]:
    """Yield the rows of japan-46 and of overnight-25's exports, if they are present."""
    with in_scratch_folder() as program:
        if JAPAN.is_dir():
            yield _japan(program)
        if EXPORTS.is_dir():
            yield from _overnight(program)


def _overnight(program: Program) -> Iterator[Row]:
    """Yield what one next DC costs on the mean day, and on the last three recorded days."""
    case = program.folder / "overnight"
    twin.init(case, exports=sorted(EXPORTS.glob("*.csv")))
    settings = "--set", "ltl.max_m3=0", *_ONE_HOP
    plan = "plan", case, "--strategy", "mean", *settings
    yield _limit_row("overnight-25's exports, `--strategy mean`", program.run(*plan, out="plan"))
    loaded = twin.load_case(case)
    assert loaded.history is not None
    freight = list(zip(loaded.demand.pairs, loaded.demand.products, strict=True))
    days = [
        (day, *pair, product, m3)
        for day, volumes in zip(
            loaded.history.labels[-3:], loaded.history.volumes[-3:], strict=True
        )
        for (pair, product), m3 in zip(freight, volumes, strict=True)
    ]
    columns = ["day", "origin", "destination", "product", "volume_m3"]
    pd.DataFrame(days, columns=columns).to_csv(program.folder / "days.csv", index=False)
    route = "route", case, "--plan", "plan", "--days", "days.csv", "--effort", "quick", *settings
    yield _limit_row("that plan on the last three recorded days", program.run(*route))


def _limit_row(work: str, run: Measured[dict[str, Any]]) -> Row:
    cost = run.value["sort_plan_cost"]
    return Row(
        work,
        f"{run.seconds:.0f} s; {len(run.value['opened'])} lines; {cost['objective']:,.0f} a day",
        f"{cost['cost'] / cost['free_objective']:+.2%} on {cost['free_objective']:,.0f} with free "
        "routing",
        run.peak_gb,
    )


def _japan(program: Program) -> Row:
    run = program.run("plan", JAPAN, "--strategy", "cvar", *_ONE_HOP, "--time-limit", 180)
    rules = pd.read_parquet(program.folder / "run" / "sort_plan.parquet")
    if rules.duplicated(["dc", "destination"]).any():
        raise ValueError("a DC has two next DCs for one destination")
    cost = contest_cost(rules.set_index(["dc", "destination"]).next_dc.to_dict())
    return Row(
        "japan-46, `--time-limit 180`",
        f"{run.seconds:.0f} s; {cost:,.0f} by the contest's objective",
        f"{cost / _BEST_PUBLISHED - 1:+.2%} on the best plan published",
        run.peak_gb,
    )


def contest_cost(next_dc: Mapping[tuple[str, str], str], folder: Path = JAPAN) -> float:
    """Return the expected cost of whole trucks, given the next DC by DC and destination.

    Each line's load is normal, and a line that is used has at least one truck.
    """
    ids = {"origin": str, "destination": str}
    lines = pd.read_csv(folder / "lines.csv", dtype=ids).set_index(["origin", "destination"])
    [truck] = pd.read_csv(folder / "vehicles.csv").itertuples()
    mean, variance = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
    for demand in pd.read_csv(folder / "demand.csv", dtype=ids).itertuples():
        stops = [demand.origin]
        while stops[-1] != demand.destination:
            stops.append(next_dc[stops[-1], demand.destination])
            if stops[-1] in stops[:-1]:
                raise ValueError(f"freight goes round in a circle: {stops}")
            mean[stops[-2], stops[-1]] += demand.mean_m3
            variance[stops[-2], stops[-1]] += demand.sd_m3**2
    cost = 0.0
    for line, m3 in mean.items():
        load = NormalDist(m3, math.sqrt(variance[line]))
        most = math.ceil((m3 + 9 * load.stdev) / truck.capacity_m3)
        trucks = 1 + sum(1 - load.cdf(full * truck.capacity_m3) for full in range(1, most + 1))
        cost += trucks * lines.km[line] * truck.cost_per_km
    return cost
