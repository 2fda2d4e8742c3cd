"""What a worker keeps between the runs of a study."""

from mimpc.control import MPC
from mimpc.sim import Case


class Worker:
    """Keeps the last controller, because the other starts of its case usually follow."""

    def __init__(self) -> None:
        self._controllers: dict[str, MPC] = {}

    def controller(self, case: Case) -> MPC:
        """Return the case's controller, which `simulate` resets."""
        if (key := case.fingerprint()) not in self._controllers:
            self._controllers = {key: case.controller()}
        return self._controllers[key]
