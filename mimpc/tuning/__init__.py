"""Offline tuning: the horizon, weights and budgets for a switching frequency and a processor."""

from mimpc.tuning._candidate import Candidate, ConditionResult
from mimpc.tuning._runs import Effort
from mimpc.tuning._study import Study
from mimpc.tuning._tune import tune

__all__ = ["Candidate", "ConditionResult", "Effort", "Study", "tune"]
