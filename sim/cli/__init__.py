"""The command line's entry point, and its handling of errors."""

import os
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, NoReturn

import typer

from sim.cli import commands
from sim.cli.terminal import printable, tolerate_any_encoding
from sim.errors import InputError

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

HELP = ("--help", "-h")


def main(arguments: list[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if arguments and arguments[0] not in (*HELP, *(command.__name__ for command in COMMANDS)):
        arguments.insert(0, "run")
    # The matrices are small, so BLAS threads only fight with the solver and the workers for cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if "" not in sys.path:
        sys.path.append("")  # a user's policy module may lie in the working folder
    tolerate_any_encoding()
    _app()(arguments)


def _app() -> typer.Typer:
    app = typer.Typer(
        help="What a district of linked energy stations really costs to run. A SCENARIO alone means `run SCENARIO`.",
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
        except (typer.Exit, BrokenPipeError):
            raise
        except KeyboardInterrupt:
            _fail("interrupted; earlier results are intact, and the same command resumes from any finished days", 1)
        except Exception as error:
            if options.get("debug"):
                raise
            if isinstance(error, InputError):
                _fail(f"error: {error}", 2)
            _fail(f"error: {type(error).__name__}: {error} (run again with --debug for the traceback)", 1)

    return reported


def _fail(message: str, status: int) -> NoReturn:
    print(printable(message), file=sys.stderr)
    raise SystemExit(status)
