"""The `validate` study evaluates plans and policies on days that they were not trained on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any

from pydantic import BaseModel

from optimizer.design.strategies import STRATEGIES
from scenarios.base.streams import Draws
from twin.findings.answer import Answer, Finding
from twin.findings.responses import ValueOfStochasticSolution
from twin.replaying.policies import Policy, is_built_in, policy_for
from twin.replaying.trials import first_stage_on
from twin.runs.plan import Plan
from twin.runs.summary import Interval, StudySummary
from twin.runs.table import Table
from twin.solving import instance_under
from twin.studies import anyway
from twin.studies.answers import Findings, unanswered_event_warnings, undelivered_warnings
from twin.studies.caveats import Caveat, tested_day_warnings
from twin.studies.evaluation import Method, Request, evaluate
from twin.studies.evaluation.single_days import DAY_MEASURES, single_day_tables
from twin.studies.evaluation.stretches import stretch_tables
from twin.studies.holdout import Holdout, history_overlap, plan_overlap
from twin.studies.intervals import Estimate
from twin.studies.peaks import peak_missed_by
from twin.studies.results import Contrast, Layout, Result, as_figures, best_first, rank_by_cost
from twin.studies.sampling_gap import SamplingGap, estimate_sampling_gap, sampling_gap_finding
from twin.studies.stretches import StretchedHoldout
from twin.studies.tasks import Tasks, TrainedPlan, plan_all

# These strategies choose their lines on a sample of days.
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
LAYOUT = Layout("validate", "each plan, by the day.", (), (*DAY_MEASURES, *anyway.ANYWAY_MEASURES))


class JudgedDifference(Interval):
    """A judged difference has an interval, and a verdict on whether it can be trusted."""

    verdict: str


class StochasticValue(BaseModel):
    """The value of the stochastic solution is what planning for the mean day costs in addition.

    `against` names the plan for the mean day, and `strategy` the plan for a sample of days. `mean`
    and `cvar` are the differences in mean ranking cost and in the CVaR of ranking cost.
    """

    strategy: str
    against: str
    mean: JudgedDifference
    cvar: JudgedDifference


class ValidationSummary(StudySummary):
    """This summary holds the result of `validate`. Its figures are means per day."""

    test_days: int
    value_of_stochastic_solution: StochasticValue | None
    sampling_gap: dict[str, SamplingGap]


@dataclass(frozen=True, eq=False)
class Validation:
    """A validation evaluates the plans of `strategies`, `saved` plans and `policies` on test days.

    All are evaluated by one `method`, and set against the one named `baseline`. `fresh_samples` is
    the number of training samples on which the sampling gap is estimated, or 0 to leave it out.
    The plans are made for the network of `day`.
    """

    strategies: Sequence[str]
    saved: Mapping[str, Plan]
    policies: Mapping[str, Policy]
    holdout: Holdout
    day: date
    method: Method
    baseline: str
    fresh_samples: int

    @property
    def tables(self) -> list[Table]:
        """Return the tables that the study logs."""
        tables = stretch_tables if self.method is Method.STRETCHES else single_day_tables
        return tables(LAYOUT, self.holdout.case)

    def run(self, tasks: Tasks) -> ValidationSummary:
        """Make, evaluate and rank the plans, write the results, and return the summary."""
        holdout, case, state = self.holdout, self.holdout.case, self.holdout.state
        draws, findings = Draws(tasks.effort.seed, "training"), Findings(case, " a day")
        stages = [(name, first_stage_on(self.day, name, case, draws)) for name in self.strategies]
        trained = dict(zip(self.strategies, plan_all(tasks, stages), strict=True))
        trained |= {name: TrainedPlan.from_saved(plan) for name, plan in self.saved.items()}
        plans = anyway.mark_lines(tasks, {n: (trained[n].plan, case, state) for n in trained})
        subjects = {name: self._subject(name, plan) for name, plan in plans.items()}
        requests = [self._request(*named) for named in (subjects | {**self.policies}).items()]
        by_name = {}
        for result in evaluate(tasks, requests, case, self.tables):
            facts = trained.get(result.name, TrainedPlan(result.plan)).facts(case)
            plan = plans.get(result.name, result.plan)
            if _choices_of(plan) != _choices_of(result.plan):
                plan = result.plan  # The strategy chose again at a further disruption.
            by_name[result.name] = replace(result, plan=plan).with_facts(**facts)
        gaps = {
            name: estimate_sampling_gap(tasks, case, state, plan, self.fresh_samples)
            for name, plan in plans.items()
            if self.fresh_samples and plan.strategy in SAMPLED_LINES
        }
        results = best_first(rank_by_cost(list(by_name.values()), by_name[self.baseline]))
        results = anyway.with_saving_split(results, partial(self._total_cost, tasks))
        of_plans = [result for result in results if result.name in plans]
        stochastic_value, stochastic = _value_of_stochastic_solution(of_plans, findings)
        details = [*anyway.anyway_findings(results, findings), *stochastic]
        details += [sampling_gap_finding(by_name[n], gap, findings) for n, gap in gaps.items()]
        first = findings.ranking(results, holdout.phrase, misses_peak=bool(peak_missed_by(holdout)))
        return LAYOUT.conclude(
            ValidationSummary,
            tasks,
            case,
            results,
            baseline=self.baseline,
            test_days=len(holdout.days),
            answer=Answer(first, details),
            warnings=[*self._warnings(), *undelivered_warnings(tasks, results)],
            notes=[findings.prices, holdout.note],
            columns=["strategy", *anyway.with_anyway_columns(_COLUMNS, results)],
            value_of_stochastic_solution=stochastic_value,
            sampling_gap=gaps,
        )

    def _request(self, name: str, subject: Plan | Policy) -> Request:
        return Request(name, {"strategy": name}, subject, self.holdout, self.method)

    def _subject(self, name: str, plan: Plan) -> Plan | Policy:
        """Return the plan, or the strategy that made it if lines are chosen more than once."""
        return policy_for(name) if self._chooses_again(name) else plan

    def _chooses_again(self, name: str) -> bool:
        """Return whether the named strategy answers a further disruption, as a policy may."""
        holdout = self.holdout
        changes = isinstance(holdout, StretchedHoldout) and not holdout.meets_one_disruption
        return changes and name in self.strategies

    def _total_cost(self, tasks: Tasks, name: str, part: Plan) -> Estimate | None:
        """Return the total cost with only a `part` of the named plan, which may strand freight.

        That is a fair test only of a plan whose lines last throughout. Otherwise return None.
        """
        if name in self.policies or self._chooses_again(name):
            return None
        case, request = self.holdout.case, self._request(name, part)
        if isinstance(self.holdout, StretchedHoldout):
            request = replace(request, days=self.holdout.lenient())
        else:
            lenient = instance_under(part, case, self.holdout.state, tasks.optimiser)
            request = replace(request, instance=lenient.with_rules(strict=False))
        [result] = evaluate(tasks, [request], case, step="Splitting the saving")
        return result.estimates["total_cost"]

    def _warnings(self) -> Iterator[str]:
        case = self.holdout.case
        if self.strategies or self.policies:
            yield from history_overlap(case, self.holdout)
        for name, plan in self.saved.items():
            yield from plan_overlap(case, name, plan, self.holdout.given)
        if not self.holdout.state.disrupted:
            yield (
                "Nothing is closed, so these are plans for the open network. To test plans for a "
                "closure, add it to the case's events."
            )
        opens_lines = self.saved or any(STRATEGIES[name].opens_lines for name in self.strategies)
        if isinstance(self.holdout, StretchedHoldout) and opens_lines:
            yield from unanswered_event_warnings(case, self.day, self.holdout.last_day)
        yield from tested_day_warnings(self.holdout, self.day, self._covered())

    def _covered(self) -> list[Caveat]:
        """Return the caveats of single days that do not bear on this validation."""
        is_covered = {
            Caveat.LEAD_TIME: not (self.strategies or self.policies),
            Caveat.WAITING: "wait" in self.policies,
            Caveat.HOLDING: not all(map(is_built_in, self.policies.values())),
        }
        return [caveat for caveat in is_covered if is_covered[caveat]]


def _choices_of(plan: Plan) -> tuple[set[tuple[str, str]], set[tuple[str, str]]]:
    """Return the plan's new lines and its upgrades, in no order."""
    return set(plan.opened), set(plan.upgrades)


def _value_of_stochastic_solution(
    results: Sequence[Result], findings: Findings
) -> tuple[StochasticValue | None, list[Finding]]:
    """Return the value of the stochastic solution and a finding on it, if the study shows it.

    `mean` is set against `cvar`, which has the same δ, or failing that against `robust`.
    """
    by_strategy = {result.plan.strategy: result for result in reversed(results)}
    at_means = by_strategy.get("mean")
    sampled = next((by_strategy[name] for name in SAMPLED_LINES if name in by_strategy), None)
    if at_means is None or sampled is None:
        return None, []
    figures: dict[str, Any] = {"strategy": sampled.name, "against": at_means.name}
    for key, measure in (("mean", "ranking_cost"), ("cvar", "cvar_ranking_cost")):
        figures[key] = as_figures(at_means.estimates[measure] - sampled.estimates[measure])
        figures[key]["verdict"] = Contrast.of(at_means, sampled, measure).verdict
    lower, higher = sorted((sampled, at_means), key=lambda result: result["cvar_ranking_cost"])
    finding = ValueOfStochasticSolution(
        cost=findings.compared(sampled, at_means),
        tail=findings.judged(lower, higher, "cvar_ranking_cost"),
    )
    return StochasticValue(**figures), [finding]
