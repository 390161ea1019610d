"""Run every benchmark, or those named, and fail if a target is missed."""

import pkgutil
import sys
from importlib import import_module
from pathlib import Path

from rich.console import Console
from rich.table import Table
from rich.text import Text

_VERDICTS = {True: Text("met", "green"), False: Text("MISSED", "red"), None: Text("")}


def main(names: list[str]) -> int:
    found = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    console = Console(width=None if sys.stdout.isatty() else 140)
    missed = False
    for name in names or [name for name in found if name != "__main__"]:
        run = getattr(import_module(f"benchmarks.{name}"), "run", None)
        if run is None:
            continue
        table = Table("What", "Measured", "Target", "", title=name, title_justify="left")
        with console.status(f"running {name}"):
            for row in run():
                table.add_row(*map(Text, (row.what, row.measured, row.target)), _VERDICTS[row.met])
                missed |= row.met is not None and not row.met
        console.print(table)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
