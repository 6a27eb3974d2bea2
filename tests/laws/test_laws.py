"""A quick slice of the generated models, and a witness of each known fault."""

import re
from functools import cache

import pytest

from tests.laws import LAWS, checking
from tests.laws.checking import applies, check, laws_for
from tests.laws.generator import FAMILIES, draw
from tests.laws.known_faults import FAULTS, explaining

# Small models that are quick to check, and that differ in many choices.
SLICE = {
    "location": [12, 114, 75, 16],
    "select": [9, 25, 60],
    "mmd": [79, 30],
    "probit": [117, 62, 94, 71, 115, 14],
}
drawn = cache(draw)


def first_case(family, law):
    """The first that the law applies to, and a quick one if it is among the first hundred."""
    seeds = [(seed, 1.0) for seed in range(100)] + [(seed, 0.0) for seed in range(1000)]
    for seed, least_share in seeds:
        case = drawn(family, seed)
        if applies(law, case) and case.share_of_laws >= least_share:
            return case
    raise AssertionError(f"{law.name} applies to no model")


def unexplained(case, laws):
    breaches = [breach for law in laws for breach in check(case, law) or ()]
    return [f"seed {case.seed}: {each}" for each in breaches if not explaining(case, each)]


@pytest.mark.parametrize(("family", "seed"), [(f, seed) for f in SLICE for seed in SLICE[f]])
def test_the_laws_hold(family, seed):
    case = drawn(family, seed)
    assert unexplained(case, laws_for(case)) == []


@pytest.mark.parametrize("family", FAMILIES)
def test_the_laws_that_the_slice_misses_hold_on_the_first_model_that_they_apply_to(family):
    cases = [drawn(family, seed) for seed in SLICE[family]]
    reached = [law for case in cases for law in laws_for(case) if applies(law, case)]
    for law in LAWS.values():
        if family in (law.families or FAMILIES) and law not in reached:
            assert unexplained(first_case(family, law), [law]) == []


def expected_to_fail(fault):
    mark = pytest.mark.xfail(reason=fault.name, raises=AssertionError, strict=True)
    return pytest.param(fault, marks=mark, id=fault.name)


@pytest.mark.parametrize("fault", [expected_to_fail(fault) for fault in FAULTS])
def test_a_known_fault(fault, monkeypatch):
    if fault.breach.endswith("work"):  # ten ordinary fits are enough to show it
        monkeypatch.setattr(checking, "MOST_WORK_OF_A_FIT", 4e7)
    laws = [law for law in LAWS.values() if re.match(fault.breach.split(":")[0], law.name)]
    for seed in fault.witnesses:
        case = draw(fault.family.split("|")[0], seed)
        for law in laws:
            assert not [each for each in check(case, law) or () if fault.explains(case, each)]
