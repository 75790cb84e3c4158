"""The command line's entry point, and its handling of errors."""

import os
import re
import sys
from collections.abc import Callable
from difflib import get_close_matches
from functools import wraps
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from controller.own_errors import described
from controller.solver.budget import is_solving
from sim.cli import commands
from sim.cli.terminal import printable, say, tolerate_any_encoding
from sim.errors import InputError
from sim.garbage import collect_seldom

COMMANDS = (
    commands.run,
    commands.plan,
    commands.check,
    commands.init,
    commands.montecarlo,
    commands.compare,
    commands.study,
    commands.dispatch,
)

HELP, VERSION = ("--help", "-h"), "--version"
NAMES = tuple(command.__name__ for command in COMMANDS)


def main(arguments: list[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    tolerate_any_encoding()
    if arguments and arguments[0] not in (*HELP, VERSION, *NAMES):
        _refuse_mistyped_command(*arguments[:2])
        arguments.insert(0, "run")
    # The matrices are small, so BLAS threads only fight with the solver and the workers for cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_seldom()
    _app()(arguments)


def _refuse_mistyped_command(word: str, following: str = "-") -> None:
    """A plain word that names no scenario was meant as a command if it is like one, or if a scenario follows it."""
    if not re.fullmatch(r"\w[\w-]{0,40}", word) or word in re.findall(r"\w+", commands.EXAMPLES):
        return
    is_followed = not following.startswith("-")
    if Path(word).exists() and not is_followed:
        return
    meant = {name: name for name in NAMES} | {"help": HELP[0], "version": VERSION}
    if close := get_close_matches(word.lower(), meant, n=1, cutoff=0.65):
        _fail(f"error: there is no command '{word}'; did you mean {meant[close[0]]}?", 2)
    if is_followed and not Path(word).exists():
        _fail(f"error: there is no command '{word}'; choose from {', '.join(NAMES)}", 2)


def _show_version(asked: bool) -> None:
    if not asked:
        return
    try:
        say(f"stationsim {metadata.version('stationsim')}")
    except metadata.PackageNotFoundError:
        say("stationsim, from a checkout that is not installed")
    raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option(VERSION, callback=_show_version, help="Show the version and exit.")] = False,
) -> None:
    """Declares the options that stand before a command."""


def _app() -> typer.Typer:
    app = typer.Typer(
        help="What a district of linked energy stations really costs to run. A SCENARIO alone means `run SCENARIO`.",
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": list(HELP)},
    )
    for command in COMMANDS:
        app.command()(_reporting(command))
    return app


def _reporting(command: Callable[..., None]) -> Callable[..., None]:
    """Wraps a command so that any failure gives one message and our exit status, not typer's."""

    @wraps(command)
    def reported(**options: Any) -> None:
        try:
            command(**options)
        except typer.Exit:
            raise
        except KeyboardInterrupt:
            _interrupted()
        except Exception as error:
            is_output_closed = isinstance(error, BrokenPipeError) and not hasattr(error, "__notes__")  # not a policy's
            if options.get("debug") or is_output_closed:
                raise
            if isinstance(error, InputError):
                _fail(f"error: {error}", 2)
            _fail(f"error: {described(error)}; run again with --debug for the traceback", 1)

    return reported


def _interrupted() -> None:
    try:
        _fail("interrupted; earlier results are intact, and the same command resumes from any finished days", 1)
    finally:
        if is_solving():  # an orderly exit would wait for the solver
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(1)


def _fail(message: str, status: int) -> NoReturn:
    print(printable(message), file=sys.stderr)
    raise SystemExit(status)
