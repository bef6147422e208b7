"""The API reference, as mkdocstrings directives for every public name."""

import importlib
import inspect

import cpf

MODULES = "localization", "smoothing", "resampling", "io", "plot", "export", "fixed", "catalog"
# The names of `cpf` itself, by the layer that they come from.
TOPICS = {"model": "Models", "filters": "Filters", "estimation": "Estimation"}
# Classes that users meet but do not import: those that lend their methods, and results.
UNNAMED = {
    "Models": ["model.distributions.base.Distribution"],
    "Filters": [
        "filters.base._base.Filter",
        "filters.particle._particle.SamplingFilter",
        "filters.kalman._kalman.GaussianFilter",
        "filters.base.results.RunResult",
    ],
    "Estimation": ["estimation.found.Fit", "estimation.found.Profile", "estimation.chains.Chains"],
    "Other names": ["replication.Replicates"],
    "cpf.smoothing": [
        f"smoothing.paths.{kind}Result"
        for kind in ("ForwardBackward", "Viterbi", "BackwardSimulation")
    ],
}
# These show what they inherit, since their bases have no entries.
WHOLE = "Filter", "RunResult", "Localizer"


def directive(path: str) -> str:
    is_whole = path.rpartition(".")[2] in WHOLE
    return f"::: {path}\n" + "    options: { inherited_members: true }\n" * is_whole


def reference_pages() -> dict[str, str]:
    """The text of each page, by its path."""
    pages = {title: [] for title in (*TOPICS.values(), "Other names")}
    for name in sorted(cpf.__all__, key=lambda name: name != "Model"):
        layer = getattr(cpf, name).__module__.split(".")[1]
        if layer not in MODULES:
            pages[TOPICS.get(layer, "Other names")].append(directive(f"cpf.{name}"))
    for module in (importlib.import_module(f"cpf.{name}") for name in MODULES):
        entries = [directive(f"{module.__name__}.{name}") for name in module.__all__]
        pages[module.__name__] = [inspect.getdoc(module) + "\n", *entries]
    for title, paths in UNNAMED.items():
        place = 0 if title == "Filters" else len(pages[title])
        pages[title][place:place] = [directive(f"cpf.{path}") for path in paths]
    return {
        f"api/{title.removeprefix('cpf.').split()[0].lower()}.md": "\n".join(
            [f"# {title}\n", *parts]
        )
        for title, parts in pages.items()
    }
