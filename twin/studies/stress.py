"""`stress`: what each closure costs, against the open network with the same remaining demand."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from optimizer.design.strategies import lead_time_warnings, strategy_named
from optimizer.model.instance import Instance
from scenarios.base.arrays import Bools, Ints
from scenarios.base.errors import InputError
from scenarios.base.phrases import counted, new_lines, path_of, suggestion
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.events import ANY, Event
from scenarios.model.state import NetworkState, state_on
from scenarios.variants.closures import close_instead, with_closures
from twin.progress import Status
from twin.runs.causes import describe_causes, why_sentence
from twin.runs.plan import Plan, how_many_open_anyway
from twin.runs.summary import StudySummary
from twin.runs.table import TEXT, Column, Table, measure_columns
from twin.solving import FirstStage
from twin.studies.answers import LEAST_M3, Wording, left_out_of_trials
from twin.studies.anyway import mark_lines
from twin.studies.holdout import Holdout, history_overlap
from twin.studies.results import Contrast, Layout, Result, best_first, ranks_of
from twin.studies.tasks import SOLVER_GAPS, Tasks, plan_all
from twin.studies.trials import Trial, estimates_of, trial_tables, try_all

NO_NEW_LINES, OPEN_NETWORK = "no new lines", "open network"
# Each closure has routes of its own, so a national network's are taken a batch at a time.
_ROUTES_IN_MEMORY = 2_500_000
_MEANING = (
    "Extra cost is money, against the open network carrying the same remaining demand. Harm is the "
    "same difference in ranking cost. Suspended demand, from or to the closed DC, is in neither."
)
_STRICT_NOTE = "strict is off in this study, so that stranded freight can be measured."

_COLUMNS = (
    "closure",
    "harm_without",
    "extra_cost_without",
    "on_time_share_without",
    "stranded_m3_without",
    "lines_opened",
    "harm",
    "extra_cost",
    "on_time_share",
    "stranded_m3",
    "suspended_m3",
)
_EXTRAS = {"harm": "ranking_cost", "extra_cost": "total_cost", "stranded_m3": "unserved_m3"}
LAYOUT = Layout(
    "stress",
    "each closure, by the day.",
    (Column("closure", TEXT, "the DC that is closed, or the line, as `A>B`"),),
    (
        Column("name", TEXT, "what is closed, by name"),
        *measure_columns(
            "harm harm_without extra_cost extra_cost_without stranded_m3 stranded_m3_without "
            "suspended_m3 on_time_share on_time_share_without open_cost solver_gap rank_with_lines "
            "open_on_time_share mean_delay_hours mean_delay_hours_without lines_anyway "
            "solver_gap_all_routes"
        ),
    ),
)


class StressSummary(StudySummary):
    """The result of `stress`."""

    strategy: str
    test_days: int


@dataclass(frozen=True, eq=False)
class Stress:
    """A response to each of `closures`, tested on the days `given` or on sampled ones."""

    case: Case
    strategy: str
    closures: Sequence[Event]
    given: Days | None
    samples: int
    seed: int

    @cached_property
    def lenient(self) -> Case:
        return self.case.replace({"strict": False}) if self.case.settings.strict else self.case

    @cached_property
    def holdout(self) -> Holdout:
        return Holdout.of(*self._usual, self.given, self.samples, self.seed)

    @property
    def tables(self) -> list[Table]:
        served = next((closure for closure in self.closures if closure.served_from), None)
        return trial_tables(
            LAYOUT, self.case if served is None else close_instead(self.case, served)
        )

    def run(self, tasks: Tasks) -> StressSummary:
        case, closures, holdout = self.lenient, self.closures, self.holdout
        open_network = strategy_named(self.strategy).instance(*self._usual)
        size = 1 + _ROUTES_IN_MEMORY // (len(open_network.routes) + 1)
        batches = (closures[start : start + size] for start in range(0, len(closures), size))
        results = _worst_first(
            [found for batch in batches for found in self._respond(tasks, batch, open_network)]
        )
        words, why = Wording(case, " a day"), why_sentence(describe_causes(tasks.causes()))
        return LAYOUT.conclude(
            *(StressSummary, tasks, case, results),
            baseline=OPEN_NETWORK,
            strategy=self.strategy,
            test_days=len(holdout.days),
            answer=_sentences(results, words),
            warnings=[
                *history_overlap(case, holdout),
                *lead_time_warnings(case),
                *left_out_of_trials(case),
                *[f"Some closures strand freight.{why}"] * bool(why),
            ],
            notes=[
                _MEANING,
                words.prices,
                f"Tested on {holdout.phrase}. {holdout.note}",
                *[_STRICT_NOTE] * self.case.settings.strict,
            ],
            columns=_COLUMNS,
        )

    @cached_property
    def _usual(self) -> tuple[Case, NetworkState]:
        usual = with_closures(self.lenient)
        return usual, state_on(usual, self.case.planning_date)

    def _respond(
        self, tasks: Tasks, closures: Sequence[Event], open_network: Instance
    ) -> Iterator[Result]:
        """Each with its new lines, without them, and on the open network."""
        tasks.optimiser.progress(Status("Generating lines and routes"))
        cases = [close_instead(self.lenient, closure) for closure in closures]
        states = [state_on(closed, closed.planning_date) for closed in cases]
        draws = Draws(self.seed, "training")
        stages = [
            FirstStage.of(self.strategy, *one, draws) for one in zip(cases, states, strict=True)
        ]
        plans = [own.plan for own in plan_all(tasks, [(self.strategy, one) for one in stages])]
        names = [path_of(closure.place) for closure in closures]
        made_for = dict(zip(names, zip(plans, cases, states, strict=True), strict=True))
        plans, trials = list(mark_lines(tasks, made_for).values()), []
        for n, name in enumerate(names):
            days = Holdout.of(cases[n], states[n], self.given, self.samples, self.seed).days
            instance, usual_days = stages[n].instance, self.holdout.days
            remaining = replace(usual_days, volumes=instance.live(usual_days.volumes))
            closed = cases[n], states[n]
            ways = {
                self.strategy: (instance.under(plans[n].response(cases[n])), days, *closed),
                NO_NEW_LINES: (instance, days, *closed),
                OPEN_NETWORK: (
                    _without(open_network, instance.commodities.suspended),
                    remaining,
                    *self._usual,
                ),
            }
            trials += [Trial({"closure": name, "strategy": way}, *ways[way]) for way in ways]
        outcomes = iter(try_all(tasks, trials, self.lenient, self.tables))
        for closure, plan in zip(closures, plans, strict=True):
            yield _harm_of(self.lenient, closure, plan, [*islice(outcomes, 3)], self.holdout.units)


def _without(network: Instance, suspended: Bools) -> Instance:
    """The open network, whose standing timetable is not made for demand that a closure suspends."""
    timing = network.timing
    if timing is None or timing.standing is None:
        return network
    return replace(network, timing=replace(timing, standing=timing.standing * ~suspended))


def closures_to_try(
    case: Case, dcs: Sequence[str], lines: bool, served_from: Sequence[str] = ()
) -> list[Event]:
    """Each lasts as long as the case's first closure, or with none the whole horizon.

    Handovers are on the terms of the case's own. A DC keeps the stand-ins that the case gives it,
    and `"any"` there holds for every DC.
    """
    ids = case.dcs.ids
    if unknown := [dc for dc in (*dcs, *(s for s in served_from if s != ANY)) if dc not in ids]:
        raise InputError(*(f"the case has no DC {d!r}{suggestion(str(d), ids)}" for d in unknown))
    first = case.planning_date
    ends = (e.until for e in case.settings.events if e.is_closure and e.first_day == first)
    dates = {"from": first, "until": next(ends, case.horizon[-1])}
    chosen = dict.fromkeys(dcs or ids)
    stated = [{"kind": "close_dc", "dc": dc} | _stand_ins(case, dc, served_from) for dc in chosen]
    stated += [
        {"kind": "close_line", "origin": origin, "destination": destination}
        for (origin, destination), new in zip(case.lines.pairs, case.lines.candidate, strict=True)
        if lines and not new and (origin in chosen or destination in chosen)
    ]
    return [Event.model_validate(event | dates) for event in stated]


def _stand_ins(case: Case, dc: str, served_from: Sequence[str]) -> dict[str, Any]:
    served = sorted((e for e in case.settings.events if e.served_from), key=lambda e: e.dc != dc)
    own = next((e.served_from for e in served if e.dc == dc or e.served_from == ANY), None)
    others = ANY if ANY in served_from else [other for other in served_from if other != dc]
    if not (named := others if served_from else own):
        return {}
    terms = (
        served[0].model_dump(include={"handover_cost_per_m3", "handover_hours"}) if served else {}
    )
    return {"served_from": named} | terms


def _harm_of(
    case: Case, closure: Event, plan: Plan, outcomes: Sequence[pd.DataFrame], units: Ints
) -> Result:
    """From the outcomes with the plan's lines, without them, and on the open network."""
    answered, bare, usual = (
        Result("", {}, None, estimates_of(days, case, units), dict(days[list(SOLVER_GAPS)].mean()))
        for days in outcomes
    )
    estimates = {
        "open_cost": usual.estimates["total_cost"],
        "open_on_time_share": usual.estimates["on_time_share"],
        "suspended_m3": bare.estimates["suspended_m3"],
    }
    for suffix, closed in (("", answered), ("_without", bare)):
        for name in ("on_time_share", "mean_delay_hours"):
            estimates[name + suffix] = closed.estimates[name]
        for name, measure in _EXTRAS.items():
            estimates[name + suffix] = closed.estimates[measure] - usual.estimates[measure]
    against_usual, dcs = Contrast.of(bare, usual), closure.place
    facts = {
        "name": " to ".join(case.dcs.names[case.dcs.index[dc]] for dc in dcs),
        "solver_gap": against_usual.solver_gap,
        "solver_gap_all_routes": against_usual.solver_gap_all_routes,
        "verdict": against_usual.verdict,
    }
    labels = {"closure": path_of(dcs), "strategy": str(plan.strategy)}
    return Result(labels["closure"], labels, replace(plan, closure=closure), estimates, facts)


def _worst_first(results: Sequence[Result]) -> list[Result]:
    """By the harm before any response: with new lines, losing a hub can even be a saving."""
    bare, answered = (ranks_of([-r[harm] for r in results]) for harm in ("harm_without", "harm"))
    return best_first(
        [
            replace(result, rank=rank, facts={**result.facts, "rank_with_lines": with_lines})
            for result, rank, with_lines in zip(results, bare, answered, strict=True)
        ]
    )


def _sentences(results: Sequence[Result], words: Wording) -> list[str]:
    worst, largest = results[0], max(results, key=lambda result: result["suspended_m3"])
    suspended = "No closure suspends any demand."
    if largest["suspended_m3"]:
        volume = words.volume(largest, "suspended_m3")
        suspended = f"Closing {largest['name']} suspends the most demand: {volume}."
    if worst["harm_without"] <= 0 or worst["verdict"] == "same":
        share = min((r["on_time_share_without"] for r in results), key=np.nan_to_num)
        on_time = f" At least {share:.1%} of it stays on time." if np.isfinite(share) else ""
        return [f"No closure harms the freight that remains.{on_time}", suspended]
    does = "does" if worst["verdict"] == "dearer" else "seems to do"
    most = "the most harm" if len(results) > 1 else "harm"
    lines = f"open {new_lines(worst['lines_opened'])}"
    said = [
        f"Closing {worst['name']} {does} {most}. If it closes, {lines}.",
        f"Against the open network, with no new lines it {_effect(worst, '_without', words)}.",
    ]
    if worst["lines_opened"]:
        said.append(f"With its new lines it {_effect(worst, '', words)}.")
        if worst["lines_anyway"]:
            said[-1] += f" {how_many_open_anyway(worst['lines_anyway'], worst['lines_opened'])}"
    said += [_certainty(results, words), suspended]
    still_worst = min(results, key=lambda result: result["rank_with_lines"])
    if still_worst is not worst and still_worst["harm"] > still_worst["solver_gap"]:
        said.append(
            f"Once each closure has its new lines, that of {still_worst['name']} is the worst: it "
            f"{_effect(still_worst, '', words)}."
        )
    return said


def _effect(result: Result, suffix: str, words: Wording) -> str:
    """Money, then service, as a predicate."""
    extra = result.estimates["extra_cost" + suffix]
    amount, interval = words.size(extra)
    said = f"costs {amount} {'more' if extra.value > 0 else 'less'}{interval}"
    if abs(extra.value) <= 1e-9 * result["open_cost"]:
        said = "costs the same"
    if np.isfinite(result["on_time_share" + suffix]):
        before, after = (
            f"{result[n]:.1%}" for n in ("open_on_time_share", "on_time_share" + suffix)
        )
        course = f"stays at {after}" if before == after else f"goes from {before} to {after}"
        said += f", and the share on time {course}"
    if result["stranded_m3" + suffix] >= LEAST_M3:
        said += f", with {words.volume(result, 'stranded_m3' + suffix)} stranded"
    return said


def _certainty(results: Sequence[Result], words: Wording) -> str:
    proven = sum(result["verdict"] == "dearer" for result in results)
    beyond = "beyond noise and the solver's gap"
    if len(results) == 1:
        return f"Counting service too, that harm is {'' if proven else 'not shown to be '}{beyond}."
    lead, name = Contrast.of(results[0], results[1], "harm_without"), results[1]["name"]
    order = {"dearer": f"Next comes {name}.", "same": f"Closing {name} does as much."}
    doubt = f"Closing {name} may do as much: {words.doubt(lead)}."
    return (
        f"Counting service too, {proven or 'none'} of the {counted(len(results), 'closure')} "
        f"{'do' if proven > 1 else 'does'} harm {beyond}. {order.get(lead.verdict, doubt)}"
    )
