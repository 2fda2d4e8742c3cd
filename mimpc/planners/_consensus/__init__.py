"""Scenario decomposition of two-stage problems: each scenario decides alone, and is pushed to agree."""

from mimpc.planners._consensus._pbgs import pbgs
from mimpc.planners._consensus._ph import ph

__all__ = ["pbgs", "ph"]
