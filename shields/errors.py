"""The two ways in which roadshield fails on purpose."""


class InputError(ValueError):
    """Bad input or a missing part. The message names the cause and what is expected."""


class SimulationError(RuntimeError):
    """The simulator or the FMU failed."""
