"""What the Python controller and its compiled C have in common."""

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import Vec, as_vector
from mimpc._errors import InputError
from mimpc.control._design import Design, Model
from mimpc.control._parametric import ParametricController
from mimpc.control._step import Plan
from mimpc.solver import Settings


class ControllerBase:
    _data: ParametricController
    _design: Design
    _models: tuple[Model, ...]
    _settings: Settings

    @property
    def model(self) -> Model:
        """The model; of a table, the first."""
        return self._models[0]

    @property
    def models(self) -> tuple[Model, ...]:
        """The table of models, which may hold just one."""
        return self._models

    @property
    def horizon(self) -> int:
        """The number of predicted steps."""
        return self._data.horizon

    @property
    def settings(self) -> Settings:
        """The solver's settings."""
        return self._settings

    @property
    def parametric(self) -> ParametricController:
        """The controller as plain data, from which C is generated."""
        return self._data

    def _reset_values(self, u_prev: ArrayLike | None, state: ArrayLike | None) -> tuple[Vec, Vec]:
        """Check the arguments of ``reset``, and fill in their defaults."""
        data = self._data
        if state is not None and self._design.observer is None:
            raise InputError("state is the observer's first estimate, but this controller has no observer")
        u = data.inputs.initial if u_prev is None else data.inputs.checked(u_prev, "u_prev")
        return u, np.zeros(data.nx) if state is None else as_vector(state, "state", data.nx)

    def _plan_from(self, model_index: int, solution: Vec, parameters: Vec) -> Plan:
        data = self._data
        signals = data.problems[model_index].plan_map @ np.concatenate([solution, parameters])
        return Plan(*np.hsplit(signals, np.cumsum([data.input_index.size, data.nx])))
