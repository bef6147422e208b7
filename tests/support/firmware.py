"""Builds exported C for the host and for other targets, and runs it."""

import functools
import os
import shutil
import subprocess
import zlib
from pathlib import Path
from typing import NamedTuple

EXAMPLES = Path(__file__).parents[2] / "examples"
PROGRAM = "program.exe" if os.name == "nt" else "program"
STRICT = ("-Wall", "-Wextra", "-Wpedantic", "-Wdouble-promotion", "-Werror")

_HEADLESS = ("-display", "none", "-serial", "none", "-monitor", "none", "-nic", "none")


class Target(NamedTuple):
    """No target sets -std or -ffp-contract, so each compiler's default contraction is in force."""

    compiler: tuple
    linking: tuple = ()
    runner: tuple = ()
    meter: tuple = ()  # the runner that meter.h needs
    bare: tuple = ()  # links the library alone

    def at(self, level):
        """The same at another level of optimisation, such as "-Os"."""
        return self._replace(compiler=(*self.compiler, level))

    def tool(self, name):
        """Of the binutils that go with the compiler."""
        prefix, is_gcc, _ = self.compiler[0].partition("gcc")
        return prefix + name if is_gcc else name


def _cortex_m(cpu, board, metered_board):
    def qemu(options):
        return "qemu-system-arm", *_HEADLESS, "-semihosting", "-M", *options.split(), "-kernel"

    files, bare = EXAMPLES / "cortex_m", ("-nostartfiles", "--specs=nano.specs")
    return Target(
        ("arm-none-eabi-gcc", "-O2", "-mthumb", *f"-mcpu={cpu}".split()),
        (files / "startup.c", "-T", files / "mps2.ld", *bare, "--specs=rdimon.specs"),
        qemu(board),
        qemu(f"{metered_board} -icount shift=7"),
        bare,
    )


def _risc_v(architecture, abi):
    compiler = f"riscv64-unknown-elf-gcc -O2 -march={architecture} -mabi={abi}"
    places = {"flash": 0x80000000, "ram": 0x80400000, "flash_size": 2**22, "ram_size": 2**22}
    memory = [f"-Wl,--defsym=__{name}={value}" for name, value in places.items()]
    qemu = "qemu-system-riscv32", *_HEADLESS, "-M", "virt", "-bios", "none"
    # Unless it has a device, semihosting's console is QEMU's stderr.
    qemu += "-chardev", "stdio,id=out", "-semihosting-config", "enable=on,chardev=out"
    return Target(
        (*compiler.split(), "--specs=picolibc.specs"),
        ("--oslib=semihost", "--crt0=semihost", *memory),
        (*qemu, "-kernel"),
        (*qemu, "-icount", "shift=0", "-kernel"),
        ("-nostartfiles", "-Wl,--no-gc-sections", *memory),
    )


HOST = Target(("cc", "-O0"))
CORTEX_M4F = _cortex_m("cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16", "mps2-an386", "mps2-an386")
# A true M0, which faults on unaligned access, with the memory of an MPS2. It lacks the meter's
# timer, so its instructions are counted on an M3.
_MICROBIT = "microbit -global nrf51-soc.flash-size=0x400000 -global nrf51-soc.sram-size=0x400000"
SIMAVR = ("sh", EXAMPLES / "avr" / "simulate.sh")
MICROCONTROLLERS = {
    "cortex-m4f": CORTEX_M4F,
    "cortex-m0": _cortex_m("cortex-m0", _MICROBIT, "mps2-an385"),
    "cortex-m3": _cortex_m("cortex-m3", "mps2-an385", "mps2-an385"),
    "rv32imac": _risc_v("rv32imac", "ilp32"),
    "rv32imafc": _risc_v("rv32imafc", "ilp32f"),
    "avr": Target(
        ("avr-gcc", "-Os", "-mmcu=atmega1284p"),
        (EXAMPLES / "avr" / "startup.c",),
        (*SIMAVR, "atmega1284p"),
        (*SIMAVR, "atmega1284p"),
        ("-nostartfiles",),
    ),
}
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
    """On AVR, cycles stand for instructions."""

    stack: int
    instructions: int
    most_instructions: int


def call(*command, check=True, cwd=None):
    """A sanitizer that was preloaded for Python is kept away from other programs."""
    if shutil.which(command[0]) is None:
        raise FileNotFoundError(f"{command[0]} is not installed; see docs/firmware-builds.md")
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


def compile_in(folder, source, target, flags=()):
    """By relative paths, so that ccache knows an export that it has met in another folder."""
    cache = ("env", f"CCACHE_NAMESPACE={_processor()}", "ccache") if shutil.which("ccache") else ()
    if cache:  # it declines -fdump-*, although it does keep a dump that goes to stderr
        skips = [("--ccache-skip", flag) if flag.endswith("=stderr") else (flag,) for flag in flags]
        flags = [word for words in skips for word in words]
    include = "-I.", "-I", Path(__file__).parent
    files = "-c", source.relative_to(folder), "-o", f"selftest/{source.name}.o"
    return call(*cache, *target.compiler, *STRICT, *flags, *include, *files, cwd=folder)


def _compiled(folder, source, target, flags):
    compile_in(folder, source, target, flags)
    return folder / "selftest" / f"{source.name}.o"


@functools.cache
def _processor():
    """What -march=native stands for here."""
    macros = call("cc", "-march=native", "-dM", "-E", "-xc", os.devnull, check=False).stdout
    return zlib.crc32(macros.encode())


def build(folder, target=HOST, main=None, flags=()):
    """A program of the export in `folder`, and its self-test or the C text `main`."""
    source, program = folder / "selftest" / "main.c", folder / "selftest" / PROGRAM
    if main is not None:
        source = folder / "selftest" / "other_main.c"
        source.write_text(main)
    sources = *sorted(folder.glob("*.c")), source
    objects = [_compiled(folder, source, target, flags) for source in sources]
    call(*target.compiler, *STRICT, *flags, *objects, *target.linking, "-lm", "-o", program)
    return program


def run(folder, target=HOST, main=None, flags=(), check=True):
    return call(*target.runner, build(folder, target, main, flags), check=check)


def simulate(folder, name, check=True):
    """Runs the testbench of exported Verilog. A warning is an error."""
    sources = f"{name}.v", f"{name}_tb.v"
    assert not call("iverilog", "-g2005", "-Wall", "-o", "tb.vvp", *sources, cwd=folder).stderr
    return call("vvp", "tb.vvp", cwd=folder, check=check)


def symbols(folder, target=HOST):
    """The symbols of the library alone, as {name: nm's letter}."""
    (source,) = folder.glob("*.c")
    output = folder / "selftest" / "library.o"
    _compiled(folder, source, target, ("-std=c11", "-fno-stack-protector")).rename(output)
    lines = call(target.tool("nm"), output).stdout.splitlines()
    return {line.split()[-1]: line.split()[-2] for line in lines}


def flash_size(folder, target=CORTEX_M4F):
    """Of the whole interface, with all that it takes from libgcc and libc."""
    entry = next(name for name, kind in symbols(folder, target).items() if kind == "T")
    library, image = folder / "selftest" / "library.o", folder / "selftest" / "library.elf"
    call(*target.compiler, library, *target.bare, "-e", entry, "-lm", "-o", image)
    text, data = call(target.tool("size"), image).stdout.splitlines()[1].split()[:2]
    return int(text) + int(data)


def linked_size(source, functions, folder):
    """The flash and static RAM of these functions on a Cortex-M4F, with all that they call."""
    target, (entry, *others), image = CORTEX_M4F, functions, folder / "some.elf"
    kept = "-e", entry, *(f"-Wl,-u,{name}" for name in others), "-Wl,--gc-sections"
    sections = "-ffunction-sections", "-fdata-sections"
    call(*target.compiler, *sections, source, *target.bare, *kept, "-lm", "-o", image)
    text, data, bss = map(int, call(target.tool("size"), image).stdout.split()[6:9])
    return text + data, data + bss


def run_metered(folder, main, target=CORTEX_M4F):
    """What `main`, which includes "meter.h", prints."""
    return call(*target.meter, build(folder, target, main)).stdout


def measure(folder, main, target=CORTEX_M4F):
    """A `Cost` for each meter_report() of `main`."""
    lines = [line.split() for line in run_metered(folder, main, target).splitlines()]
    return [Cost(*map(int, words[1:])) for words in lines if words[:1] == ["meter"]]


def filter_costs(folder, name, target=CORTEX_M4F):
    """The costs of a step and of the covariance, over the inputs of a filter's self-test."""
    main = """
        #define CPF_SELFTEST_FUNCTION
        #include "main.c"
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
    if "int64_t *cov" in (folder / f"{name}.h").read_text():  # a fixed-point filter
        main = main.replace("NAME_real cov", "int64_t cov").replace("NAME_real", "int32_t")
        main = main.replace("steps[t].has_u", "1")
    return measure(folder, main.replace("NAME", name).replace("UPPER", name.upper()), target)
