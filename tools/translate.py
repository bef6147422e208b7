"""Translates the Cython modules to C. One process does all, since Cython takes seconds to start.

A module is translated again only if its sources or the options have changed, so that the C compiler
can skip it too.
"""

import argparse
import gc
import hashlib
import sys
from pathlib import Path

import Cython
from Cython.Build.Dependencies import DependencyTree
from Cython.Compiler import Main, Options

SOURCE_ROOT = Path(__file__).resolve().parents[1] / "src"


def directives(bounds_checks: bool) -> dict[str, object]:
    return {
        "language_level": 3,
        "boundscheck": bounds_checks,
        "wraparound": False,
        "cdivision": True,
        "auto_pickle": False,
        "autotestdict": False,
        "emit_code_comments": False,
        "optimize.unpack_method_calls": False,  # long C for calls that no step makes
        # Plain built-in methods take far less C than Cython's own, and still have signatures.
        "binding": False,
        "embedsignature": True,
        "embedsignature.format": "clinic",
    }


def translate(source: Path, target: Path, bounds_checks: bool) -> list[str]:
    """Returns the files that the module is made from."""
    options = Options.CompilationOptions(
        Options.default_options,
        include_path=[str(SOURCE_ROOT)],
        compiler_directives=directives(bounds_checks),
        output_file=str(target),
    )
    tree = DependencyTree(Main.Context.from_options(options))
    parts = sorted(tree.all_dependencies(str(source)))
    digest = hashlib.sha256(repr((Cython.__version__, directives(bounds_checks))).encode())
    for part in parts:
        digest.update(Path(part).read_bytes())

    stamp = target.with_suffix(".stamp")
    if not (target.exists() and stamp.exists() and stamp.read_bytes() == digest.digest()):
        stamp.unlink(missing_ok=True)
        module = ".".join(source.relative_to(SOURCE_ROOT).with_suffix("").parts)
        if Main.compile_single(str(source), options, module).num_errors:
            sys.exit(1)
        stamp.write_bytes(digest.digest())
    return parts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bounds-checks", choices=["true", "false"], required=True)
    parser.add_argument("--depfile", type=Path, required=True)
    parser.add_argument("--sources", type=Path, nargs="+", required=True)
    parser.add_argument("--targets", type=Path, nargs="+", required=True)
    args = parser.parse_args()
    gc.set_threshold(200_000)  # Cython's trees are large, and stay alive
    parts = {__file__}
    for source, target in zip(args.sources, args.targets, strict=True):
        parts.update(translate(source.resolve(), target, args.bounds_checks == "true"))
    escaped = sorted(part.replace(" ", "\\ ") for part in parts)
    args.depfile.write_text(f"{args.targets[0]}: {' '.join(escaped)}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
