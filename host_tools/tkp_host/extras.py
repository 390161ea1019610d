"""How to get the packages of an optional extra, however the tools were installed."""

import os
import shlex
import subprocess
import sys
from importlib import metadata
from importlib.util import find_spec

from packaging.requirements import Requirement

_PROJECT = "tkp-tracker"


def how_to_install(extra: str) -> str:
    """A remedy to put after a message's colon: "install the `gui` extra with `...`".

    It names the extra's own packages. The project is on no index, where anyone could take its
    name, and its user may have no clone.
    """
    try:
        packages = _packages(extra)
    except metadata.PackageNotFoundError:
        return f"install the packages that pyproject.toml lists for the `{extra}` extra"
    if not packages:
        return f"install {_PROJECT} again, with its `{extra}` extra"
    python = (subprocess.list2cmdline if os.name == "nt" else shlex.join)([sys.executable])
    # The environments that uv makes have no pip.
    pip = f"{python} -m pip install" if find_spec("pip") else f"uv pip install --python {python}"
    quoted = " ".join(f'"{package}"' for package in packages)
    return f"install the `{extra}` extra with `{pip} {quoted}`"


def _packages(extra: str) -> list[str]:
    packages = []
    for wanted in map(Requirement, metadata.requires(_PROJECT) or ()):
        marker, wanted.marker = wanted.marker, None
        if not marker or not marker.evaluate({"extra": extra}) or marker.evaluate({"extra": ""}):
            continue
        if wanted.name == _PROJECT:
            packages += [package for other in sorted(wanted.extras) for package in _packages(other)]
        else:
            packages.append(str(wanted))
    return packages
