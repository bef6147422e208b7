"""Optional dependencies, imported on first use."""

import importlib
from types import ModuleType

_PROVIDERS = {
    "arviz": ("arviz", "bayes"),
    "matplotlib": ("matplotlib", "plot"),
    "pandas": ("pandas", "frames"),
    "PIL": ("pillow", "robots"),
    "rosbags": ("rosbags", "robots"),
    "tqdm": ("tqdm", "cli"),
    "yaml": ("pyyaml", "robots"),
}


def require(module: str) -> ModuleType:
    """Import an optional module, or say how to install it."""
    top_level = module.partition(".")[0]
    package, extra = _PROVIDERS[top_level]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {package}, from the '{extra}' extra of cpf-filters: run "
            f'`pip install {package}`, or `pip install ".[{extra}]"` in a checkout',
            name=top_level,
        ) from error
