"""Builds exported C for the host and for other targets, and runs it."""

import functools
import os
import shutil
import subprocess
import zlib
from pathlib import Path
from typing import NamedTuple

EXAMPLES = Path(__file__).parents[2] / "examples"
STRICT = ("-Wall", "-Wextra", "-Wpedantic", "-Wdouble-promotion", "-Werror")

_M4F = ("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16")
_BOARD = EXAMPLES / "cortex_m"
_QEMU = "qemu-system-arm -M mps2-an386 -display none -serial none -monitor none -nic none"


class Target(NamedTuple):
    """No target sets -std or -ffp-contract, so each compiler's default contraction is in force."""

    compiler: tuple
    linking: tuple = ()
    runner: tuple = ()


HOST = Target(("cc", "-O0"))
CORTEX_M4F = Target(
    ("arm-none-eabi-gcc", "-O2", *_M4F),
    (
        _BOARD / "startup.c",
        "-T",
        _BOARD / "mps2.ld",
        "-nostartfiles",
        "--specs=nano.specs",
        "--specs=rdimon.specs",
    ),
    (*_QEMU.split(), "-semihosting", "-kernel"),
)
MENDED_DOUBLES = "-Wl,--wrap=__aeabi_dadd,--wrap=__aeabi_dsub"  # see cpf_soft_double.h
TARGETS = {
    "gcc-O0": Target(("gcc", "-O0")),
    "gcc-O3": Target(("gcc", "-O3", "-march=native")),
    "clang-O0": Target(("clang", "-O0", "-march=native")),
    "clang-O3": Target(("clang", "-O3", "-march=native")),
    "aarch64": Target(("aarch64-linux-gnu-gcc", "-O2"), ("-static",), ("qemu-aarch64",)),
    "cortex-m4f": CORTEX_M4F,
}


class Cost(NamedTuple):
    stack: int
    instructions: int
    most_instructions: int


def call(*command, check=True, cwd=None):
    """A sanitizer that was preloaded for Python is kept away from other programs."""
    if shutil.which(command[0]) is None:
        raise FileNotFoundError(f"{command[0]} is not installed; see docs/export.md")
    environment = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    done = subprocess.run(
        list(map(str, command)),
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
        timeout=600,
        env=environment,
        cwd=cwd,
    )
    assert not (check and done.returncode), (
        f"{command[0]}: {done.stdout[-2000:]}{done.stderr[:4000]}"
    )
    return done


def _compiled(source, target, flags):
    """From its own folder, so that ccache knows an export that it has met in another."""
    output = Path("selftest", f"{source.stem}.o")
    cache = ("env", f"CCACHE_NAMESPACE={_processor()}", "ccache") if shutil.which("ccache") else ()
    options = *STRICT, *flags, "-I.", "-c", source.name, "-o", output
    call(*cache, *target.compiler, *options, cwd=source.parent)
    return source.parent / output


@functools.cache
def _processor():
    """What -march=native stands for here."""
    macros = call("cc", "-march=native", "-dM", "-E", "-xc", os.devnull, check=False).stdout
    return zlib.crc32(macros.encode())


def build(folder, target=HOST, main=None, flags=()):
    """A program of the export in `folder`, and its self-test or the C text `main`."""
    source, program = folder / "selftest" / "main.c", folder / "selftest" / "program"
    if main is not None:
        source = folder / "selftest" / "other_main.c"
        source.write_text(main)
    include = "-I", folder, "-I", Path(__file__).parent
    objects = [_compiled(library, target, flags) for library in sorted(folder.glob("*.c"))]
    sources = *objects, source, *target.linking
    call(*target.compiler, *STRICT, *flags, *include, *sources, "-lm", "-o", program)
    return program


def run(folder, target=HOST, main=None, flags=(), check=True):
    return call(*target.runner, build(folder, target, main, flags), check=check)


def symbols(folder, target=HOST):
    """The symbols of the library alone, as {name: nm's letter}."""
    (source,) = folder.glob("*.c")
    output = folder / "selftest" / "library.o"
    _compiled(source, target, ("-std=c11", "-fno-stack-protector")).rename(output)
    nm = "arm-none-eabi-nm" if target is CORTEX_M4F else "nm"
    return {line.split()[-1]: line.split()[-2] for line in call(nm, output).stdout.splitlines()}


def flash_size(folder):
    """Of the whole interface on a Cortex-M4F, with all that it takes from libgcc and libc."""
    entry = next(name for name, kind in symbols(folder, CORTEX_M4F).items() if kind == "T")
    library, image = folder / "selftest" / "library.o", folder / "selftest" / "library.elf"
    bare = ("-nostartfiles", "--specs=nano.specs", "-e", entry)
    call(*CORTEX_M4F.compiler, library, *bare, "-lm", "-o", image)
    text, data = call("arm-none-eabi-size", image).stdout.splitlines()[1].split()[:2]
    return int(text) + int(data)


def measure(folder, main):
    """A `Cost` for each meter_report() of `main`, which includes "meter.h"."""
    output = call(*CORTEX_M4F.runner, build(folder, CORTEX_M4F, main), "-icount", "shift=0").stdout
    lines = [line.split() for line in output.splitlines()]
    return [Cost(*map(int, words[1:])) for words in lines if words[:1] == ["meter"]]


def filter_costs(folder, name):
    """The costs of a step and of the covariance, over the inputs of a filter's self-test."""
    main = """
        #define main selftest
        #include "main.c"
        #undef main
        #include "meter.h"
        int main(void) {
            static NAME_real cov[UPPER_N_STATES * UPPER_N_STATES];
            int status = NAME_init(&filter, 1);
            for (size_t t = 0; t < sizeof steps / sizeof *steps; t++) {
                const NAME_real *u = steps[t].has_u ? steps[t].u : NULL;
                const NAME_real dt = steps[t].dt;
                METER(status |= NAME_step_with(&filter, steps[t].sensor, steps[t].y, u, dt));
            }
            meter_report();
            METER(NAME_cov(&filter, cov));
            meter_report();
            return status;
        }
    """
    return measure(folder, main.replace("NAME", name).replace("UPPER", name.upper()))
