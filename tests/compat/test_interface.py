"""A program written against a release keeps working. To move or rename something, see compat/aliases.py."""

import copy
import json
from pathlib import Path

import pytest

from tests.compat import breaks, interface

RELEASES = sorted(Path(__file__).with_name("releases").iterdir())


@pytest.fixture(scope="module", params=RELEASES, ids=lambda folder: folder.name)
def released(request):
    return json.loads((request.param / "interface.json").read_text())


def expect_none(found):
    if lines := list(found):
        pytest.fail("\n".join(["This breaks a released program:", *lines]), pytrace=False)


@pytest.mark.parametrize("package", interface.PACKAGES)
def test_every_released_python_name_and_parameter_is_there(released, package):
    if package == "training":
        pytest.importorskip("torch")
    modules = {path: names for path, names in released["python"].items() if path.partition(".")[0] == package}
    assert modules
    expect_none(line for path, names in modules.items() for line in breaks.in_module(path, names))


def test_every_released_command_and_option_is_there(released):
    expect_none(breaks.in_commands(released["commands"], interface.commands()))


def test_every_released_setting_is_there(released):
    expect_none(sorted(set(released["settings"]) - set(interface.settings())))


def test_every_released_route_and_field_is_there(released):
    expect_none(breaks.in_routes(released, interface.http()))


@pytest.mark.parametrize(
    ("present", "fault"),
    [
        ("a b= :c= d= :e=", None),
        ("a= b= c=", None),
        ("a b= **rest", None),
        ("a :c=", "lost its parameter b"),
        ("a x= b= :c=", "moved its parameter b"),
        ("a :b= :c=", "moved its parameter b"),
        ("a b :c=", "lost the default of b"),
        ("a b= :c= :d", "has a new parameter d with no default"),
    ],
)
def test_the_check_tells_a_broken_signature_from_a_wider_one(present, fault):
    assert list(breaks.in_parameters("a b= :c=", present)) == [fault] * bool(fault)


def test_the_check_notices_what_is_gone(released):
    invented = {"Clinic.gone": None, "gone": None, "Clinic.settings": None, "audit_row": "gone"}
    assert list(breaks.in_module("services.core.clinic", invented))[:3] == [
        "services.core.clinic:Clinic.gone is gone",
        "services.core.clinic:gone is gone",
        "services.core.clinic:audit_row lost its parameter gone",
    ]
    assert list(breaks.in_module("services.gone", {})) == ["services.gone is gone"]
    assert list(breaks.in_commands({"a": "--x --y", "b": ""}, {"a": "--x --x!"})) == [
        "`a` lost --y",
        "`a` now requires --x",
        "`b` is gone",
    ]

    changed = copy.deepcopy(released)
    del changed["routes"]["GET /sign-in"], changed["schemas"]["NewDiaryEntry"]["note"]
    changed["schemas"]["NewMember"]["reason"] = "string !"
    assert set(breaks.in_routes(released, changed)) == {
        "GET /sign-in is gone",
        "POST /v1/patients/{}/diary lost 'send application/json.note'",
        "POST /v1/patients/{}/care-team now requires 'send application/json.reason'",
    }
