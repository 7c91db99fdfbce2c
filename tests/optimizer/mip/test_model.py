import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from ortools.math_opt.python import mathopt

from optimizer.mip import model as module
from optimizer.mip.day import DayBlock
from optimizer.mip.model import Model, solve
from optimizer.model.check import worst_m3_hours
from optimizer.routing.improving import start_plan
from optimizer.runtime.errors import SolverError
from tests.support.cases import random_case
from tests.support.problems import problem_of


def day_model(seed, delta, whole_trucks):
    case = random_case(seed, dcs=5, demands=10)
    instance, model = problem_of(case, delta, open_all=True), Model()
    day = DayBlock(model, instance, case.demand.mean_m3, whole_trucks)
    model.minimise(day.cost_variables, day.cost_rates)
    return instance, case.demand.mean_m3, model, day


@pytest.mark.parametrize("delta", [0, 0.1, 0.25, 0.7, 3])
@pytest.mark.parametrize("seed", range(3))
def test_the_linear_promise_equals_the_worst_case_computed_directly(seed, delta):
    instance, _, model, day = day_model(seed, delta, whole_trucks=False)
    fixed = np.random.default_rng(seed).uniform(0, 0.5, len(day.flow))
    model.rows(len(fixed), (np.arange(len(fixed)), day.flow, 1), lower=fixed, upper=fixed)
    values = solve(model).values
    flow, late = day.flow_in(values), np.zeros(len(instance.commodities))
    late[day.at_risk] = values[day.late]
    allowed = instance.commodities.promised_hours * (instance.incidence.of_demand @ flow)
    assert late.any()
    assert late == pytest.approx(np.maximum(worst_m3_hours(instance, flow) - allowed, 0), abs=1e-6)


@pytest.mark.parametrize("delta", [0, 0.25, 0.7])
@pytest.mark.parametrize("seed", range(3))
def test_a_hint_is_feasible_at_its_plans_cost(seed, delta):
    instance, volumes, model, day = day_model(seed, delta, whole_trucks=True)
    plan, hint = start_plan(instance, volumes), np.zeros(model.variable_count)
    day.write_hint(hint, plan)
    each = np.arange(len(hint))
    model.rows(len(hint), (each, each, 1), lower=hint - 1e-7, upper=hint + 1e-7)
    assert solve(model).bound == pytest.approx(plan.objective, rel=1e-5)


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_infeasible_and_unbounded_models_are_told_apart_from_solved_ones(solver, capfd):
    model = Model()
    trucks = model.variables(1, integer=True)
    model.minimise(trucks, 3)
    model.rows(1, (0, trucks, 2), lower=3)
    assert solve(model, solver).values.tolist() == [2]
    model.rows(1, (0, trucks, 1), upper=1.9)
    assert (solve(model, solver).values, solve(model, solver).bound) == (None, np.inf)
    assert capfd.readouterr().out == ""


def test_a_model_that_the_solver_rejects_raises_our_error():
    model = Model()
    model.minimise(model.variables(1), np.nan)
    with pytest.raises(SolverError):
        solve(model)


@pytest.mark.parametrize(
    "order", ["pyarrow.parquet, optimizer.mip.model", "optimizer.mip.model, pyarrow.parquet"]
)
def test_or_tools_and_pyarrow_load_in_either_order(order):
    script = f"import {order}; m = optimizer.mip.model.Model(); m.variables(1)\n"
    script += "print(optimizer.mip.model.solve(m).bound)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "0.0"


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_the_public_call_stands_in_for_a_binding_that_has_moved(solver, monkeypatch):
    monkeypatch.setattr("optimizer.mip.model._BINDING", "ortools.moved")
    model = Model()
    trucks = model.variables(1, integer=True)
    model.minimise(trucks, 3)
    model.rows(1, (0, trucks, 2), lower=3)
    with pytest.warns(UserWarning, match="ModuleNotFoundError"):
        answer = solve(model, solver)
    assert (answer.values.tolist(), answer.bound) == ([2], 6)


def two_trucks():
    model = Model()
    trucks = model.variables(1, integer=True)
    model.minimise(trucks, 3)
    model.rows(1, (0, trucks, 2), lower=3)
    return model


@pytest.mark.parametrize(("used_before", "asked"), [(None, [1]), (3, [1, 1, None])])
def test_highs_gets_one_thread_unless_it_already_has_more(monkeypatch, used_before, asked):
    call, seen = module._solve_either_way, []

    def watched(model, solver, parameters, extras):
        seen.append(parameters.highs.int_options.get("threads"))
        return call(model, solver, parameters, extras)

    def in_a_new_thread():
        """HiGHS fixes the number of its threads once for each thread that calls it."""
        if used_before:
            theirs = mathopt.Model()
            theirs.minimize(theirs.add_variable(lb=0))
            parameters = mathopt.SolveParameters()
            parameters.highs.int_options["threads"] = used_before
            mathopt.solve(theirs, mathopt.SolverType.HIGHS, params=parameters)
        return solve(two_trucks()).bound

    monkeypatch.setattr(module, "_solve_either_way", watched)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(in_a_new_thread).result() == 6
    assert seen == asked


def test_a_model_that_highs_fails_on_is_not_solved_twice(monkeypatch):
    call, rows = module._solve_either_way, []

    def watched(model, *others):
        rows.append(len(model.linear_constraints.ids))
        return call(model, *others)

    model = two_trucks()
    model.rows(1, (0, 0, 1e30), lower=3)  # HiGHS takes no coefficient this large.
    monkeypatch.setattr(module, "_solve_either_way", watched)
    with ThreadPoolExecutor(1) as pool, pytest.raises(SolverError, match="highs failed"):
        pool.submit(solve, model).result()
    assert rows.count(2) == 1


def test_what_the_solver_leaves_in_cs_buffer_never_reaches_the_output(monkeypatch, capfd):
    call, c_library = module._solve_either_way, module._c_library()

    def talkative(*arguments):
        c_library.printf(b"a line from the solver, not yet ended")
        return call(*arguments)

    monkeypatch.setattr(module, "_solve_either_way", talkative)
    c_library.printf(b"the user's")
    solve(two_trucks())
    c_library.fflush(None)
    assert capfd.readouterr().out == "the user's"
