"""Text for a terminal. Whatever came from a file is shown, never obeyed."""

import re
import sys
from collections.abc import Collection
from contextlib import suppress

# Control codes, marks that reverse the text after them, and bytes of a name that were no UTF-8.
_UNSAFE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_ARGUMENT = re.compile(
    r"""(?<![\w/])(?:'[^']*'|"[^"]*")"""  # quoted text is the user's, and stays
    r"""|(?<![\w/.-])(?P<name>[a-z_]+)=(?P<value>'[^']*'|"[^"]*"|[\w-]+(?:\.\d+)?)?"""
)


def printable(text: str) -> str:
    r"""Spell out characters that a terminal would act on, such as ``\x1b``."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], text)


def say(message: str) -> None:
    """Write one line to standard error."""
    with suppress(BrokenPipeError):
        print(printable(message), file=sys.stderr, flush=True)


def with_flags(message: str, flags: Collection[str]) -> str:
    """Reword a library message for the command line: ``dayfirst=True`` becomes ``--dayfirst``."""

    def reworded(found: re.Match[str]) -> str:
        name, value = (found["name"] or "").replace("_", "-"), found["value"]
        if value == "False" and f"--no-{name}" in flags:
            return f"--no-{name}"
        if not name or f"--{name}" not in flags:
            return found[0]
        if value in (None, "True"):
            return f"--{name}"
        return f"--{name} " + re.sub(r"""^['"]([\w/=:-]+)['"]$""", r"\1", value)

    return _ARGUMENT.sub(reworded, message)
