"""The code in docs/boards.md runs."""

import re

from tests.hil.rigs import ARM_TOOLS, HERE


def test_the_manual_runs(require_tools):
    require_tools("cc", *ARM_TOOLS)
    text = (HERE.parents[1] / "docs/boards.md").read_text("utf-8")
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert len(blocks) == 2
    exec("\n".join(blocks), {})
