import sys

import pytest

from cpf.io import load_map, read_log
from support.saving import write

MAP = (
    "image: a.pgm\nresolution: 1\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 1\nfree_thresh: 0"
)


@pytest.mark.parametrize(
    ("module", "package"), [("yaml", "pyyaml"), ("PIL.Image", "pillow"), ("rosbags", "rosbags")]
)
def test_a_missing_extra_says_how_to_install_it(tmp_path, monkeypatch, module, package):
    write(tmp_path / "a.pgm", b"P5 1 1 255\n\0")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"'robots' extra .*pip install {package}"):
        load_map(write(tmp_path / "map.yaml", MAP))
        next(read_log(write(tmp_path / "a.bag", "#ROSBAG V2.0\n")))
