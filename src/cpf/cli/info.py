"""``cpf info``: the versions in use and the active instruction set."""

import argparse
import platform

import numpy as np

import cpf
from cpf.core._core import available_instruction_sets, instruction_set


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Set CPF_KERNELS to force an instruction set. All give the same bits."


def run(args: argparse.Namespace) -> None:
    print(f"cpf        {cpf.__version__}")
    print(f"python     {platform.python_version()} on {platform.machine()}")
    print(f"numpy      {np.__version__}")
    print(f"kernels    {instruction_set()}")
    print(f"available  {', '.join(available_instruction_sets())}")
