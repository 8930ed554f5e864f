"""What the data layer raises and warns with."""


class DataError(ValueError):
    """Input that cannot be used. The message names the cause and the cure."""


class NoSuchColumnError(DataError):
    """A table lacks the column that was asked for."""


class DataWarning(UserWarning):
    """Input that was read on an assumption, or changed, in a way the user should know of."""


def quoted(text: object, limit: int = 60) -> str:
    """A user's text fit for a one-line message: short, with control characters escaped."""
    shown = str(text)
    return repr(shown if len(shown) <= limit else shown[: limit - 3] + "...")


def printable(text: str) -> str:
    """Foreign text without the characters that would steer a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
