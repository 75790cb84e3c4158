"""Mistakes gathered into one error, each with its file, line, key and fix."""

from collections.abc import Iterable
from difflib import get_close_matches

from sim.errors import InputError
from sim.scenario import limits
from sim.scenario.nodes import Key, Place, dotted


class InputErrors:
    """Collects mistakes and warnings, so that all are told at once."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self._found: dict[tuple[Place, str], list[str]] = {}

    def add(self, place: Place, key: Key, text: str) -> None:
        """A mistake that aliases copy to other keys is told once."""
        keys = self._found.setdefault((place, text), [])
        if dotted(key) not in keys:
            keys.append(dotted(key))

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def fatal(self, place: Place, key: Key, text: str) -> InputError:
        """The error for a mistake past which nothing can be read."""
        self.add(place, key, text)
        return self._error()

    def raise_any(self) -> None:
        if self._found:
            raise self._error()

    def _error(self) -> InputError:
        found = sorted(self._found, key=lambda entry: (entry[0].source, entry[0].line or 0))
        lines = [_line(place, self._found[place, text], text) for place, text in found[: limits.MISTAKES_SHOWN]]
        if len(found) == 1:
            return InputError(lines[0])
        if len(found) > len(lines):
            lines.append(f"and {len(found) - len(lines)} more")
        return InputError("\n  ".join([f"{len(found)} mistakes:", *lines]))


def _line(place: Place, keys: list[str], text: str) -> str:
    named = ", ".join(keys[:3]) + (f" and {len(keys) - 3} more" if len(keys) > 3 else "")
    return ": ".join(part for part in (str(place), named, text) if part)


def quoted(text: object) -> str:
    whole = str(text)
    return repr(whole if len(whole) <= 60 else whole[:57] + "...")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The choice that was probably meant, or else all of them."""
    by_fold = {choice.casefold(): choice for choice in choices}
    fold = word.casefold().strip()[:200]
    longer = [choice for choice in by_fold if choice == fold or choice.startswith(f"{fold}_")]
    close = longer[:1] or get_close_matches(fold, by_fold, n=1, cutoff=0.65)
    if close:
        return f"did you mean {by_fold[close[0]]}?"
    names = list(by_fold.values())
    return f"choose from {', '.join(names[:20])}{', ...' * (len(names) > 20)}" if names else "there is none"
