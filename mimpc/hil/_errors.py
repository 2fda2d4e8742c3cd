"""What goes wrong between mimpc and a board."""


class BoardError(RuntimeError):
    """The firmware could not be built or started, took a fault, or stopped answering."""
