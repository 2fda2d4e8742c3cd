"""What `tune` returns."""

import json
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mimpc._output import atomic_path
from mimpc._text import PathLike
from mimpc.sim import Case
from mimpc.sim._outputs import writable_files
from mimpc.tuning._candidate import Candidate
from mimpc.tuning._csv import candidates_csv, conditions_csv
from mimpc.tuning._recommend import Yardstick

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
_ENDINGS = ("candidates.csv", "conditions.csv", "study.png", "study.pdf", "study.json", "tuned.toml")


@dataclass(frozen=True, eq=False)
class Study:
    """The candidates for a case, and the one to take.

    Attributes
    ----------
    case
        What was tuned.
    candidates
        In the order of the sweep.
    recommended, reason
        The candidate to take, or None, and a sentence that says why.
    switching_frequency, measure, target
        As given to `tune`, with the default measure filled in.
    starts
        The number of starting points; 1 if nothing in the case tells them apart.
    limits
        On the worst step, under ``nodes``, ``iterations``, ``instructions`` and ``instruction_rate``.
    runs, reused_runs
        The closed-loop runs behind the study, and how many of them came from the store.
    """

    case: Case
    candidates: tuple[Candidate, ...]
    recommended: Candidate | None
    reason: str
    switching_frequency: float | None
    measure: str
    starts: int
    limits: dict[str, float]
    target: str | None
    runs: int
    reused_runs: int
    _yardstick: Yardstick = field(repr=False)

    def summary(self) -> dict[str, Any]:
        """Return what ``mimpc tune --json`` prints."""
        return {
            "format": "mimpc-study",
            "version": FORMAT_VERSION,
            "case": self.case.name,
            "fingerprint": self.case.fingerprint(),
            "switching_frequency_hz": self.switching_frequency,
            **{
                name: getattr(self, name)
                for name in ("measure", "starts", "limits", "target", "runs", "reused_runs")
            },
            "candidates": [each.as_dict() for each in self.candidates],
            "recommended": self.recommended and self.recommended.as_dict(),
            "reason": self.reason,
        }

    def figure(self) -> "Figure":
        """Return a matplotlib figure of the measure against switching frequency and against worst effort."""
        from mimpc.tuning._figure import draw

        return draw(self)

    def save(self, folder: PathLike) -> list[Path]:
        """Write the tables (CSV), the figure (PNG and PDF), the summary (JSON) and the recommended case.

        Files are named after the case. Without a recommendation no case file is written.

        Parameters
        ----------
        folder
            It is made if need be.
        """
        *paths, tuned = result_paths(self.case, Path(folder))
        figure = self.figure()
        with ExitStack() as stack:
            candidates, conditions, png, pdf, summary = (stack.enter_context(atomic_path(p)) for p in paths)
            candidates.write_bytes(candidates_csv(self.candidates, self.recommended).encode())
            conditions.write_bytes(conditions_csv(self.candidates).encode())
            figure.savefig(png, dpi=130)
            figure.savefig(pdf)
            summary.write_text(json.dumps(self.summary(), indent=2, default=str) + "\n", encoding="utf-8")
        if self.recommended is not None and self.recommended.case is not None:
            paths += self.recommended.case.save(tuned)
        return paths

    def __repr__(self) -> str:
        chosen = self.recommended.label if self.recommended else None
        return f"Study({self.case.name!r}, candidates={len(self.candidates)}, recommended={chosen!r})"


def result_paths(case: Case, folder: Path) -> list[Path]:
    """Return the files of a study, or refuse a folder that cannot take them."""
    return writable_files(case, folder, _ENDINGS, "the study")
