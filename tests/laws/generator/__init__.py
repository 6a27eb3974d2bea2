"""Draws a family's model: a valid mix of its options, true parameters, and data from them."""

from tests.laws.generator import location, mmd, probit
from tests.laws.generator.case import Case
from tests.laws.generator.choices import Choices

FAMILIES = {
    "location": location.draw,
    "select": location.draw_selection,
    "mmd": mmd.draw,
    "probit": probit.draw,
}


def draw(family, seed, **pins) -> Case:
    """The same case for the same seed. `pins` hold some of its choices at given values."""
    choices = Choices(seed, pins)
    case = FAMILIES[family](choices)
    assert pins.keys() <= choices.made.keys(), f"never chosen: {pins.keys() - choices.made.keys()}"
    return case
