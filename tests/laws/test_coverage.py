"""Every public option and results member is under a law, or has a stated exemption."""

import ast
import inspect
from functools import cache
from pathlib import Path

import pytest

import statsx as sx
from tests.laws.generator.case import CLASSES
from tests.laws.outputs import TABLES

HERE = Path(__file__).parent
PUBLIC = {name: getattr(sx, name) for name in sx.__all__}

EXEMPT = {
    "The generator gives it by position.": [
        "DynamicProbit(exog)", "MinimumMMD(exog)", "ScoreDrivenLocation(exog)", "NormalMixture(J)",
    ],
    "It says where a figure goes or what is printed, and changes no number.": [
        "(ax)", "(fig)", "(disp)", "Comparison.plot(benchmark)",
    ],
    "It repeats an argument, or says in words what was done.": [
        "ScoreDrivenLocation.dist", "MinimumMMD.scheme", "DynamicProbit.estimator",
        "Comparison.horizon", "Comparison.notes",
        *(f"DieboldMariano.{name}" for name in (
            "alternative", "horizon", "kernel", "maxlags", "small_sample", "notes",
        )),
    ],
    "Only backtests with failed fits or several steps set it; tests/forecast has those.": [
        "DieboldMariano.n_dropped", "DieboldMariano.widened",
    ],
    "It is statsmodels' own, inherited or handed on unchanged.": [
        ".initialize", ".expandparams", ".reduceparams", ".hessian_factor",
        ".cov_params(cov_p)", ".cov_params(other)", ".cov_params(scale)",
        ".f_test(cov_p)", ".f_test(invcov)",
        ".wald_test(cov_p)", ".wald_test(invcov)", ".wald_test(df_constraints)",
        ".wald_test(scalar)", ".wald_test_terms(extra_constraints)", ".wald_test_terms(scalar)",
    ],
    "It is a hook, through which backtests, bootstraps and forecasts go under the laws.": [
        ".refit", ".results_at", ".make_forecaster", ".make_components", ".mixed", ".relabelled",
        ".clone(exog)",
    ],
    "It takes no model; its own tests compare it with direct sums or with mpmath.": [
        "bvn_logcdf", "mmd_squared",
        *(f"mmd_squared({name})" for name in ("bandwidth", "gradient", "kernel", "unbiased")),
    ],
    "It hands its work to the same map as the bootstrap, whose workers are under a law.": [
        ".test_fit(n_jobs)",
    ],
}  # fmt: skip
"""Each reason, with the members and options that it exempts."""


@cache
def nodes(*patterns):
    paths = [path for pattern in patterns for path in HERE.glob(pattern)]
    paths = [path for path in paths if not path.name.startswith("test_")]
    return [node for path in paths for node in ast.walk(ast.parse(path.read_text()))]


def keywords_in(found):
    """The names that some code may pass as options: its keywords, and its plain strings."""
    keywords = {node.arg for node in found if isinstance(node, ast.keyword)}
    return keywords | {node.value for node in found if isinstance(node, ast.Constant)}


OF_THE_LAWS = nodes("*.py", "generator/case.py")
ATTRIBUTES = {node.attr for node in OF_THE_LAWS if isinstance(node, ast.Attribute)}
CALLS = [node for node in OF_THE_LAWS if isinstance(node, ast.Call)]


def options_of(function):
    parameters = inspect.signature(function).parameters.values()
    named = [
        each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]
    return [each for each in named if each.name != "self"]


def passed_by_a_law(name, function):
    """The options that the laws' calls of this name give, directly or through `attempt`."""
    order, found = [each.name for each in options_of(function)], set()
    for call in CALLS:
        callee, arguments = call.func, call.args
        if getattr(callee, "id", None) == "attempt":
            callee, *arguments = arguments
        if getattr(callee, "attr", None) == name:
            found |= {*order[: len(arguments)], *(each.arg for each in call.keywords)}
            if any(each.arg is None for each in call.keywords):
                found |= keywords_in(OF_THE_LAWS)
    return found


def drawn_by_the_generator(cls):
    """The options of a model's constructor and fit, or of a law or a process."""
    families = [family for family, model in CLASSES.items() if model is cls] or ["location", "mmd"]
    return keywords_in(nodes("generator/frames.py", *(f"generator/{each}.py" for each in families)))


def unchecked_options(label, function, given):
    for option in options_of(function):
        if option.default is not option.empty and option.name not in given:
            yield f"{label}({option.name})"


def unchecked(label, public):
    """Its members and options that no law reaches."""
    if not inspect.isclass(public):
        yield from [label] * (label not in ATTRIBUTES)
        yield from unchecked_options(label, public, passed_by_a_law(label, public))
        return
    if issubclass(public, Exception):
        return
    if issubclass(public, sx.Process | sx.Distribution):
        yield from [label] * (
            label not in {getattr(n, "attr", None) for n in nodes("generator/*.py")}
        )
        yield from unchecked_options(label, public.__init__, drawn_by_the_generator(public))
        return
    is_model = public in CLASSES.values()
    if is_model:
        yield from unchecked_options(label, public, drawn_by_the_generator(public))
    for name in sorted({*dir(public), *getattr(public, "__dataclass_fields__", ())}):
        listed = [output for output in TABLES.get(public, ()) if output.member == name]
        if name.startswith("_"):
            continue
        if not listed and name not in ATTRIBUTES:
            yield f"{label}.{name}"
        elif inspect.isroutine(member := getattr(public, name, None)) and callable(member):
            given = passed_by_a_law(name, member).union(*(output.arguments for output in listed))
            if is_model and name in ("fit", "fit_constrained", "from_formula", "select"):
                given |= drawn_by_the_generator(public)
            yield from unchecked_options(f"{label}.{name}", member, given)


def is_exempt(name):
    """An exemption that begins with a dot holds for every class."""
    return any(name.endswith(each) for names in EXEMPT.values() for each in names)


@pytest.mark.parametrize("label", PUBLIC)
def test_every_option_and_member_is_under_a_law(label):
    assert [name for name in unchecked(label, PUBLIC[label]) if not is_exempt(name)] == []


def test_every_exemption_is_needed():
    names = [name for label, public in PUBLIC.items() for name in unchecked(label, public)]
    exemptions = [each for group in EXEMPT.values() for each in group]
    assert [each for each in exemptions if not any(name.endswith(each) for name in names)] == []


def test_a_new_member_and_a_new_option_are_noticed(monkeypatch):
    monkeypatch.setattr(sx.Forecast, "skewness", 0, raising=False)
    monkeypatch.setattr(sx.Forecast, "conf_int", lambda self, alpha=0.05, sides=2: None)
    assert {"Forecast.skewness", "Forecast.conf_int(sides)"} <= set(
        unchecked("Forecast", sx.Forecast)
    )
