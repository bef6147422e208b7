"""The layout: imports follow the table in docs/architecture.md."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "src" / "cpf"
REACH_DOWN_WHEN_CALLED = {("model", "core"), ("localization", "io")}


def ranks():
    table = (ROOT / "docs" / "architecture.md").read_text().split("## ")[1]
    rows = [
        re.findall(r"`(\w+)`", row.split("|")[1]) for row in table.splitlines() if row[:1] == "|"
    ]
    return {name: rank for rank, names in enumerate(rows) for name in names}


def test_each_layer_imports_only_from_those_above_it():
    rank, offences = ranks(), []
    for path in PACKAGE.rglob("*.p[xy]*"):
        layer = path.relative_to(PACKAGE).parts[0].partition(".")[0]
        if path.suffix == ".pyc" or layer.startswith("__"):
            continue
        for indent, used in re.findall(r"^( *)(?:from|import) cpf\.(\w+)", path.read_text(), re.M):
            if rank[used] > rank[layer] and not (
                indent and (layer, used) in REACH_DOWN_WHEN_CALLED
            ):
                offences.append(f"{path.relative_to(PACKAGE)} imports {used}")
    assert offences == []


def python_imports():
    """Each Python module's imports of others, those inside functions included."""
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in PACKAGE.rglob("*.py")
    }
    imports = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            for alias in node.names if isinstance(node, ast.ImportFrom) else ():
                submodule = f"{node.module}.{alias.name}"
                imports[name].add(submodule if submodule in paths else node.module)
    # Those packages import their names only for type checkers.
    lazy = {name for name, used in imports.items() if "cpf.lazy" in used}
    return {name: used for name, used in imports.items() if name not in lazy}


def test_no_modules_import_each_other_in_a_circle():
    imports = python_imports()
    assert "cpf.model.graph.nodes" in imports["cpf.model.tracing.arrays"]
    graphlib.TopologicalSorter(imports).prepare()  # raises, with the circle


def test_no_folder_is_a_heap():
    for top in "src", "csrc", "tests", "bench":
        for folder in [ROOT / top, *(ROOT / top).rglob("*/")]:
            names = {path.name.partition(".")[0] for path in folder.glob("*.*")} - {"__init__"}
            assert folder.name == "__pycache__" or len(names) <= 18, folder


def modules_after(script):
    listing = (
        "; import sys; [print(name, getattr(module, '__file__', None), sep='=') "
        "for name, module in list(sys.modules.items())]"
    )
    output = subprocess.check_output([sys.executable, "-c", script + listing], text=True)
    return dict(line.split("=", 1) for line in output.splitlines())


def test_the_reference_runs_without_compiled_code():
    modules = modules_after(
        "import cpf, pkgutil, importlib; "
        "[importlib.import_module(m.name) for m in "
        "pkgutil.walk_packages(cpf.reference.__path__, 'cpf.reference.')]; "
        "cpf.reference.BootstrapFilter(cpf.catalog.growth(), 20).run([1.0, 2.0])"
    )
    assert "cpf.reference.filters.kalman.kalman" in modules
    assert [
        n for n, file in modules.items() if n.startswith("cpf.") and not file.endswith(".py")
    ] == []


def test_a_filter_needs_no_heavy_import():
    modules = modules_after("import cpf; cpf.ParticleFilter(cpf.catalog.growth(), 20).run([1.0])")
    assert not modules.keys() & {"scipy", "matplotlib", "pandas", "PIL", "yaml", "rosbags", "tqdm"}
