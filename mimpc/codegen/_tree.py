"""The data of the general tree and its dense relaxations, taken from the Python solver's own set-up."""

from mimpc._errors import UnsupportedError
from mimpc.codegen._program import Program
from mimpc.control._parametric import ParametricController
from mimpc.solver import Settings


def describe_tree(program: Program, data: ParametricController, settings: Settings) -> None:
    """Add the search's features, sizes and tables."""
    raise UnsupportedError("problems with continuous inputs cannot be exported yet")
