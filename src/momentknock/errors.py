"""The one exception that stands for a user's mistake rather than ours."""


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy.

    Commands and workflow steps print it without a traceback and exit non-zero.
    """
