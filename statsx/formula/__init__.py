"""From a frame and a formula, or from arrays, to a Sample: one row mask and one timeline."""

from statsx.formula.arrays import sample_from_arrays
from statsx.formula.design import Rules
from statsx.formula.parse import sample_from_formula
from statsx.formula.sample import Sample
from statsx.formula.scenario import Scenario

__all__ = ["Rules", "Sample", "Scenario", "sample_from_arrays", "sample_from_formula"]
