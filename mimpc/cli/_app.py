"""Builds the application from its commands."""

import sys
from typing import Annotated

import typer

from mimpc import __version__
from mimpc.cli._commands import COMMANDS


def _show_version(asked: bool) -> None:
    if asked:
        sys.stdout.write(f"mimpc {__version__}\n")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Real-time mixed-integer model predictive control of power converters and hybrid systems."""


def build() -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for command in COMMANDS:
        app.command()(command)
    return app
