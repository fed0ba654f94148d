"""Text from outside, made safe to show."""


def printable(value: str) -> str:
    """With escapes for the characters that could steer a terminal or forge a line of a log."""
    return without_controls(value.replace("\\", "\\\\"))


def without_controls(message: str) -> str:
    """The same, but backslashes stay single: for a message, which may hold escapes already."""
    return "".join(
        each if each.isprintable() else each.encode("unicode_escape").decode() for each in message
    )
