"""Every finding of every answer is audited against the run's tables, on random small cases."""

import re
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest

from tests.support.cases import candidate, case_of, dc, demand, line, via
from tests.support.claims import Audit
from tests.support.live import closing, moment, two_hub_case
from tests.support.live_claims import TonightAudit
from tests.support.replays import day, event, with_fleet
from tests.support.seeds import thorough
from twin.findings.answer import Answer
from twin.findings.evidence import Compared, Measured
from twin.findings.ranking import Basis
from twin.runs.plan import Plan

pytestmark = pytest.mark.slow

COMMANDS = ("compare", "validate", "sweep", "stress", "replay", "plan", "route", "compare")
JARGON = r"CVaR|ranking cost|bound|objective|solver|interval|replication|δ|α|\bnan\b|\binf\b"


class FirstRoute:
    """This policy opens the first candidate, and sends everything on its quickest route."""

    def choose_lines(self, morning):
        return morning.candidates[:1]

    def plan_day(self, morning):
        routes = morning.routes
        return {routes[pair][0]: m3 for pair, m3 in morning.demand.items() if routes[pair]}


def mixed_case(rng):
    """A and B send to Z by hub H or G. H closes, and each further feature is drawn by itself."""

    def sometimes(chance=0.3):
        return rng.random() < chance

    def road(make, origin, end, low, high, **cells):
        km = float(rng.integers(low, high))
        return make(origin, end, km, hours_max=km / 50 * rng.uniform(1, 1.5), **cells)

    lines = [road(line, *ends, 80, 160) for ends in ("AH", "BH", "HZ")]
    lines += [road(line, *ends, 120, 500) for ends in ("AG", "BG", "GZ") if sometimes(0.9)]
    for town in "AB":
        prices = {"fixed_cost": rng.integers(0, 4000), "setup_cost": rng.choice([0, 9000])}
        lines.append(road(candidate, town, "Z", 120, 500, **prices))
    lines += [line("G", "X", 20), *via("X", 5, "Y", "W")]
    demands = [
        demand(town, "Z", m3, sd_m3=m3 * rng.choice([0, 0.2]), promised_hours=rng.integers(7, 26))
        for town, m3 in zip("AB", rng.uniform(20, 250, 2), strict=True)
    ]
    demands[0]["ready_hour"] = rng.choice([0, 21])
    demands += [demand("A", "H", 60)] if sometimes() else []
    events = [event("close_dc", 1, int(rng.choice([1, 2, 4, 30])), dc="H")]
    if sometimes(0.2):
        events[0]["until"] = [day(1), day(5)]
    if sometimes():
        events.append(event("close_dc", 3, 3, dc=str(rng.choice(["G", "X", "Z"]))))
    limited = sometimes()
    limits = [dc("G", transit_capacity_m3=rng.integers(30, 200))] if limited else []
    simulation = {"drain_days": int(rng.choice([0, 2])), "lead_days": int(sometimes(0.2))}
    case = case_of(
        lines,
        demands,
        events,
        limits,
        days=4,
        simulation=simulation | {"warm_up_days": 0},
        risk={"samples": 2, "delta": float(rng.choice([0, 0.3]))},
        timetable={"enabled": bool(sometimes(0.15))},
    )
    if limited and sometimes(0.6):
        shed = {"dc": "G", "name": "shed", "extra_transit_m3": 300, "fixed_cost": 400}
        case = case.replace(upgrades=pd.DataFrame([shed]))
    return with_fleet(case, ("B", "17.5m", 2)) if sometimes(0.1) else case, limited


def mixed_run(study, seed):
    rng, command = np.random.default_rng(seed), COMMANDS[seed % len(COMMANDS)]
    case, limited = mixed_case(rng)

    def some(choices, most):
        count = rng.integers(1, most + 1)
        return [choices[n] for n in rng.choice(len(choices), count, replace=False)]

    strategies = ["robust", "mean", "reroute"]
    policies = [*strategies, "wait", *([] if limited else [FirstRoute()])]
    settings = [
        {"factors.fixed_cost": [0, 1, 9]},
        {"factors.promised_hours": [0.5, 1]},
        {"events.0.dc": ["X", "H", "Z"]},
        {"simulation.lead_days": [0, 2]},
    ]
    days = pd.DataFrame({"day": ["a", "b"], "origin": "A", "destination": "Z"})
    days = days.assign(volume_m3=rng.uniform(0, 300, 2), day_weight=[1, 4])
    options = {
        "compare": {"strategies": some(policies, 3), "replications": int(rng.integers(1, 4))},
        "validate": {"strategies": some(strategies, 3), "samples": int(rng.integers(1, 6))},
        "sweep": {"vary": some(settings, 1)[0], "strategies": "mean", "replications": 2},
        "stress": {"dcs": some(["H", "G", "X", "Z"], 3)},
        "replay": {"strategy": some([*strategies, "wait"], 1)[0]},
        "plan": {"strategy": some(strategies, 1)[0]},
        "route": {"plan": Plan([("A", "Z")] * int(rng.integers(2))), "days": days},
    }
    return study(command, case, **options[command])


@pytest.mark.parametrize("seed", [*range(7), *thorough(*range(7, 320))])
def test_every_finding_agrees_with_the_runs_tables(study, seed):
    run = mixed_run(study, seed)
    Audit(run).check()
    assert len(run.summary["answer"]) == 4
    for sentence in run.summary["answer"]:
        assert sentence[0].isupper() and sentence.endswith(".") and ". " not in sentence
        assert not re.search(JARGON, sentence)


@pytest.mark.parametrize("seed", [0, *thorough(*range(1, 24))])
def test_every_finding_of_tonights_orders_agrees_with_the_tables(study, seed):
    """H closes with trucks on their way to it, and with freight on its floor and on the depots'."""
    rng, at = np.random.default_rng(seed), moment(0, "21:40")
    until = moment(0, "23:30") if rng.random() < 0.3 else day(20)
    settings = {"candidates": {"generate": bool(rng.integers(2))}, "defaults": {"setup_cost": 90}}
    settings |= {"routes": {"next_hops": 1}} if rng.random() < 0.3 else {}
    case = two_hub_case(seed, events=[closing("H", at, until)], **settings)
    freight = case.tables["demand"][["origin", "destination"]].assign(
        volume_m3=rng.integers(10, 90, 5),
        due=[at + pd.Timedelta(hours=hours) for hours in rng.integers(6, 20, 5)],
        truck=["T1", "T2", None, None, None],
    )
    freight["at"] = [None, None, rng.choice(["G", "H"]), *freight.origin[3:]]
    trucks = freight[["truck", "origin"]][:2].assign(destination="H", left=moment(0, "20:50"))
    run = study("route", case, snapshot={"freight": freight, "trucks": trucks}, at=at)
    TonightAudit(run).check()
    if "routes" in settings:
        assert (run.sort_plan.share == 1).all()


def test_the_audit_finds_a_wrong_figure_a_wrong_word_and_a_wrong_number(study):
    lines = [*via("H", 100), *via("G", 150), candidate("A", "Z", 200, fixed_cost=75)]
    case = case_of(lines, [demand("A", "Z", 123)], [event("close_dc", 1, 1, dc="H")], days=2)
    run = study("compare", case, strategies=["mean", "reroute"])
    sound = deepcopy(run.summary)
    assert "saves 3,000 CNY" in sound["answer"][1]
    for old, new, error in (("saves", "loses", 0), ("3,000", "9,000", 0), ("", "", 1)):
        run.summary.update(deepcopy(sound))
        saving = run.summary["findings"][1]
        run.summary["answer"][1] = saving["sentence"] = saving["sentence"].replace(old, new)
        saving["cost"]["other"]["value"] += error
        with pytest.raises(AssertionError):
            Audit(run).check()


def test_unlike_things_cannot_be_compared_and_a_fifth_sentence_cannot_be_written():
    cost = Measured(name="a", labels={}, measure="total_cost", unit="EUR", value=1)
    with pytest.raises(ValueError, match="same measure"):
        Compared(subject=cost, other=cost.model_copy(update={"measure": "ranking_cost"}))
    with pytest.raises(ValueError, match="at most 4"):
        Answer([Basis(basis="one replay", trials=1)] * 5)
