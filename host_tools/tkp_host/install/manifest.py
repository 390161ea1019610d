"""The firmware's files. `python -m tkp_host.install.manifest` lists them in package.json."""

import json
from pathlib import Path

import tkp
from tkp.version import VERSION

FIRMWARE_FOLDER = Path(tkp.__file__).parent


def firmware_files() -> dict[str, bytes]:
    """The content of every module of the `tkp` package, by its path inside the package."""
    names = (path.relative_to(FIRMWARE_FOLDER) for path in FIRMWARE_FOLDER.rglob("*.py"))
    return {
        name: (FIRMWARE_FOLDER / name).read_bytes()
        for name in sorted(name.as_posix() for name in names)
        if "/." not in f"/{name}"  # editors and macOS leave hidden twins
    }


def package_json() -> str:
    """What `mpremote mip install` reads, with sources relative to the root of a clone."""
    pairs = (json.dumps([f"tkp/{name}", f"firmware/tkp/{name}"]) for name in firmware_files())
    urls = ",\n".join(f"    {pair}" for pair in pairs)
    return f'{{\n  "version": "{VERSION}",\n  "urls": [\n{urls}\n  ]\n}}\n'


if __name__ == "__main__":
    if FIRMWARE_FOLDER.parent.name != "firmware":
        raise SystemExit("package.json belongs to a clone: install that with `pip install -e .`")
    (FIRMWARE_FOLDER.parents[1] / "package.json").write_text(package_json(), newline="\n")
