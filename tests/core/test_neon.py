import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.firmware import call

ROOT = Path(__file__).parents[2]
CSRC = ROOT / "csrc"
HOT = "draw_normals exp_column log_column atan2_column trigonometry run_columns weigh_block"


@pytest.mark.targets
@pytest.mark.parametrize("width", [32, 64])
def test_the_portable_kernels_vectorise_on_arm(width, tmp_path):
    flags = f"-O3 -fno-math-errno -fno-trapping-math -DCPF_PATH=portable -DCPF_WIDTH={width} -S"
    source, listing = CSRC / "host" / "engine_kernels.c", tmp_path / "kernels.s"
    lists = subprocess.check_output([sys.executable, ROOT / "tools" / "print_operations.py"])
    (tmp_path / "cpf_operation_lists.h").write_bytes(lists)
    call(
        "aarch64-linux-gnu-gcc",
        *flags.split(),
        "-ffp-contract=off",
        *(f"-I{folder}" for folder in [tmp_path, *CSRC.iterdir()]),
        source,
        "-o",
        listing,
    )
    functions = dict(re.findall(r"^cpf_(\w+):\n(.*?)\.size", listing.read_text(), re.S | re.M))
    for name in HOT.split():
        in_vectors, alone = (
            len(re.findall(rf"\tf(mul|add)\t{kind}", functions[name])) for kind in ("v", "[sd]")
        )
        assert in_vectors > alone, name
