"""Runs the command line in this process: ``run("solve", path, "--json").json["status"]``."""

import contextlib
import io
import json
from dataclasses import dataclass

from mimpc.cli import main


@dataclass
class Outcome:
    code: int
    stdout: str
    stderr: str

    @property
    def json(self):
        """The one strict JSON object that a successful command printed."""
        assert self.code == 0, self.stderr
        fields = json.loads(self.stdout, parse_constant=_refuse)
        assert isinstance(fields, dict)
        return fields


def _refuse(constant):
    raise AssertionError(f"{constant} is not strict JSON")


def run(*arguments):
    stdout, stderr = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(stdout), contextlib.redirect_stderr(stderr):
        code = main([str(argument) for argument in arguments])
    return Outcome(code, stdout.getvalue(), stderr.getvalue())
