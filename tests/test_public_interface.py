"""The core of the interface, pinned: a change that fails here would break users' programs."""

import enum
import inspect
import re
from operator import attrgetter

import pytest

import mimpc
from tests.cli_runner import run

# New arguments may follow these.
SIGNATURES = {
    "MIQP": "P, q, A=None, l=None, u=None, lb=None, ub=None, integer=None, offset=0.0",
    "read_problem": "path",
    "solve": "problem",
    "Solver": "problem",
    "Solver.update": "self, q=None, l=None, u=None, offset=None",
    "Solver.solve": "self, guess=None",
    "LinearModel": "A, B, C=None, dt=1.0",
    "LinearModel.from_continuous": "A, B, C=None, dt=None",
    "MPC": "model, horizon, Q=1.0, R=0.0, R_delta=0.0, levels=None, max_step=None",
    "MPC.step": "self, x, reference=None, disturbance=None",
    "MPC.reset": "self, u_prev=None",
    "generate_c": "mpc, folder, name='controller', precision='float32'",
}
OPTIONS = {
    "simulate": "--horizon --switching-weight --periods --out",
    "cases": "",
    "init": "",
    "solve": "--time-limit",
    "tune": "--switching-frequency --horizons",
    "codegen": "--out --name --precision",
    "hil": "--target --steps",
    "plan": "--method --time-limit --customers",
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_positional_arguments_keep_their_names_order_and_defaults(name):
    parameters = inspect.signature(attrgetter(name)(mimpc)).parameters.values()
    found = [str(p.replace(annotation=p.empty)) for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
    expected = SIGNATURES[name].split(", ")
    assert found[: len(expected)] == expected


@pytest.mark.parametrize("command", OPTIONS)
def test_commands_keep_their_options(command):
    found = set(re.findall(r"--[a-z-]+", run(command, "--help").stdout))
    assert found >= {"--json", *OPTIONS[command].split()}


def test_statuses_are_strings():
    assert issubclass(mimpc.Status, enum.StrEnum)
    assert set(mimpc.Status) == {"optimal", "feasible", "infeasible", "unbounded", "unknown"}
