"""Runs the ``cpf`` command in this process."""

import ctypes
import io
import os
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

from cpf.cli.main import main

# What os.stat says of a missing file.
NOT_FOUND = ctypes.FormatError(2).rstrip(".") if os.name == "nt" else "No such file"


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def cpf_command(*arguments):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = main([str(argument) for argument in arguments])
    return Outcome(status, out.getvalue(), err.getvalue())


def succeeds(*arguments):
    outcome = cpf_command(*arguments)
    assert outcome.status == 0, outcome.err
    return outcome


def fails(*arguments):
    """The one line of a command that must fail."""
    outcome = cpf_command(*arguments)
    assert (outcome.status, outcome.err.count("\n")) == (1, 1), outcome.err
    return outcome.err
