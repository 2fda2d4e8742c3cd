"""The ``mimpc`` command: one module per subcommand, each a thin layer over the library."""

from mimpc.cli._main import main

__all__ = ["main"]
