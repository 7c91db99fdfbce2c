"""The flows of a MILP are priced as day plans."""

import numpy as np
import pytest

from optimizer.costs.packing import packed_plan
from optimizer.design.evaluations import Evaluator
from optimizer.design.incumbent import Incumbent
from optimizer.design.sample import Sample
from optimizer.model.effort import Effort
from optimizer.runtime.workers import InlineExecutor
from scenarios.model.days import Days
from tests.support.cases import candidate, case_of, demand, via
from tests.support.problems import problem_of


def test_freight_that_a_milp_leaves_on_a_cheap_day_is_carried():
    case = case_of([*via("H", 200), candidate("A", "Z", 100)], [demand("A", "Z", 123)])
    instance = problem_of(case)
    days = Days(("quiet", "busy"), np.array([[100.0], [246.0]]))
    incumbent = Incumbent(Sample(instance, days, 0.5), 0.0, None)
    evaluator = Evaluator(incumbent, Effort(), InlineExecutor(), None)
    evaluator.try_response(instance.options.full_response, 0)
    best, direct = incumbent.finished(), (instance.routes.legs >= 0).sum(axis=1) == 1
    opened = instance.with_response(best.response)
    best.plans[0] = packed_plan(opened, days.volumes[0], 100.0 * ~direct)
    evaluator.adopt(best.response, {0: 99.9 * direct}, 0)
    assert best.plans[0].flow @ direct == pytest.approx(100)
