import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]


def allows(name, version, **platform):
    wanted = (r for r in map(Requirement, PROJECT["dependencies"]) if r.name == name)
    return all(
        version in r.specifier for r in wanted if not r.marker or r.marker.evaluate(platform)
    )


@pytest.mark.parametrize(
    ("system", "machine", "has_wheels"),
    [("darwin", "x86_64", False), ("darwin", "arm64", True), ("linux", "x86_64", True)],
)
def test_numba_is_held_back_only_where_llvmlite_has_no_wheel(system, machine, has_wheels):
    platform = {"sys_platform": system, "platform_machine": machine}
    assert allows("numba", "0.62.1", **platform)
    assert allows("numba", "0.63.0", **platform) == has_wheels


def test_the_last_typer_that_garbles_the_help_is_left_out():
    assert not allows("typer", "0.21.0")
