"""Gives compiled classes the signatures that ``inspect`` and ``help`` show."""

import inspect
from typing import Any


class ConstructorSignature:
    """A ``__signature__`` that is read from each subclass's ``__init__``.

    Cython records the signature of an ``__init__`` only if that has a docstring.
    """

    def __get__(self, instance: Any, owner: Any) -> inspect.Signature | None:
        if instance is not None:
            return None
        _self, *parameters = inspect.signature(owner.__init__).parameters.values()
        return inspect.Signature(parameters)
