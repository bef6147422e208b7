import shutil

import pytest

import cpf
from cpf.export import compare, record_vectors
from support import firmware

pytestmark = pytest.mark.targets

SOURCES = firmware.EXAMPLES / "verilog"


def simulate(pf, folder, sources=SOURCES, n_steps=25):
    vectors = record_vectors(pf, n_steps=n_steps)
    vectors.save(folder)
    sizes = {"N": pf.n_particles, "STEPS": n_steps, "NORMALS": pf.n_states}
    options = [f"-Ptestbench.{name}={value}" for name, value in sizes.items()]
    firmware.call("iverilog", "-g2005", *options, *sources.glob("*.v"), cwd=folder)
    return firmware.call("vvp", "a.out", cwd=folder, check=False), compare(
        vectors, folder / "verilog.log"
    )


@pytest.mark.parametrize(
    ("model", "count"), [("growth", 2), ("growth", 256), ("growth", 700), ("range_bearing", 300)]
)
def test_the_verilog_passes_the_vectors(tmp_path, model, count):
    pf = cpf.BootstrapFilter(cpf.catalog.get(model)(), count, 1, dtype="float32")
    done, result = simulate(pf, tmp_path)
    assert (done.returncode, result.difference) == (0, None), done.stdout
    assert (result.stages, len(result.steps)) == (["ancestors", "transition_normal_words"], 25)


@pytest.mark.parametrize(
    ("file", "right", "wrong", "place"),
    [
        ("cpf_random.v", "s1 << 9", "s1 << 8", (1, "transition_normal_words")),
        ("cpf_systematic.v", "product[80:32]", "product[80:33]", (2, "ancestors")),
    ],
)
def test_a_fault_in_the_verilog_is_located(tmp_path, file, right, wrong, place):
    sources = shutil.copytree(SOURCES, tmp_path / "sources")
    (sources / file).write_text((sources / file).read_text().replace(right, wrong))
    pf = cpf.BootstrapFilter(cpf.catalog.growth(), 256, 1)
    done, result = simulate(pf, tmp_path, sources, 3)
    assert done.returncode
    assert (result.difference.step, result.difference.stage) == place


def test_the_example_script(tmp_path):
    done = firmware.call("sh", SOURCES / "run.sh", tmp_path, 40, 5)
    assert "agrees bit for bit in 5 steps" in done.stdout
