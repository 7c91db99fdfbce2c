"""A linear model held as arrays, and the one call that solves it with MathOpt.

Building a model from expressions would take longer than solving it.
"""

import ctypes
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cache
from importlib import import_module

import numpy as np
import ortools
from numpy.typing import ArrayLike
from ortools.math_opt import (
    callback_pb2,
    model_parameters_pb2,
    parameters_pb2,
    result_pb2,
    solution_pb2,
    sparse_containers_pb2,
)
from ortools.math_opt.model_pb2 import ModelProto

from optimizer.model.effort import Solver
from optimizer.runtime.errors import SolverError
from scenarios.base.arrays import Floats, Ints, sum_by

# A term is a row within its family, a variable and a coefficient. Scalars are repeated.
Term = tuple[ArrayLike, ArrayLike, ArrayLike]


class Model:
    """A linear model to minimise, over variables that are all at least 0."""

    def __init__(self) -> None:
        self.variable_count = self.row_count = 0
        self._upper: list[Floats] = []
        self._integer: list[bool] = []
        self._row_lower: list[Floats] = [np.zeros(0)]
        self._row_upper: list[Floats] = [np.zeros(0)]
        self._entries: list[tuple[np.ndarray, ...]] = [(np.zeros(0, np.int64),) * 3]
        self._costs: list[tuple[Ints, Floats]] = []

    @property
    def has_integers(self) -> bool:
        """Return whether any variable must be a whole number."""
        return any(self._integer)

    def variables(self, count: int, upper: ArrayLike = np.inf, integer: bool = False) -> Ints:
        """Add that many variables between 0 and `upper`, and return their positions."""
        self._upper.append(np.full(count, upper, float))
        self._integer += [integer] * count
        self.variable_count += count
        return np.arange(self.variable_count - count, self.variable_count)

    def rows(
        self, count: int, *terms: Term, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Ints:
        """Add constraints that keep sums of `terms` between limits, and return their positions."""
        for term in terms:
            if len(zeros := np.zeros(np.broadcast(*term).size, np.int64)):
                row, variable, coefficient = (np.add(zeros, part) for part in term)
                self._entries.append((row + self.row_count, variable, coefficient))
        self._row_lower.append(np.full(count, lower, float))
        self._row_upper.append(np.full(count, upper, float))
        self.row_count += count
        return np.arange(self.row_count - count, self.row_count)

    def minimise(self, variables: Ints, costs: ArrayLike) -> None:
        """Add the variables to the objective at those costs."""
        self._costs.append((variables, np.full(len(variables), costs, float)))

    def proto(self) -> ModelProto:
        """Return the model in the form that MathOpt reads."""
        proto = ModelProto()
        columns, rows = proto.variables, proto.linear_constraints
        columns.ids.extend(range(self.variable_count))
        columns.lower_bounds.extend([0.0] * self.variable_count)
        columns.upper_bounds.extend(np.concatenate(self._upper).tolist())
        columns.integers.extend(self._integer)
        rows.ids.extend(range(self.row_count))
        rows.lower_bounds.extend(np.concatenate(self._row_lower).tolist())
        rows.upper_bounds.extend(np.concatenate(self._row_upper).tolist())

        costs = np.zeros(self.variable_count)
        for variables, cost in self._costs:
            np.add.at(costs, variables, cost)
        proto.objective.linear_coefficients.ids.extend(np.flatnonzero(costs).tolist())
        proto.objective.linear_coefficients.values.extend(costs[costs != 0].tolist())

        row, variable, value = map(np.concatenate, zip(*self._entries, strict=True))
        # MathOpt wants entries in row order, each once, and none that is 0.
        places, which = np.unique(row * self.variable_count + variable, return_inverse=True)
        totals, entries = sum_by(which, value, len(places)), proto.linear_constraint_matrix
        row, variable = np.divmod(places[totals != 0], self.variable_count)
        entries.row_ids.extend(row.tolist())
        entries.column_ids.extend(variable.tolist())
        entries.coefficients.extend(totals[totals != 0].tolist())
        return proto


_BINDING = "ortools.math_opt.core.python.solver"
_SOLVER_TYPES = {
    "highs": parameters_pb2.SOLVER_TYPE_HIGHS,
    "scip": parameters_pb2.SOLVER_TYPE_GSCIP,
}
_ENDED_WELL = (
    result_pb2.TERMINATION_REASON_OPTIMAL,
    result_pb2.TERMINATION_REASON_FEASIBLE,
    result_pb2.TERMINATION_REASON_NO_SOLUTION_FOUND,
)
# Every cost is at least 0, so "infeasible or unbounded" can only be the first.
_INFEASIBLE = (
    result_pb2.TERMINATION_REASON_INFEASIBLE,
    result_pb2.TERMINATION_REASON_INFEASIBLE_OR_UNBOUNDED,
)


# HiGHS overruns its own limit, and its answer is lost if the process has to be ended.
_SHARE_OF_TIME = 0.9
# On an LP this small, presolving takes longer than solving.
_MOST_VARIABLES_WITHOUT_PRESOLVE = 2_000


@dataclass(frozen=True)
class Limits:
    """The limits at which a MILP stops.

    A gap and a number of nodes give the same answer on every run. A `deadline`, which is a reading
    of `time.monotonic()`, does not.
    """

    gap: float = 0.0
    nodes: int | None = None
    deadline: float | None = None
    heuristics: bool = True

    def by(self, deadline: float | None, share: float = 1.0) -> "Limits":
        """Return limits that end within that share of the time left until `deadline`."""
        if deadline is None:
            return self
        now = time.monotonic()
        return replace(self, deadline=now + _SHARE_OF_TIME * share * (deadline - now))

    def in_turns(self, count: int, workers: int, deadline: float | None) -> list["Limits"]:
        """Return limits for MILPs that queue for workers. Each may use what earlier ones left."""
        ends = [min((n // workers + 1) * workers, count) for n in range(count)]
        return [self.by(deadline, end / count) for end in ends]


@dataclass(frozen=True, eq=False)
class Solution:
    """A solution is a solver's answer.

    `bound` is the solver's dual bound: infinite when the model is infeasible.

    `values` is None when no solution was found. `duals` is there for an LP alone.
    """

    values: Floats | None
    bound: float
    duals: Floats | None = None
    timed_out: bool = False


def solve(
    model: Model, solver: Solver = "highs", limits: Limits | None = None, hint: Floats | None = None
) -> Solution:
    """Return the best solution found within the limits.

    A `hint` must give a value for every variable, since HiGHS drops a partial one.
    """
    if model.variable_count == 0:
        return Solution(np.zeros(0), 0.0, np.zeros(model.row_count))
    extras = model_parameters_pb2.ModelSolveParametersProto()
    extras.reduced_costs_filter.filter_by_ids = True
    extras.variable_values_filter.skip_zero_values = True
    extras.dual_values_filter.skip_zero_values = True
    if hint is not None:
        hinted = extras.solution_hints.add().variable_values
        hinted.ids.extend(range(len(hint)))
        hinted.values.extend(hint.tolist())
    asked = model.proto(), _SOLVER_TYPES[solver], _parameters(model, solver, limits or Limits())
    try:
        with _silenced_stdout():
            result = _solve_in_one_thread(*asked, extras)
    except Exception as error:  # the binding's StatusNotOk has no stable import path
        raise SolverError(f"{solver} failed: {type(error).__name__}: {error}") from error
    return _read(result, model)


def _solve_in_one_thread(
    model: ModelProto,
    solver: parameters_pb2.SolverTypeProto,
    parameters: parameters_pb2.SolveParametersProto,
    extras: model_parameters_pb2.ModelSolveParametersProto,
) -> result_pb2.SolveResultProto:
    """Solve in one thread, since HiGHS would take half the machine's cores in each worker.

    HiGHS refuses the option if the user's program has already run it with more threads. The model
    is then solved with those.
    """
    if solver == _SOLVER_TYPES["highs"]:
        parameters.highs.int_options["threads"] = 1
        try:
            return _solve_either_way(model, solver, parameters, extras)
        except Exception:
            if _highs_takes_one_thread():
                raise
        del parameters.highs.int_options["threads"]
    return _solve_either_way(model, solver, parameters, extras)


def _highs_takes_one_thread() -> bool:
    """Return whether HiGHS solves a trivial model in one thread.

    Its error says nothing of the cause, so this tells a refused option from a failed solve.
    """
    model, parameters = Model(), parameters_pb2.SolveParametersProto()
    model.variables(1)
    parameters.highs.int_options["threads"] = 1
    extras = model_parameters_pb2.ModelSolveParametersProto()
    with suppress(Exception):
        _solve_either_way(model.proto(), _SOLVER_TYPES["highs"], parameters, extras)
        return True
    return False


def _solve_either_way(
    model: ModelProto,
    solver: parameters_pb2.SolverTypeProto,
    parameters: parameters_pb2.SolveParametersProto,
    extras: model_parameters_pb2.ModelSolveParametersProto,
) -> result_pb2.SolveResultProto:
    """Solve by the private binding, or by the public call if a newer OR-Tools has changed it.

    `mathopt.solve` wraps the binding, but makes a Python object of every variable both ways.
    """
    try:
        binding = import_module(_BINDING)
        setup = parameters_pb2.SolverInitializerProto()
        callbacks = callback_pb2.CallbackRegistrationProto()
        return binding.solve(model, solver, setup, parameters, extras, None, callbacks, None, None)
    except (ImportError, AttributeError, TypeError) as error:
        cause = f"{type(error).__name__}: {str(error)[:120]}"
    warnings.warn(
        f"OR-Tools {ortools.__version__} has changed {_BINDING} ({cause}), so the slower "
        "mathopt.solve is used.",
        stacklevel=1,
    )
    return _solve_publicly(model, solver, parameters, extras)


def _solve_publicly(
    proto: ModelProto,
    solver: parameters_pb2.SolverTypeProto,
    parameters: parameters_pb2.SolveParametersProto,
    extras: model_parameters_pb2.ModelSolveParametersProto,
) -> result_pb2.SolveResultProto:
    from ortools.math_opt.python import mathopt  # slow to import, and seldom needed

    model, given = mathopt.Model.from_model_proto(proto), parameters.HasField
    gap = parameters.relative_gap_tolerance if given("relative_gap_tolerance") else None
    params = mathopt.SolveParameters(
        time_limit=parameters.time_limit.ToTimedelta() if given("time_limit") else None,
        node_limit=parameters.node_limit if given("node_limit") else None,
        relative_gap_tolerance=gap,
        heuristics=mathopt.Emphasis(parameters.heuristics) if parameters.heuristics else None,
        presolve=mathopt.Emphasis(parameters.presolve) if parameters.presolve else None,
        gscip=parameters.gscip,
        highs=parameters.highs,
    )
    hints = [mathopt.parse_solution_hint(hint, model) for hint in extras.solution_hints]
    hinted = mathopt.ModelSolveParameters(solution_hints=hints)
    result = mathopt.solve(model, mathopt.SolverType(solver), params=params, model_params=hinted)
    return result.to_proto()


def _parameters(
    model: Model, solver: Solver, limits: Limits
) -> parameters_pb2.SolveParametersProto:
    parameters = parameters_pb2.SolveParametersProto()
    if limits.deadline is not None:
        seconds = max(limits.deadline - time.monotonic(), 0.01)
        parameters.time_limit.FromTimedelta(timedelta(seconds=seconds))
    if model.has_integers:
        parameters.relative_gap_tolerance = limits.gap
        if limits.nodes is not None:
            parameters.node_limit = limits.nodes
        if solver == "highs" and not limits.heuristics:
            parameters.highs.double_options["mip_heuristic_effort"] = 0.0
            for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump"):
                parameters.highs.bool_options[f"mip_heuristic_run_{name}"] = False
        elif not limits.heuristics:
            parameters.heuristics = parameters_pb2.EMPHASIS_OFF
    elif model.variable_count <= _MOST_VARIABLES_WITHOUT_PRESOLVE:
        parameters.presolve = parameters_pb2.EMPHASIS_OFF
    if solver == "scip":
        parameters.gscip.bool_params["misc/catchctrlc"] = False
        parameters.gscip.real_params["numerics/feastol"] = 1e-8
    return parameters


def _read(result: result_pb2.SolveResultProto, model: Model) -> Solution:
    ending = result.termination
    if ending.reason in _INFEASIBLE:
        return Solution(None, np.inf)
    if ending.reason not in _ENDED_WELL:
        reason = result_pb2.TerminationReasonProto.Name(ending.reason)
        raise SolverError(f"the solver ended with {reason} {ending.detail}")
    bound = max(0.0, ending.objective_bounds.dual_bound)
    timed_out = ending.limit == result_pb2.LIMIT_TIME
    for found in result.solutions:
        if found.primal_solution.feasibility_status == solution_pb2.SOLUTION_STATUS_FEASIBLE:
            values = _dense(found.primal_solution.variable_values, model.variable_count)
            has_duals = found.HasField("dual_solution")
            duals = _dense(found.dual_solution.dual_values, model.row_count) if has_duals else None
            return Solution(values, bound, duals, timed_out)
    return Solution(None, bound, timed_out=timed_out)


def _dense(sparse: sparse_containers_pb2.SparseDoubleVectorProto, length: int) -> Floats:
    dense = np.zeros(length)
    dense[list(sparse.ids)] = list(sparse.values)
    return dense


@contextmanager
def _silenced_stdout() -> Iterator[None]:
    """Discard what is written to file descriptor 1, where HiGHS's lines would spoil `--json`.

    HiGHS prints through C's buffer, which a pipe empties only when it is full or the process ends.
    """
    if sys.__stdout__ is None:
        yield
        return
    _c_library().fflush(None)
    kept, sink = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(sink, 1)
    try:
        yield
    finally:
        _c_library().fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
        os.close(sink)


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
