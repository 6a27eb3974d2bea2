"""Pickles name a module and an attribute. These are the released ones that are no longer there."""

import sys
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

_MOVED = {
    "statsx.formula.clock": {"Clock": "types:SimpleNamespace"},  # unused by a finished forecast
    "statsx.formula.codec": {"decode": "statsx.base.state:restore_format_1"},
    "statsx.mmd.goodness": {"GoodnessOfFit": "statsx:GoodnessOfFit"},
    "statsx.mmd.kernels": {"mmd_squared": "statsx:mmd_squared"},
    "statsx.mmd.selection": {"LagSelection": "statsx:LagSelection"},
    "statsx.location.selection": {"ComponentSelection": "statsx:ComponentSelection"},
    "statsx.probit.selection": {"OrderSelection": "statsx:OrderSelection"},
    "statsx.formula.timeline": {"Timeline": "statsx.formula.time.timeline:Timeline"},
}


class _Forwarding(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _MOVED[self.__name__]:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return resolve_name(_MOVED[self.__name__][name])


def forward_moved_modules() -> None:
    for name in _MOVED:
        sys.modules.setdefault(name, _Forwarding(name))
