"""The JSON Schemas, judged by an independent validator."""

import json
import os
import subprocess
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator


def validator(kind):
    schema = json.loads(subprocess.check_output([os.environ["METERSIM"], "schema", kind]))
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


VALIDATORS = {kind: validator(kind) for kind in ("profile", "scenario")}
PROFILES = sorted(Path("profiles").rglob("*.toml"))
SCENARIOS = sorted(
    path
    for folder in ("examples", "docker", "benches", "tests")
    for path in Path(folder).rglob("*.toml")
    if "[[bus]]" in path.read_text(encoding="utf-8", errors="replace")
)


def errors(kind, text):
    # Editors hand TOML's dates to the validator as strings.
    document = json.loads(json.dumps(tomllib.loads(text), default=str))
    return [
        f"{error.json_path}: {error.message}" for error in VALIDATORS[kind].iter_errors(document)
    ]


def test_there_are_files_to_validate():
    assert len(PROFILES) >= 8 and len(SCENARIOS) >= 2


@pytest.mark.parametrize("path", PROFILES, ids=str)
def test_profiles_are_valid(path):
    assert errors("profile", path.read_text(encoding="utf-8")) == []


@pytest.mark.parametrize("path", SCENARIOS, ids=str)
def test_scenarios_are_valid(path):
    assert errors("scenario", path.read_text(encoding="utf-8")) == []


@pytest.mark.parametrize("path", sorted(Path("loads").glob("*.toml")), ids=str)
def test_built_in_loads_are_valid_in_a_profile(path):
    VALIDATORS["profile"].validate({"load": tomllib.loads(path.read_text(encoding="utf-8"))})


def test_an_option_may_stand_for_any_value():
    wave = '{ wave = "sine", mean = "$mean", amplitude = 1, period = "$period" }'
    row = f'{{ at = "$at", name = "a", type = "$type", value = {wave} }}'
    assert errors("profile", f'input = [{row}]\nquirks.latency = ["$least", "1s"]') == []


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("profile", "inputs = []"),
        ("profile", 'input = [{ name = "power" }]'),
        ("profile", 'input = [{ at = 65536, name = "power" }]'),
        ("profile", 'input = [{ at = 0, name = "power", type = "float" }]'),
        ("profile", 'quirks.pairs = "yes"'),
        ("profile", 'quirks.pairs = { value = true, basis = "rumour" }'),
        ("scenario", 'seed = "$seed"'),
        ("scenario", '[[bus]]\ntiming = "fast"'),
        ("scenario", "[[bus]]\n[[bus.meter]]\nunit = 1"),
        ("scenario", '[[fault]]\nkind = "gremlins"'),
    ],
)
def test_mistakes_are_caught(kind, text):
    assert errors(kind, text)
