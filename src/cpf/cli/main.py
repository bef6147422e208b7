"""Entry point. Each command is a module with ``add_arguments(parser)`` and ``run(args)``."""

import argparse
import importlib
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import cpf
from cpf.core.system import is_broken_pipe, make_output_portable
from cpf.errors import CompilerError

COMMANDS = {
    "demo": "localize a simulated robot that starts lost",
    "localize": "localize a recorded robot on a map",
    "ros": "run a ROS 2 node in the place of nav2's amcl",
    "filter": "run a filter over the columns of a CSV file",
    "fit": "learn a model's parameters from the columns of CSV files",
    "wordlength": "find how many bits a fixed-point filter needs",
    "export": "write a filter as a C library, or as Verilog",
    "vectors": "record test vectors for a port",
    "compare": "find where a port first departs from the test vectors",
    "reproduce": "rerun the experiments of the source papers",
    "info": "show the version and the active instruction set",
}
_PORTING = ("wordlength", "export", "vectors", "compare")
_REPORTED = (
    ValueError,
    TypeError,
    ArithmeticError,
    OSError,
    ImportError,
    MemoryError,
    CompilerError,
)


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="cpf", description="Particle filters at native speed.")
    parser.add_argument("--version", action="version", version=f"cpf {cpf.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name in argv[:1]:  # the other commands' imports would only slow the start
            module = importlib.import_module(f"cpf.cli.{'porting.' * (name in _PORTING)}{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(argv)


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    return str(error) or type(error).__name__


def _show_warning(message: Warning | str, *_where: object, **_options: object) -> None:
    print(f"cpf: warning: {message}", file=sys.stderr)


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which so keeps the results and removes temporary files as Ctrl-C does."""


@contextmanager
def _ending_as_if_interrupted() -> Iterator[None]:
    def interrupt(*_signal: object) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield  # only the main thread may handle signals
        return
    before = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before or signal.SIG_DFL)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Bad input gives one line, not a traceback."""
    make_output_portable()
    try:
        with warnings.catch_warnings(), _ending_as_if_interrupted():
            warnings.showwarning = _show_warning
            args = parse(sys.argv[1:] if argv is None else argv)
            return args.run(args) or 0
    except _REPORTED as error:
        if is_broken_pipe(error):  # the reader, such as `head`, has all that it wants
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        print(f"cpf: error: {_describe(error)}", file=sys.stderr)
        return 1
    except _Terminated:
        print("cpf: terminated", file=sys.stderr)
        return 143
    except KeyboardInterrupt:
        print("cpf: interrupted", file=sys.stderr)
        return 130
