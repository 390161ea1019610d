"""Each kernel's copy of a slot's number is that of the one table."""

import re
from pathlib import Path

import pytest

from tkp.kernels import slots

TABLE = {name: slot for name, slot in vars(slots).items() if name.isupper() and name != "SLOTS"}


def test_the_table_numbers_each_slot_once():
    assert sorted(TABLE.values()) == list(range(slots.SLOTS))


@pytest.mark.parametrize(
    ("module", "use", "unit"),
    [("core", r"state\[_?(\w+)\]", 1), ("thumb_core", r"\[r\d, _(\w+)\]", 4)],
)
def test_a_kernel_uses_the_slots_of_the_table(module, use, unit):
    source = Path(slots.__file__).with_name(f"{module}.py").read_text()
    constants = dict(re.findall(r"^_(\w+) = const\((\d+)\)", source, re.MULTILINE))
    used = set(re.findall(use, source))
    assert len(used) > 10
    assert {name: int(constants[name]) for name in used} == {n: unit * TABLE[n] for n in used}
