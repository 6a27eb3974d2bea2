"""From a frame and a formula, or from arrays, to a Sample: one row mask and one timeline.

Data goes from `parsing` through `data` and `time` to `terms`, which `sample.py` puts together.
"""

from statsx.formula.other_rows import future, newdata
from statsx.formula.other_rows.scenario import Scenario
from statsx.formula.parsing.arrays import sample_from_arrays
from statsx.formula.parsing.formulas import sample_from_formula
from statsx.formula.sample import Sample
from statsx.formula.terms.design import Rules

__all__ = [
    "Rules", "Sample", "Scenario", "future", "newdata", "sample_from_arrays", "sample_from_formula",
]  # fmt: skip
