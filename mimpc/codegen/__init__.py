"""Writes a controller as C for microcontrollers, and runs that C in place of the controller."""

from mimpc.codegen._compiled import CompiledMPC
from mimpc.codegen._generate import GeneratedCode, generate_c
from mimpc.codegen._precision import PrecisionWarning

__all__ = ["CompiledMPC", "GeneratedCode", "PrecisionWarning", "generate_c"]
