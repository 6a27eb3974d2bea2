"""Compiled kernels: plain functions on contiguous float64 arrays."""

from importlib.util import find_spec

if find_spec("statsx._ext.cpu") is None:
    raise ImportError(
        f"the kernels in {__path__[0]} are not compiled. Build this checkout with `make install` "
        "or `pip install -e .`; to use an installed statsx, start Python in another folder"
    )
