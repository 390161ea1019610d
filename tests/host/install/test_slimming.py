"""What is taken out of a module before it is compiled."""

from tests.support.micropython import run_micropython
from tkp_host.install.short_names import with_short_names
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


def test_private_variables_share_short_names_but_not_with_a_base_class():
    short = with_short_names(
        {
            "base.py": b"class A:\n def _work(self): self._own = self._shared = self._spelt = 1\n"
            b"getattr(A, '_spelt')\n",
            "child.py": b"from tkp.base import A\nclass B(A):\n"
            b" def f(self): self._more = self._shared\n",
            "other/__init__.py": b"_total = thing._mpy\n",
        }
    )
    assert b"def _a1(self): self._a0 = self._shared = self._spelt = 1" in short["base.py"]
    assert b"self._b0 = self._shared" in short["child.py"]
    assert short["other/__init__.py"] == b"_a0 = thing._mpy\n"
