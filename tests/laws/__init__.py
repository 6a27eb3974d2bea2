"""Laws that hold for every combination of options, on models that a seeded generator draws."""

from tests.laws import (  # noqa: F401  (each registers its laws)
    equal_inputs,
    identities,
    probit_by_simulation,
    refusals,
    sanity,
    series_by_simulation,
)
from tests.laws.checking import LAWS

__all__ = ["LAWS"]
