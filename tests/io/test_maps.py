import csv
import re
import warnings

import numpy as np
import pytest
from hypothesis import given, strategies as st
from PIL import Image

from cpf import FileFormatError
from cpf.io import load_map
from support.saving import SAVED_AS, damaged, write

SHADES = np.array([[0, 254, 254], [205, 254, 255]], np.uint8)
CELLS = [[-1, 0, 0], [100, 0, 0]]  # the image's bottom row first
KEYS = {
    "image": "étage.png",
    "resolution": "5e-2",
    "origin": "[-1.5, 2, .25]",
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}


def save_map(folder, picture=None, **changes):
    keys = KEYS | changes
    (picture or Image.fromarray(SHADES)).save(folder / (keys["image"] or "unnamed.png"))
    text = "".join(f"{key}: {value}\n" for key, value in keys.items() if value is not None)
    return write(folder / "map.yaml", text)


@pytest.mark.parametrize("form", SAVED_AS)
def test_however_it_was_saved(tmp_path, form):
    path = save_map(tmp_path)
    grid = load_map(write(path, SAVED_AS[form](path.read_text("utf-8"))))
    assert (grid.cells.tolist(), grid.resolution, grid.origin) == (CELLS, 0.05, (-1.5, 2, 0.25))


@pytest.mark.parametrize("nan", ["nan", "-nan", ".nan", "-nan(ind)"])
def test_map_savers_yaw_of_nan_is_zero(tmp_path, nan):
    with pytest.warns(UserWarning, match="yaw is NaN"):
        assert load_map(save_map(tmp_path, origin=f"[1, 2, {nan}]")).origin == (1, 2, 0)


@pytest.mark.parametrize(
    "form",
    ["L.pgm", "L.bmp", "L.tif", "P.png", "P.gif", "LA.png", "RGB.png", "RGB.ppm", "RGBA.png"],
)
@pytest.mark.parametrize("negate", [0, 1, "true"])
def test_every_kind_of_image_gives_one_grid(tmp_path, form, negate):
    picture = Image.fromarray(255 - SHADES if negate else SHADES).convert(form.partition(".")[0])
    assert load_map(save_map(tmp_path, picture, image=form, negate=negate)).cells.tolist() == CELLS


@pytest.mark.parametrize(
    "content",
    [
        b"P2\n# comment\n3 2\n255\n0 254 254\n205 254 255\n",
        b"P2 3 2 15 0 15 15 9 15 15\n",
        b"P5 3 2 65535\n" + (SHADES.astype(int) * 257).astype(">u2").tobytes(),
    ],
)
def test_other_forms_of_pgm(tmp_path, content):
    path = save_map(tmp_path, image="a.pgm")
    write(tmp_path / "a.pgm", content)
    assert load_map(path).cells.tolist() == CELLS


def test_colours_are_averaged_and_any_transparency_is_unknown(tmp_path):
    pixels = np.array([[[0, 255, 0, 255], [0, 0, 0, 254], [255, 255, 255, 0]]], np.uint8)
    assert load_map(save_map(tmp_path, Image.fromarray(pixels))).cells.tolist() == [[100, -1, -1]]


@pytest.mark.parametrize(
    ("mode", "negate", "expected"),
    [
        ("trinary", 0, [100, 100, -1, -1, 0]),
        ("scale", 0, [100, 100, 68, 33, 0]),
        ("raw", 1, [0, 51, 100, -1, -1]),
    ],
)
def test_modes_and_inclusive_thresholds(tmp_path, mode, negate, expected):
    picture = Image.fromarray(np.array([[0, 51, 100, 153, 204]], np.uint8))
    path = save_map(
        tmp_path, picture, mode=mode, negate=negate, occupied_thresh=0.8, free_thresh=0.2
    )
    assert load_map(path).cells.tolist() == [expected]


def test_unknown_grey_follows_the_file_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="grey 205"):
        assert load_map(save_map(tmp_path, free_thresh=0.25)).cells[0, 0] == 0


def test_an_absolute_image_path(tmp_path):
    (tmp_path / "images").mkdir()
    assert load_map(save_map(tmp_path, image=tmp_path / "images/a.png")).cells.tolist() == CELLS


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *[(key, None) for key in KEYS],
        *[("resolution", value) for value in (0, ".nan", "fine", [1])],
        *[("origin", value) for value in ("[1, 2]", "[1,5, 2,5, 0]", "[1, 2, .inf]", 3)],
        ("negate", 2),
        ("mode", "binary"),
        ("free_thresh", 0.7),
    ],
)
def test_a_bad_key_is_named(tmp_path, key, value):
    with pytest.raises(FileFormatError, match=rf"map\.yaml.*{key}"):
        load_map(save_map(tmp_path, **{key: value}))


def test_a_bad_image_is_named(tmp_path):
    path, image = save_map(tmp_path, image="a.pgm"), tmp_path / "a.pgm"
    with pytest.raises(FileFormatError, match="give the map's YAML file"):
        load_map(image)
    write(image, image.read_bytes()[:-2])
    with pytest.raises(FileFormatError, match=r"a\.pgm is damaged or cut short"):
        load_map(path)
    image.unlink()
    with pytest.raises(FileFormatError, match=r"map\.yaml, key 'image': there is no file .*a\.pgm"):
        load_map(path)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("victim", ["map.yaml", "a.png", "a.pgm", "a.bmp"])
def test_any_damage_gives_a_map_or_one_line(tmp_path, victim):
    path = save_map(tmp_path, image=victim.replace("map.yaml", "a.png"))

    @given(damaged((tmp_path / victim).read_bytes()))
    def check(content):
        write(tmp_path / victim, content)
        try:
            assert load_map(path).resolution > 0
        except FileFormatError as error:
            assert str(error).startswith(str(tmp_path))
            assert "\n" not in str(error)

    check()


@given(
    st.lists(st.integers(0, 255), min_size=1, max_size=20), st.floats(0, 0.5), st.floats(0.51, 1)
)
def test_cells_follow_the_thresholds(tmp_path_factory, shades, free, occupied):
    picture = Image.fromarray(np.array([shades], np.uint8))
    folder = tmp_path_factory.getbasetemp()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        grid = load_map(save_map(folder, picture, free_thresh=free, occupied_thresh=occupied))
    darkness = [(255 - shade) / 255 for shade in shades]
    assert grid.cells[0].tolist() == [100 if p >= occupied else -(p > free) for p in darkness]


@pytest.mark.filterwarnings("ignore:.*grey 205")
def test_real_maps_agree_with_their_index(data):
    with open(data / "maps/INDEX.tsv") as file:
        index = list(csv.reader(file, delimiter="\t"))[1:]
    assert len(index) >= 10
    for name, _, form, commonest in index:
        grid = load_map(next((data / "maps" / name).glob("*.yaml")))
        facts = dict(re.findall(r"(\w+)=(\S+)", form))
        assert f" {grid.cells.shape[1]}x{grid.cells.shape[0]} " in form
        assert (grid.resolution, grid.origin[2]) == (float(facts["res"]), float(facts["yaw"]))
        for shade, percent in re.findall(r"(\d+):(\d+)%", commonest):
            p = int(shade) / 255 if facts["neg"] == "1" else 1 - int(shade) / 255
            cell = 100 if p >= float(facts["occ"]) else -(p > float(facts["free"]))
            cell = round(100 * p) if facts["mode"] == "scale" else cell
            assert 100 * np.mean(grid.cells == cell) >= int(percent) - 0.5, name
