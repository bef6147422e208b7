"""Finding a compiler, and keeping what it builds."""

import os
import platform
import re
import stat
import subprocess
import sys

import pytest

import cpf
from cpf.core import toolchain
from cpf.core.headers import kernels_for
from cpf.core.library_cache import cache_folder, cached_library
from support import firmware

MODEL = cpf.catalog.growth()
SCRIPT = (
    "import cpf; pf = cpf.BootstrapFilter(cpf.catalog.growth(), 100, 1, compiled=True); "
    "print(pf.run([1.0, 2.0]).log_likelihood)"
)


@pytest.fixture(autouse=True)
def cache(monkeypatch, tmp_path):
    monkeypatch.setenv("CPF_CACHE_DIR", str(tmp_path / "a cache"))
    toolchain._library.cache_clear()
    return tmp_path / "a cache"


def script_compiler(monkeypatch, path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o700)
    monkeypatch.setenv("CC", str(path))


@pytest.mark.linux
def test_processes_share_one_private_cache(monkeypatch, tmp_path, cache):
    log = tmp_path / "log"
    script_compiler(monkeypatch, tmp_path / "my cc", f'echo >>"{log}"; umask 0; exec cc "$@"')
    command = [sys.executable, "-W", "error", "-c", SCRIPT]
    racing = [subprocess.Popen(command, stdout=subprocess.PIPE, umask=0) for _ in range(3)]
    outputs, builds = [process.communicate()[0] for process in racing], log.read_text()
    outputs.append(subprocess.check_output(command))
    expected = cpf.BootstrapFilter(MODEL, 100, 1).run([1.0, 2.0]).log_likelihood
    assert set(map(float, outputs)) == {expected}
    assert log.read_text() == builds != ""
    assert {stat.S_IMODE(path.stat().st_mode) for path in [cache, *cache.iterdir()]} == {0o700}
    assert {path.suffix for path in cache.iterdir()} == {".so"}


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("", "none is on the PATH"),
        ("nonesuch -O1", "CC names 'nonesuch'"),
        ("'cc", "no command"),
    ],
)
def test_no_compiler_is_a_clear_error(monkeypatch, tmp_path, command, cause):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("CC", command)
    with pytest.raises(cpf.CompilerError, match=cause):
        cpf.KalmanFilter(cpf.catalog.random_walk(), compiled=True)
    assert cpf.BootstrapFilter(MODEL, 10).run([1.0]).mean.shape == (1, 1)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("echo out of order >&2; exit 3", "(?s)could not build.*out of order"),
        ("exit 0", "could not build"),
        ("echo junk >fused.so", "cannot be loaded"),
        ('exec cc "$@" -ffast-math', "fast maths"),
        pytest.param(
            'exec clang "$@" -fassociative-math -fno-signed-zeros',
            "regroups arithmetic",
            marks=pytest.mark.targets,
        ),
    ],
)
@pytest.mark.linux
def test_a_compiler_that_fails_or_would_change_results_is_refused(
    monkeypatch, tmp_path, cache, body, cause
):
    script_compiler(monkeypatch, tmp_path / "cc", body)
    with pytest.raises(cpf.CompilerError, match=cause):
        cpf.BootstrapFilter(MODEL, 10, compiled=True)


def fetch(content=b"built"):
    with cached_library("a" * 64, lambda: content) as path:
        return path, path.read_bytes()


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(b"buiLt"),
        lambda path: path.chmod(0o722),
        lambda path: path.symlink_to(path.rename(path.with_name("elsewhere"))),
    ],
)
@pytest.mark.linux
def test_a_damaged_or_exposed_file_is_built_again(damage):
    path, _ = fetch()
    assert fetch(b"anew") == (path, b"built")
    damage(path)
    assert fetch(b"anew")[1] == b"anew"


def give_away(folder):
    if os.geteuid():
        pytest.skip("only root can give a folder away")
    os.chown(folder, 12345, -1)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda folder: folder.chmod(0o770),
        lambda folder: folder.parent.chmod(0o777),
        lambda folder: (folder.rename(folder.with_name("moved")), folder.touch()),
        give_away,
    ],
)
@pytest.mark.linux
def test_a_folder_that_is_not_private_is_passed_over(cache, spoil):
    fetch()
    spoil(cache)
    with pytest.warns(RuntimeWarning, match="cannot be cached.*CPF_CACHE_DIR"):
        path, content = fetch(b"anew")
    assert content == b"anew"
    assert not path.parent.exists()


@pytest.mark.linux
def test_the_folder_follows_the_conventions(monkeypatch, tmp_path):
    monkeypatch.delenv("CPF_CACHE_DIR")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", "relative")
    assert cache_folder() == tmp_path / ".cache/cpf/compiled"
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache_folder() == tmp_path / "cpf/compiled"


def test_a_library_that_another_process_has_just_stored_and_loaded_is_used(monkeypatch):
    def refuse(*paths):
        raise PermissionError("in use, as Windows says")

    def build():
        fetch()
        monkeypatch.setattr(os, "replace", refuse)
        return b"built"

    with cached_library("a" * 64, build) as path:
        assert path.parent == cache_folder().resolve()


@pytest.mark.linux
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the instructions are x86's")
@pytest.mark.parametrize(("system", "has_aligned_moves"), [("-U_WIN32", True), ("-D_WIN32", False)])
def test_gcc_for_windows_moves_no_vector_as_if_aligned(tmp_path, system, has_aligned_moves):
    """Debian's MinGW is patched to do so anyway, so Linux's GCC stands in for the others."""
    source = '#include "cpf_stack_alignment.h"\n' + "".join(
        f"typedef {kind} v{size}{kind} __attribute__((vector_size({size})));\n"
        f"void copy{size}{kind}(v{size}{kind} *to, v{size}{kind} from) {{ *to = from; }}\n"
        for kind in ("float", "double", "int", "long")
        for size in (32, 64)
    )
    for name, text in {"copy.c": source, **kernels_for(source)}.items():
        (tmp_path / name).write_text(text)
    firmware.call("gcc", "-O2", "-mavx512f", system, "-c", "copy.c", cwd=tmp_path)
    code = firmware.call("objdump", "-d", tmp_path / "copy.o").stdout
    assert bool(re.search(r"vmov(ap|dqa)", code)) == has_aligned_moves
