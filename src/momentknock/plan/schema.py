"""The configuration's schema: its file, completed by the statistics and the reading options."""

from dataclasses import fields
from pathlib import Path
from typing import Any, get_type_hints

import yaml

from momentknock import registry
from momentknock.io.userdata.options import DataOptions, StudyOptions
from momentknock.resources import SCHEMA

_TEXT = {"type": "string", "minLength": 1, "description": "Give text, in quotes if need be."}
_COUNT = {"type": "integer", "minimum": 1, "description": "Give a whole number from 1 up."}
_BY_TYPE: dict[Any, dict[str, Any]] = {
    bool: {"type": "boolean", "description": "Give true or false."},
    str: _TEXT,
    str | None: _TEXT,
    int | None: _COUNT,
    tuple[str, ...]: {"type": ["array", "string"], "items": _TEXT},
    tuple[int, ...]: {"type": ["array", "integer"], "items": _COUNT},
}


def read_yaml(path: Path) -> Any:
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return yaml.load(path.read_text(encoding="utf-8"), loader)


def _option_keys(options: type, spelt_out: dict[str, Any]) -> dict[str, Any]:
    types = get_type_hints(options)
    names = (field.name for field in fields(options))
    return {name: spelt_out.get(name) or _BY_TYPE[types[name]] for name in names}


def schema() -> dict[str, Any]:
    whole = read_yaml(SCHEMA)
    offered = {name: registry.declaration(name).options_schema() for name in registry.offered()}
    for section in ("hiv", "simulation"):
        whole["properties"][section]["properties"]["statistics"]["properties"] = offered
    study = whole["properties"]["studies"]["additionalProperties"]["properties"]
    study["statistics"]["items"] = {"enum": list(offered)}
    for options in (DataOptions, StudyOptions):
        study |= _option_keys(options, study)
    return whole
