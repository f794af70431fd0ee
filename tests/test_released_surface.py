"""What the first release offered must keep working. Anything may be added, if it is optional.

formats/surface-1.json lists it. There, `...` is a default that is not a plain value.
"""

import dis
import inspect
import json
import pkgutil
from functools import reduce
from inspect import Parameter
from pathlib import Path

import pytest
from pytest import approx
from typer.main import get_command

import netsim
from netsim.cli import app
from netsim.experiments import EXPERIMENTS
from scenarios.datasets import DATASETS

FORMATS = Path(__file__).parent / "formats"
RELEASED = json.loads((FORMATS / "surface-1.json").read_text("utf-8"))
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
NEW_DEFAULTS = {"engine": "auto"}
"""Those that give the results of the old ones, which `test_array.py` checks."""


def parameters_of(function):
    return [one for one in inspect.signature(function).parameters.values() if not one.name.startswith("_")]


def check_call(function, signature):
    old, new = parameters_of(eval(f"lambda {signature[1:-1]}: None")), parameters_of(function)
    names = [one.name for one in old]
    kept = [one for one in new if one.name in names]
    assert [(one.name, one.kind) for one in kept] == [(one.name, one.kind) for one in old]
    positional = [one.name for one in old if one.kind in POSITIONAL]
    assert [one.name for one in new[: len(positional)]] == positional
    for before, now in zip(old, kept, strict=True):
        if before.default is ...:
            assert now.default is not Parameter.empty, f"{now.name} lost its default"
        elif before.default is not Parameter.empty:
            assert now.default == NEW_DEFAULTS.get(now.name, before.default), (
                f"{now.name} has another default"
            )
    required = {one.name for one in new if one.default is Parameter.empty and one.kind not in VARIADIC}
    assert required <= set(names)


def attributes_of(kind):
    """The names that a class has or declares, and those that its methods assign."""
    names = set(dir(kind))
    for base in kind.__mro__:
        names.update(inspect.get_annotations(base))
        for method in filter(inspect.isfunction, vars(base).values()):
            names.update(step.argval for step in dis.get_instructions(method) if step.opname == "STORE_ATTR")
    return names


def members_of(name):
    """A class is listed without what it inherits unchanged from another listed class."""
    entry = RELEASED["classes"][name]
    inherited = [members_of(base) for base in entry.get("bases", ()) if base in RELEASED["classes"]]
    own = dict.fromkeys(entry.get("attributes", "").split()) | entry.get("methods", {})
    return reduce(dict.__or__, [*inherited, own])


@pytest.mark.parametrize("package", RELEASED["exports"])
def test_exported_names(package):
    module, names = pkgutil.resolve_name(package), RELEASED["exports"][package].split()
    assert [name for name in names if name not in module.__all__ or not hasattr(module, name)] == []


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_functions(name):
    check_call(pkgutil.resolve_name(name), RELEASED["functions"][name])


@pytest.mark.parametrize("name", RELEASED["classes"])
def test_classes(name):
    kind, entry, members = pkgutil.resolve_name(name), RELEASED["classes"][name], members_of(name)
    assert all(issubclass(kind, pkgutil.resolve_name(base)) for base in entry.get("bases", ()))
    assert members.keys() - attributes_of(kind) == set()
    if "call" in entry:
        check_call(kind, entry["call"])
    for member, signature in members.items():
        if signature:
            check_call(getattr(kind, member), signature)
        else:
            assert not inspect.isfunction(getattr(kind, member, None)), f"{member} became a method"
    # A user's subclass could no longer be built if another method became abstract.
    abstract = {name for name in getattr(kind, "__abstractmethods__", ()) if not name.startswith("_")}
    assert abstract <= set(entry.get("abstract", "").split())


def usage_of(command):
    """Each argument by its place and each flag by its name, with what it takes and its default."""
    usage, arguments = {}, 0
    for one in command.params:
        is_argument = one.param_type_name == "argument"
        arguments += is_argument
        takes = "switch" if getattr(one, "is_flag", False) else "one value"
        takes = "many values" if one.multiple or one.nargs == -1 else takes
        takes += (
            ", required"
            if one.required
            else f", default {Path(one.default).as_posix()}"
            if one.default
            else ""
        )
        usage |= dict.fromkeys([f"{arguments}: {one.name}"] if is_argument else one.opts, takes)
    return usage


@pytest.mark.parametrize("line", RELEASED["commands"])
def test_commands(line):
    root = get_command(app)
    usage = usage_of(reduce(lambda group, name: group.commands[name], line.split()[1:], root))
    released = RELEASED["commands"][line]
    # A flag that may now be repeated still takes one value.
    widened = {name: takes.replace("one value", "many values") for name, takes in released.items()}
    assert [name for name in released if usage.get(name) not in (released[name], widened[name])] == []
    assert [name for name in usage.keys() - released.keys() if "required" in usage[name]] == []
    assert {"-h", "--help"} <= set(root.context_settings["help_option_names"])


def test_presets_experiments_and_data_sets():
    assert all(netsim.load_scenario(preset).enabled_methods for preset in RELEASED["presets"].split())
    assert list(netsim.load_scenario({}).methods)[:3] == RELEASED["default_methods"].split()
    assert set(RELEASED["experiments"].split()) <= EXPERIMENTS.keys()
    assert set(RELEASED["datasets"].split()) <= DATASETS.keys()


def loaded(settings, key):
    """The value of a dotted key, in a scenario with one method `m` and these dotted settings."""
    table = netsim.load_scenario({"methods": {"m": {}}}, settings).model_dump(mode="json")
    return reduce(dict.__getitem__, key.split("."), table)


@pytest.mark.parametrize("prefix", RELEASED["tables"])
def test_scenario_keys_and_their_defaults(prefix):
    entry = RELEASED["tables"][prefix]
    found = {key: loaded(entry.get("given", {}), prefix + key) for key in entry["defaults"]}
    assert found == {key: NEW_DEFAULTS.get(key, value) for key, value in entry["defaults"].items()}


@pytest.mark.parametrize(("key", "values", "given"), RELEASED["choices"], ids=str)
def test_scenario_choices(key, values, given):
    assert [loaded(given | {key: value}, key) for value in values] == values


def check_contains(now, released, place="firmware"):
    if isinstance(released, dict):
        assert released.keys() <= now.keys(), place
        for key, value in released.items():
            check_contains(now[key], value, f"{place}.{key}")
    elif isinstance(released, list):
        assert len(now) == len(released), place
        for index, value in enumerate(released):
            check_contains(now[index], value, f"{place}[{index}]")
    else:
        # The neighbours' weights come from an eigenvalue, whose last digits depend on the machine.
        assert now == (approx(released, rel=1e-9) if isinstance(released, float) else released), place


def test_firmware_keeps_every_field_of_format_1():
    exported = json.loads(json.dumps(netsim.load_model(FORMATS / "model-1.zip").firmware()))
    check_contains(exported, json.loads((FORMATS / "firmware-1.json").read_text("utf-8")))


def test_the_firmware_of_format_2_keeps_its_fields():
    exported = json.loads(json.dumps(netsim.load_model(FORMATS / "model-2-sources.zip").firmware()))
    check_contains(exported, json.loads((FORMATS / "firmware-2.json").read_text("utf-8")))
