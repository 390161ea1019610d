"""Puts the firmware in /lib/tkp.

The new version is assembled and verified in a folder beside it, and takes its place by renaming.
So an interruption leaves the old version, the new one or none, never a mixture, and the next
run goes on with the files that have arrived.
"""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from tkp_host.boards import BoardSpec
from tkp_host.errors import BoardError
from tkp_host.install import Progress, no_progress
from tkp_host.install.main_py import READ_MAIN_PY, MainPy, is_users, settle_main_py
from tkp_host.install.manifest import files_for
from tkp_host.install.remote import Identity, Remote

# In 1.26 and 1.27 viper's pointer indexing can corrupt the index. Before 1.27 closing a DMA
# channel does not stop it, and before 1.26 the RP2350's DMA control word is packed wrongly.
OLDEST_MICROPYTHON = (1, 28, 0)

LIVE = "/lib/tkp"
INCOMING = "/lib/.tkp-incoming"
OUTGOING = "/lib/.tkp-outgoing"
_SHADOWS = ("/tkp", "/tkp.py", "/tkp.mpy")  # `import tkp` finds these before /lib
_SPARE_BLOCKS = 4  # littlefs needs some to rename
_RP2_INLINE_BYTES = 512  # Its littlefs keeps a file up to this size in the folder's own blocks.

Listing = Mapping[str, list[Any]]  # [sha256, size] by relative path


@dataclass(frozen=True)
class Deployment:
    """What `deploy` found and did. Files are named by their paths inside the package."""

    identity: Identity
    files: list[str]
    copied: list[str]
    removed: list[str]
    main_py: MainPy

    @property
    def compiled(self) -> list[str]:
        return [name for name in self.files if name.endswith(".mpy")]


def deploy(
    remote: Remote,
    *,
    as_source: bool = False,
    may_replace_main: Callable[[], bool] = lambda: False,
    progress: Progress = no_progress,
) -> Deployment:
    """Installs and verifies the firmware and its main.py, and leaves the board at the REPL."""
    answer, live, staged, main_py, _, space, *shadowed = remote.call(
        ("identify",),
        ("listing", LIVE),
        ("listing", INCOMING),
        READ_MAIN_PY,
        ("remove", OUTGOING),
        ("space",),
        *(("exists", path) for path in _SHADOWS),
    )
    identity = Identity(*answer)
    is_rp2 = check_micropython(identity).is_rp2
    if any(shadowed):
        raise BoardError(
            f"{_SHADOWS[shadowed.index(True)]} on the board would be imported in place of {LIVE}: "
            "rename or delete it, then run `tkp deploy` again"
        )

    # Asked before the slow part, so that nobody has to wait for the question.
    replace_main = is_users(main_py) and may_replace_main()
    files = files_for(identity.board, None if as_source else identity.mpy)
    wanted = {name: [hashlib.sha256(data).hexdigest(), len(data)] for name, data in files.items()}
    copied: list[str] = []
    if live != wanted:
        copied = _prepare(remote, wanted, live, staged, space, is_rp2)
        remote.copy({f"{INCOMING}/{name}": files[name] for name in copied}, progress)
        _verify(remote, wanted, remote.call(("prune", INCOMING), ("listing", INCOMING))[-1])
        *_, installed = remote.call(
            ("move", LIVE, OUTGOING),
            ("move", INCOMING, LIVE),
            ("remove", OUTGOING),
            ("listing", LIVE),
        )
        _verify(remote, wanted, installed)
    elif staged:
        remote.call(("remove", INCOMING))
    return Deployment(
        identity,
        files=list(files),
        copied=copied,
        removed=sorted(live.keys() - wanted.keys()),
        main_py=settle_main_py(remote, main_py, replace=replace_main),
    )


def check_micropython(identity: Identity) -> BoardSpec:
    """The kind of board, unless the firmware does not run on its interpreter or its chip."""
    needed = ".".join(map(str, OLDEST_MICROPYTHON))
    if identity.name != "micropython":
        raise BoardError(
            f"the board runs {identity.name}, and the firmware needs MicroPython {needed} "
            "or later: run `tkp flash`"
        )
    is_release = not any(identity.version[3:])  # 1.28.0-preview comes before 1.28.0
    if (tuple(identity.version[:3]), is_release) < (OLDEST_MICROPYTHON, True):
        raise BoardError(
            f"the board runs MicroPython {identity.version_text}, and the firmware needs "
            f"{needed} or later: run `tkp flash`"
        )
    return identity.board


def _prepare(
    remote: Remote, wanted: Listing, live: Listing, staged: Listing, space: list[int], is_rp2: bool
) -> list[str]:
    """Fills the incoming folder with what the board has already; returns what it lacks."""
    block_bytes, free_bytes = space

    def footprint(listing: Listing) -> int:
        sizes = [size for _, size in listing.values() if size > is_rp2 * _RP2_INLINE_BYTES]
        folders = {name.rpartition("/")[0] for name in listing}
        return block_bytes * (sum(-(-size // block_bytes) for size in sizes) + 2 * len(folders))

    short_bytes = footprint(wanted) + _SPARE_BLOCKS * block_bytes - free_bytes - footprint(staged)
    if short_bytes > footprint(live):
        raise BoardError(
            f"the flash of {remote.port} is too full for the firmware: delete "
            f"{-(-(short_bytes - footprint(live)) // 1000)} kB of files from it and try again"
        )
    calls: list[tuple[str, ...]] = []
    if short_bytes > 0:  # No room for two versions: the old one is made into the new.
        calls += [("remove", INCOMING), ("move", LIVE, INCOMING)]
        live, staged = {}, live
    spoilt = [name for name in staged if staged[name] != wanted.get(name)]
    calls += [("remove", f"{INCOMING}/{name}") for name in spoilt]
    calls += [("prune", INCOMING)] if spoilt else []
    missing = [name for name in wanted if staged.get(name) != wanted[name]]
    to_copy = [name for name in missing if live.get(name) != wanted[name]]
    for name in missing:
        if name in to_copy:
            calls.append(("make_parents", f"{INCOMING}/{name}"))
        else:
            calls.append(("duplicate", f"{LIVE}/{name}", f"{INCOMING}/{name}"))
    if calls:
        remote.call(*calls)
    return to_copy


def _verify(remote: Remote, wanted: Listing, found: Listing) -> None:
    for name in sorted(wanted.keys() | found.keys()):
        if found.get(name) != wanted.get(name):
            raise BoardError(
                f"{name} arrived damaged on {remote.port}: run `tkp deploy` again, "
                "and change the cable if this recurs"
            )
