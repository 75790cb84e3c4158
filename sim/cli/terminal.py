"""The terminal: results go to standard output, progress and warnings to standard error."""

import io
import re
import sys

from rich.console import Console
from rich.text import Text

CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")

# Names come from users' files, so nothing printed is read as markup.
console = Console(markup=False, emoji=False, highlight=False)
errors = Console(markup=False, emoji=False, highlight=False, stderr=True)


def tolerate_any_encoding() -> None:
    """Makes the output streams print an escape for any character that they cannot encode."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def printable(text: str) -> str:
    """Escapes control characters, which a terminal would obey."""
    return CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def say(text: str) -> None:
    console.print(printable(text), soft_wrap=True)


def warn(text: str) -> None:
    errors.print(Text.assemble(("warning: ", "bold yellow"), printable(text)), soft_wrap=True)


def note(text: str) -> None:
    errors.print(Text.assemble(("note: ", "bold cyan"), printable(text)), soft_wrap=True)
