"""From a preset's name, a TOML file or an earlier summary, and any overrides, to a `Scenario`."""

import codecs
import json
import re
import tomllib
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from copy import deepcopy
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from predictors import InputError
from predictors.errors import too_new, unreadable
from scenarios.data_settings import NETWORK_KEYS, READING_KEYS, DataSettings
from scenarios.messages import flag, in_python_terms, override, source_of
from scenarios.mistakes import explain
from scenarios.schema import DEFAULT_METHODS, Scenario

Table = dict[str, Any]
ScenarioSource = str | PathLike[str] | Scenario | Mapping[str, Any] | None

PRESET_FOLDER = Path(__file__).parent / "presets"
SUMMARY_FORMAT = 1
FILE_KEYS = (("data", "readings"), ("data", "nodes"), ("data", "edges"), ("network", "links"))
_LARGEST_FILE_BYTES = 20_000_000


def preset_names() -> list[str]:
    return sorted(path.stem for path in PRESET_FOLDER.glob("*.toml"))


@in_python_terms
def load_scenario(source: ScenarioSource = None, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Load a preset, a TOML file, a `summary.json`, a mapping or a `Scenario`.

    `overrides` maps dotted keys to values, as in `{"network.loss": 0.1}`; None removes a key. With no source,
    it is the `field` preset, or the default methods if the overrides bring readings.
    """
    overrides = dict(overrides or {})
    if source is None:
        source = {} if _replaces_data(overrides) else "field"
    origin, table = _read(source)
    table.setdefault("methods", deepcopy(DEFAULT_METHODS))
    _yield_auto_values(table["methods"], overrides.keys())
    for key, value in overrides.items():
        _override(table, key, value, overrides.keys())
    _anchor_paths(table, Path.cwd())
    try:
        scenario = Scenario.model_validate(table)
    except ValidationError as error:
        raise explain(error, origin, overrides.keys()) from None
    return _without_idle_keys(scenario, origin, overrides)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Overrides from `KEY=VALUE` texts. A value is TOML, or else plain text; an empty one removes the key."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(
                f"--set {assignment} has no key and value",
                "write it as KEY=VALUE, as in --set network.loss=0.1",
            )
        overrides[key.strip()] = parse_value(text)
    return overrides


def parse_value(text: str) -> Any:
    text = text.strip()
    try:
        return tomllib.loads(f"value = {text}")["value"] if text else None
    except tomllib.TOMLDecodeError:
        # The shell has often eaten the quotes of a list of names.
        if text.startswith("[") and text.endswith("]") and "[" not in text[1:]:
            return [parse_value(entry) for entry in text[1:-1].split(",")]
        return text


def _replaces_data(overrides: Mapping[str, Any]) -> bool:
    return bool(overrides.keys() & {"data.readings", "data.dataset"})


def _without_idle_keys(scenario: Scenario, origin: str, overrides: Mapping[str, Any]) -> Scenario:
    """A data key without effect is a mistake, unless it came with data that the overrides replace.

    Defaults pass, since a summary spells out every key.
    """
    data = scenario.data
    defaults = {key: DataSettings.model_fields[key].default for key in data.idle_keys}
    for key, default in defaults.items():
        is_overridden = overrides.get(f"data.{key}") is not None
        if is_overridden or (getattr(data, key) != default and not _replaces_data(overrides)):
            source = "your own readings" if data.readings else f"the data set {data.dataset or 'field'}"
            cure = f"name a file with {flag('readings')}" if key in READING_KEYS else "use the data set field"
            for file, keys in NETWORK_KEYS.items():
                if key in keys:
                    source, cure = f"data without a file of {file}", f"name one with {flag(file)}"
            place = f"{origin} with {source_of(f'data.{key}')}" if is_overridden else origin
            raise InputError(f"data.{key} has no effect on {source}", f"leave it out, or {cure}", place=place)
    return scenario.model_copy(update={"data": data.model_copy(update=defaults)})


def _read(source: ScenarioSource) -> tuple[str, Table]:
    if isinstance(source, Scenario):
        return "scenario", source.model_dump(exclude_unset=True)
    if isinstance(source, Mapping):
        return "scenario", deepcopy(dict(source))
    path = Path(source or "")
    origin = str(path)
    if isinstance(source, str) and source in preset_names():
        path, origin = PRESET_FOLDER / f"{source}.toml", f"preset {source}"
    elif not path.is_file():
        near = get_close_matches(str(source), preset_names(), 1)
        guess = f"Did you mean {near[0]}? " if near else ""
        cure = f"{guess}The presets are {', '.join(preset_names())}"
        raise InputError("no such scenario file or preset", cure, place=path)
    text = _text_of(path)
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    table = _scenario_in_summary(path, text) if is_json else _parse_toml(path, text)
    _anchor_paths(table, path.resolve().parent)
    return origin, table


def _text_of(path: Path) -> str:
    try:
        if path.stat().st_size > _LARGEST_FILE_BYTES:
            raise InputError("too large for a scenario", f"give readings with {flag('readings')}", place=path)
        raw = path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return re.sub(r"\r\n?", "\n", raw.decode("utf-16" if wide else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text", "save the scenario as UTF-8") from None


def _parse_toml(path: Path, text: str) -> Table:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cure = "Write key = value, with text in straight quotes"
        if "\\" in text:
            cure += " and Windows paths in single quotes"
        if "\xa0" in text:
            cure = "Replace its no-break spaces, which come with copying from a page, by plain ones"
        if path.suffix.lower() != ".toml":
            cure = f"A scenario is a TOML file; give readings with {flag('readings')}"
        raise InputError(f"not valid TOML: {error}", cure, place=path) from None


def _scenario_in_summary(path: Path, text: str) -> Table:
    try:
        summary = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"damaged JSON ({error})", "restore it or run the scenario again", place=path
        ) from None
    if not isinstance(summary, dict):
        raise InputError("not the summary of a run", "name a summary.json or a TOML scenario", place=path)
    if isinstance(summary.get("format"), int) and summary["format"] > SUMMARY_FORMAT:
        raise too_new(path, summary["format"])
    table = summary.get("scenario", summary)
    if not isinstance(table, dict):
        raise InputError("its scenario is not a table", "restore it or run the scenario again", place=path)
    with suppress(LookupError, TypeError):
        for name in summary["auto_seasons"]:
            table["methods"][name]["season"] = "auto"
    # A malformed table is left for the validation to name.
    with suppress(LookupError, TypeError, ValueError, AttributeError):
        _drop_default_path_loss(table)
    with suppress(LookupError, TypeError, AttributeError):
        for method in table["methods"].values():
            # Where this only followed `forecasts_at`, it must follow a change of that.
            if method.get("return_forecasts") == (table.get("forecasts_at", "nodes") == "nodes"):
                del method["return_forecasts"]
    return table


def _drop_default_path_loss(table: Table) -> None:
    """A summary spells out the figures of its radio and place, which must follow a change of either."""
    network = table["network"]
    plain = Scenario.model_validate({"network": network | {"path_loss": {}}, "energy": table["energy"]})
    network["path_loss"] = {
        key: value
        for key, value in network["path_loss"].items()
        if value != getattr(plain.network.path_loss, key)
    }


def _anchored(place: Any, folder: Path) -> Any:
    if isinstance(place, list | tuple):
        places = [_anchored(one, folder) for one in place]
        return places[0] if len(places) == 1 else places
    return str((folder / Path(place).expanduser()).resolve()) if isinstance(place, str | PathLike) else place


def _anchor_paths(table: Table, folder: Path) -> None:
    """Make file names absolute, so that a resolved scenario runs from any folder."""
    for section, key in FILE_KEYS:
        if isinstance(table.get(section), dict) and key in table[section]:
            table[section][key] = _anchored(table[section][key], folder)
    methods = table.get("methods")
    for method in methods.values() if isinstance(methods, dict) else ():
        if isinstance(method, dict) and isinstance(method.get("agent"), str):
            file, colon, name = method["agent"].rpartition(":")
            if file.endswith(".py"):
                method["agent"] = f"{(folder / file).resolve()}{colon}{name}"


def _yield_auto_values(methods: Any, keys: Collection[str]) -> None:
    """An optional method whose key is overridden is wanted. A new model takes over no `auto` value."""
    for name, method in list(methods.items()) if isinstance(methods, dict) else ():
        own = {key.split(".")[2] for key in keys if key.startswith(f"methods.{name}.")}
        if not (own and isinstance(method, dict)):
            continue
        is_optional = method.get("enabled") == "auto"
        if own & {"model", "agent"}:
            methods[name] = {
                key: value for key, value in method.items() if not is_optional and value != "auto"
            }
        elif is_optional:
            method["enabled"] = True


def _override(table: Table, key: str, value: Any, all_keys: Iterable[str]) -> None:
    *parents, last = key.split(".")
    if len(parents) >= 2 and parents[0] == "methods" and isinstance(table["methods"], dict):
        name = parents[1]
        defined = {f"methods.{name}.model", f"methods.{name}.agent"} & set(all_keys)
        if name not in table["methods"] and not defined:
            raise InputError(
                f"{source_of(key)} {key}: there is no method {name!r}, only {', '.join(table['methods'])}",
                f"To add it, also give {override({'methods.' + name + '.model': 'MODEL'})}",
            )
    place = table
    for depth, parent in enumerate(parents, 1):
        # Removing a key must not bring its table into being.
        place = place.get(parent, {}) if value is None else place.setdefault(parent, {})
        if not isinstance(place, dict):
            raise InputError(
                f"{source_of(key)} {key}: {'.'.join(parents[:depth])} is a value, not a table",
                "set it directly",
            )
    if value is None and last in place:
        del place[last]
    elif value is not None:
        place[last] = deepcopy(value)
        _drop_replaced(place, key, set(all_keys))


def _drop_replaced(place: Table, key: str, all_keys: set[str]) -> None:
    """Remove from an overridden key's table what would contradict it, unless that is overridden too."""
    # One source of readings replaces the other, so that a preset's methods can meet the user's files.
    other = {"data.readings": "dataset", "data.dataset": "readings"}.get(key)
    if other and f"data.{other}" not in all_keys:
        place.pop(other, None)
