"""The errors and the warning that the project raises on purpose."""


class InputError(ValueError):
    """Something the user supplied is wrong; the message names the place and the cure."""

    for_command: str | None = None
    """The message with its flags, if it has been reworded for a caller in Python."""


class FitError(InputError):
    """A model cannot be fitted to these readings; the message names the cause."""


class StabilityWarning(UserWarning):
    """A fitted recursion grows without bound, so its long forecasts are not to be trusted."""


class PoorFitWarning(UserWarning):
    """A fitted model is worse on held-out steps than each node's mean."""


def unreadable(path: object, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be read ({error.strerror}); check its permissions.")


def too_new(path: object, file_format: object) -> InputError:
    return InputError(f"{path}: written by a newer release (format {file_format}); upgrade graph-netsim.")
