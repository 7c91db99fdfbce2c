"""Replays in memory, as DataFrames."""

from copy import deepcopy
from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pandas as pd

from optimizer.model.effort import Effort
from scenarios.model.days import Days
from tests.support.cases import START, dc, demand, line, make_case
from twin.replaying.policies import policy_for
from twin.replaying.replication import Replication
from twin.replaying.setup import ReplaySetup
from twin.runs.table import stack_drafts
from twin.solving import Optimiser, Solutions


def replayed(
    case, policy="mean", *, seed=0, replication=0, solutions=None, proves_days=True, **options
):
    setup = ReplaySetup(case, Effort(quick=True, seed=seed), **options)
    optimiser = Optimiser(setup.effort, solutions=solutions or Solutions(), proves_days=proves_days)
    run = Replication(setup, deepcopy(policy_for(policy)), optimiser, replication)
    logs = stack_drafts(list(run.days()))
    tables = {name: table.to_pandas() for name, table in logs.items()}
    summary = run.summary().model_dump()
    return SimpleNamespace(**tables, summary=summary, plan=run.plan, tables=logs)


def day(number):
    return START + timedelta(number)


def event(kind, first, until, **fields):
    return {"kind": kind, "from": day(first), "until": day(until)} | fields


def days_of(volumes):
    """A row for each day, with a volume for each demand."""
    return Days(tuple(f"day {n}" for n in range(len(volumes))), np.array(volumes, float))


def with_fleet(case, *rows):
    return case.replace(fleet=pd.DataFrame(rows, columns=["dc", "mode", "trucks"]))


def clock(times):
    """As `1 06:30`: the day's number and the time."""
    start = pd.Timestamp(START)
    return [None if pd.isna(t) else f"{(t - start).days} {t:%H:%M}" for t in times]


def congested_case(**settings):
    """Four towns send to Z. The cheap way is through hub H, whose sorter cannot keep up."""
    hubs = [dc("H", sort_m3_per_hour=100), dc("G", sort_m3_per_hour=np.nan)]
    lines = [line(town, "H", 100, hours_max=2.4) for town in "ABCD"]
    lines += [line(town, "G", 150, hours_max=3.6) for town in "ABCD"]
    lines += [line("H", "Z", 200, hours_max=4.6), line("G", "Z", 200, hours_max=4.6)]
    demands = [demand(town, "Z", 300, sd_m3=45, promised_hours=13) for town in "ABCD"]
    return make_case([*"ABCDZ", *hubs], lines, demands, **{"days": 28} | settings)
