"""What is taken out of a module before it is compiled."""

from tests.support.micropython import run_micropython
from tkp_host.install.slimming import slimmed

SOURCE = b"""from micropython import const
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any
_SIZE = (
    1 << 4
)
_HALF = 0.5
_OWN = const(3)
_count = 0
SHARED = 7
def work(value: "Any") -> int:
    global _count
    _count += 1
    return _SIZE * _HALF + _OWN + _count + SHARED
"""


def test_it_does_the_same_on_the_same_lines_with_fewer_names():
    slim = slimmed(SOURCE)
    assert slim.splitlines()[11:] == SOURCE.splitlines()[11:]
    program = "names = {}; exec(given, names); print(json.dumps([names['work'](0), sorted(names)]))"
    result, names = run_micropython(program, slim.decode())
    assert result == run_micropython(program, SOURCE.decode())[0] == 19
    assert names == ["SHARED", "_HALF", "_count", "work"]
