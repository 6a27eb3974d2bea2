"""Settings for the tests and the doctests alike."""

import os

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(scope="session")
def shared_csv(pytestconfig):
    """Reads a data file whose licence keeps it out of the repository, or skips the test."""
    import pandas as pd

    default = pytestconfig.rootpath.parent / "shared" / "data"
    folder = os.environ.get("STATSX_DATA", default)

    def read(name, **options):
        path = os.path.join(folder, name)
        if not os.path.exists(path):
            pytest.skip(f"{name} may not be redistributed; set STATSX_DATA to a folder that has it")
        return pd.read_csv(path, **options)

    return read
