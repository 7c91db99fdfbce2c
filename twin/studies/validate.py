"""`validate`: plans on days that they have not seen, and what they lose by training on a sample."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from pydantic import BaseModel

from optimizer.design.strategies import lead_time_warnings
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.model.risk import cvar
from scenarios.base.arrays import Floats
from scenarios.base.phrases import counted, percent
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.state import NetworkState
from twin.runs.plan import Plan
from twin.runs.summary import Interval, StudySummary
from twin.runs.table import Table
from twin.runs.writer import Step
from twin.solving import FirstStage, Optimiser, instance_under
from twin.studies.answers import Wording, left_out_of_trials, trial_warnings
from twin.studies.anyway import (
    ANYWAY_MEASURES,
    anyway_sentence,
    mark_lines,
    with_anyway_columns,
    with_saving_split,
)
from twin.studies.holdout import Holdout, history_overlap, plan_overlap
from twin.studies.intervals import Estimate, mean_of, tail_threshold
from twin.studies.results import Contrast, Layout, Result, as_figures, best_first, ranked
from twin.studies.tasks import Tasks, Trained, lines_gaps, plan_all
from twin.studies.trials import (
    TRIAL_MEASURES,
    Trial,
    estimates_of,
    trial_result,
    trial_tables,
    try_all,
)


class SamplingGap(BaseModel):
    """What a plan loses through sampling, judged on fresh `samples` of that many `days`."""

    samples: int
    days: int
    estimate: float
    at_most: float
    share: float
    solver_gap: float
    lines_that_differ: float


def estimate_sampling_gap(
    tasks: Tasks, case: Case, state: NetworkState, plan: Plan, repeats: int
) -> SamplingGap:
    """By the method of Mak, Morton and Wood (1999).

    On each fresh sample, the plan's objective is set against that of the lines which suit the
    sample best. Those flatter themselves, so on average the difference is above the true loss.
    """
    effort = tasks.effort
    stages = [
        FirstStage.of(str(plan.strategy), case, state, Draws(effort.seed, "training", number + 1))
        for number in range(repeats)
    ]
    named = [(stage.strategy, stage) for stage in stages]
    rivals = [trained.plan for trained in plan_all(tasks, named, "Planning afresh")]
    # Both plans are priced by the same solver, so that its gap does not pass for sampling error.
    arguments = [
        (stage.days, [stage.instance.under(p.response(case)) for p in (plan, rival)], effort)
        for stage, rival in zip(stages, rivals, strict=True)
    ]
    priced = tasks.notes(tasks.run("Pricing the fresh plans", _price, arguments))
    own, best = np.array([note["objectives"] for note in priced]).transpose(1, 0, 2)
    gap = gap_estimate(own, best, case.settings.risk.alpha)
    at_most = max((gap.interval() or (0.0, np.nan))[1], 0.0)
    objective = np.mean([cvar(days, case.settings.risk.alpha) for days in own])
    return SamplingGap(
        samples=repeats,
        days=case.settings.risk.samples,
        estimate=max(gap.value, 0.0),
        at_most=at_most,
        share=at_most / objective if objective else 0.0,
        solver_gap=float(np.mean([lines_gaps(rival)[0] for rival in rivals])),
        lines_that_differ=float(np.mean([len({*p.opened} ^ {*plan.opened}) for p in rivals])),
    )


def gap_estimate(own: Floats, best: Floats, alpha: float) -> Estimate:
    """From samples × days of fixed cost plus cost plus penalty, for the plan and for its rivals."""
    gaps = []
    for sample, (days, rival) in enumerate(zip(own, best, strict=True)):
        # A threshold fitted to the same days would make the plan's CVaR look lower than it is.
        threshold = tail_threshold(np.delete(own, sample, axis=0).ravel(), alpha)
        excess = days - threshold if alpha == 1 else np.maximum(days - threshold, 0)
        least = min(cvar(days, alpha), cvar(rival, alpha))
        gaps.append(threshold + excess.mean() / alpha - least)
    return mean_of(np.array(gaps))


def sampling_gap_sentence(name: str, found: SamplingGap, words: Wording) -> str:
    samples = f"{counted(found.samples, 'fresh sample')} of {counted(found.days, 'day')}"
    if not found.lines_that_differ:
        return f"Each of {samples} chose the lines of {name} again, so that many days are enough."
    enough = found.at_most <= found.solver_gap
    return (
        f"Judged on {samples}, {name} loses at most {words.amount(found.at_most)} "
        f"({percent(found.share)}) through sampling. That is {'within' if enough else 'above'} "
        f"the solver's gap of {words.amount(found.solver_gap)}, so "
        + ("that many days are enough." if enough else "a larger risk.samples may help.")
    )


def _price(days: Days, problems: Sequence[Instance], effort: Effort) -> Step:
    objectives: dict[bytes, list[float]] = {}
    for instance in problems:
        if (lines := instance.response.key) not in objectives:
            plans = dict(Optimiser(effort).days(instance, days))
            fixed_cost = instance.options.cost_of(instance.response)
            objectives[lines] = [fixed_cost + plans[day].objective for day in range(len(days))]
    return Step(note={"objectives": [objectives[p.response.key] for p in problems]})


SAMPLED_LINES = ("cvar", "robust")
_COLUMNS = (
    "lines_opened",
    "fixed_cost",
    "transport_cost",
    "total_cost",
    "cvar_cost",
    "in_sample_cvar",
    "on_time_share",
    "mean_delay_hours",
    "delay_of_delayed_hours",
    "unserved_m3",
    "suspended_m3",
    "broken_promises",
    "loading_rate",
    "transfers",
    "ranking_cost",
)

LAYOUT = Layout("validate", "each plan, by the day.", (), (*TRIAL_MEASURES, *ANYWAY_MEASURES))


class Judged(Interval):
    """A difference, and whether it can be trusted."""

    verdict: str


class StochasticValue(BaseModel):
    """What planning `against` the mean day costs beyond `strategy`: on the mean, and in CVaR."""

    strategy: str
    against: str
    mean: Judged
    cvar: Judged


class ValidationSummary(StudySummary):
    """The result of `validate`."""

    test_days: int
    value_of_stochastic_solution: StochasticValue | None
    sampling_gap: dict[str, SamplingGap]


@dataclass(frozen=True, eq=False)
class Validation:
    """A test of `strategies` and `saved` plans on held-out days, in one state of the network."""

    case: Case
    state: NetworkState
    strategies: Sequence[str]
    saved: Mapping[str, Plan]
    holdout: Holdout
    baseline: str
    fresh_samples: int

    @property
    def tables(self) -> list[Table]:
        return trial_tables(LAYOUT, self.case)

    def run(self, tasks: Tasks) -> ValidationSummary:
        case, state, holdout = self.case, self.state, self.holdout
        draws, words = Draws(tasks.effort.seed, "training"), Wording(case, " a day")
        stages = [(name, FirstStage.of(name, case, state, draws)) for name in self.strategies]
        trained = dict(zip(self.strategies, plan_all(tasks, stages), strict=True))
        trained |= {name: Trained.saved(plan) for name, plan in self.saved.items()}
        plans = mark_lines(tasks, {name: (own.plan, case, state) for name, own in trained.items()})
        trained = {name: replace(own, plan=plans[name]) for name, own in trained.items()}
        trials = [self._trial(name, plan) for name, plan in plans.items()]
        outcomes = try_all(tasks, trials, case, self.tables)
        found = {
            name: trial_result(name, trial.labels, trained[name], days, case, holdout.units)
            for name, trial, days in zip(trained, trials, outcomes, strict=True)
        }
        gaps = {
            name: estimate_sampling_gap(tasks, case, state, own.plan, self.fresh_samples)
            for name, own in trained.items()
            if self.fresh_samples and own.plan.strategy in SAMPLED_LINES
        }
        results = best_first(ranked(list(found.values()), found[self.baseline]))
        results = with_saving_split(results, partial(self._cost_of, tasks))
        stochastic, its_worth = _value_of_stochastic_solution(results, words)
        return LAYOUT.conclude(
            *(ValidationSummary, tasks, case, results),
            baseline=self.baseline,
            test_days=len(holdout.days),
            answer=[
                *words.ranking(results, f"On {holdout.phrase}"),
                *anyway_sentence(results, words),
                *its_worth,
                *(sampling_gap_sentence(name, figures, words) for name, figures in gaps.items()),
            ],
            warnings=[*self._warnings(), *trial_warnings(tasks, results, words)],
            notes=[words.prices, holdout.note],
            columns=["strategy", *with_anyway_columns(_COLUMNS, results)],
            value_of_stochastic_solution=stochastic,
            sampling_gap=gaps,
        )

    def _trial(self, name: str, plan: Plan) -> Trial:
        instance = instance_under(plan, self.case, self.state)
        return Trial({"strategy": name}, instance, self.holdout.days, self.case, self.state)

    def _cost_of(self, tasks: Tasks, whose: Result, plan: Plan) -> Estimate:
        trial = self._trial(whose.name, plan)
        lenient = replace(trial, instance=trial.instance.with_rules(strict=False))
        [days] = try_all(tasks, [lenient], self.case, (), "Splitting the saving")
        return estimates_of(days, self.case, self.holdout.units)["total_cost"]

    def _warnings(self) -> Iterator[str]:
        if self.strategies:
            yield from history_overlap(self.case, self.holdout)
            yield from lead_time_warnings(self.case)
        for name, plan in self.saved.items():
            yield from plan_overlap(self.case, name, plan, self.holdout.given)
        if not self.state.disrupted:
            yield "Nothing is closed, so these are plans for the open network."
        yield from left_out_of_trials(self.case)


def _value_of_stochastic_solution(
    results: Sequence[Result], words: Wording
) -> tuple[StochasticValue | None, list[str]]:
    """What `mean` costs beyond `cvar`, which has the same δ, or failing that beyond `robust`."""
    by_strategy = {result.plan.strategy: result for result in reversed(results) if result.plan}
    at_means = by_strategy.get("mean")
    sampled = next((by_strategy[name] for name in SAMPLED_LINES if name in by_strategy), None)
    if at_means is None or sampled is None:
        return None, []
    figures: dict[str, Any] = {"strategy": sampled.name, "against": at_means.name}
    for key, measure in (("mean", "ranking_cost"), ("cvar", "cvar_ranking_cost")):
        figures[key] = as_figures(at_means.estimates[measure] - sampled.estimates[measure])
        figures[key]["verdict"] = Contrast.of(at_means, sampled, measure).verdict
    found = Contrast.of(sampled, at_means, "cvar_ranking_cost")
    on_dearest = {"cheaper": "does better", "dearer": "does worse", "same": "does no better"}
    return StochasticValue(**figures), [
        f"The value of the stochastic solution: {sampled.name} {words.against(sampled, at_means)}. "
        "On the dearest days, counting service too, "
        + (
            f"it {on_dearest[found.verdict]}."
            if found.verdict in on_dearest
            else f"{words.doubt(found)}."
        )
    ]
