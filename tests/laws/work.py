"""Counts the kernels' work, in a unit that no machine changes: one row at one quadrature node."""

import contextlib
import importlib
import pkgutil

import numpy as np

import statsx._ext

_KERNELS = [
    importlib.import_module(f"statsx._ext.{module.name}")
    for module in pkgutil.iter_modules(statsx._ext.__path__)
    if module.name not in ("runtime", "cpu")
]
_WORK_OF_A_CALL = 20_000  # of the Python around it
_WORK_OF_A_NUMBER = 0.04  # that a kernel reads or writes


class RunsOn(BaseException):
    """No ``except Exception`` in the product can swallow it."""


def _size(values):
    return sum(each.size for each in values if isinstance(each, np.ndarray))


@contextlib.contextmanager
def budget(most):
    """Raise RunsOn once the kernels have done more than the `most` work."""
    spent = [0]

    def counted(kernel):
        def call(*arguments, **keywords):
            found = kernel(*arguments, **keywords)
            outputs = found if isinstance(found, tuple) else [found]
            spent[0] += _WORK_OF_A_CALL + _WORK_OF_A_NUMBER * _size([*arguments, *outputs])
            if kernel.__name__ == "integrate":  # it takes each row at each node
                spent[0] += arguments[0].size * len(arguments[8])
            if spent[0] > most:
                raise RunsOn(f"it runs on, past {most:.0e} units of work")
            return found

        return call

    originals = [
        (module, name, member)
        for module in _KERNELS
        for name, member in vars(module).items()
        if callable(member) and not isinstance(member, type) and not name.startswith("_")
    ]
    for module, name, member in originals:
        setattr(module, name, counted(member))
    try:
        yield spent
    finally:
        for module, name, member in originals:
            setattr(module, name, member)
