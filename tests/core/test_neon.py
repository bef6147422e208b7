import re
from pathlib import Path

import pytest

from support.firmware import call

CSRC = Path(__file__).parents[2] / "csrc"
HOT = "draw_normals exp_column log_column atan2_column trigonometry run_columns scale_block"


@pytest.mark.targets
@pytest.mark.parametrize("width", [32, 64])
def test_the_portable_kernels_vectorise_on_arm(width, tmp_path):
    flags = f"-O3 -fno-math-errno -fno-trapping-math -DCPF_PATH=portable -DCPF_WIDTH={width} -S"
    source, listing = CSRC / "host" / "engine_kernels.c", tmp_path / "kernels.s"
    call(
        "aarch64-linux-gnu-gcc",
        *flags.split(),
        "-ffp-contract=off",
        f"-I{CSRC}",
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
