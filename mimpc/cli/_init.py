"""``mimpc init``: writes a case out to edit."""

import os
from pathlib import Path
from typing import Annotated

import typer

from mimpc._errors import InputError
from mimpc.cli._case_options import CaseArgument, SetOption, case_from_options
from mimpc.cli._console import JsonOption, print_json, print_table


def init(
    case: CaseArgument,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The TOML file to write.")],
    assignments: SetOption = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a commented copy of a case, with its data files, to edit."""
    if os.path.isfile(file) and not force:
        raise InputError(f"{file} exists; choose another name, or replace it with --force")
    files = case_from_options(case, assignments).save(file)
    if as_json:
        print_json({"files": files})
    else:
        print_table(None, [(path,) for path in files], "Written")
