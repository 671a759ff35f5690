"""The exceptions and warnings that any part of the package may raise."""


class InputError(ValueError):
    """A model, file or option cannot be used. The message names the cause and the cure."""


class InfeasibleError(InputError):
    """No policy meets the demand on average, so the cost is infinite."""


class OutOfMemoryError(InputError, MemoryError):
    """The work needs more memory than is free. With more, the same input may succeed.

    It is an `InputError` too, for programs that catch a grid that is too large as one.
    """


class SlowIterationWarning(UserWarning):
    """Plain iteration, or a simulation, is expected to run for a long time."""
