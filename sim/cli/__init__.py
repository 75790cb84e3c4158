"""The command line. Each command imports the heavy libraries only when it runs."""

import os
import sys

import typer

from sim.cli import dispatch, experiments, simulate
from sim.errors import InputError

COMMANDS = (
    simulate.run,
    simulate.plan,
    simulate.check,
    simulate.init,
    experiments.montecarlo,
    experiments.compare,
    experiments.study,
    dispatch.dispatch,
)

app = typer.Typer(
    help="What a district of linked energy stations really costs to run. A SCENARIO alone means `run SCENARIO`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in COMMANDS:
    app.command()(command)


def main(arguments: list[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if arguments and arguments[0] not in ("--help", *(command.__name__ for command in COMMANDS)):
        arguments.insert(0, "run")
    # The matrices are small, so BLAS threads only fight with the solver and the workers for cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if "" not in sys.path:
        sys.path.append("")  # a user's policy module may lie in the working folder
    try:
        app(arguments)
    except Exception as error:
        if "--debug" in arguments:
            raise
        is_input = isinstance(error, InputError)
        hint = "" if is_input else " (run again with --debug for the traceback)"
        print(f"error: {error if is_input else f'{type(error).__name__}: {error}'}{hint}", file=sys.stderr)
        raise SystemExit(2 if is_input else 1) from None
