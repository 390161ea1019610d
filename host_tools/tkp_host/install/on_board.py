"""Runs on the board: `Remote.call` sends this file, then calls one function of it.

It has to work on a MicroPython that is too old for the firmware, in order to say so.
"""

import binascii
import gc
import hashlib
import json
import os
import sys


def answer(mark: str, result: object) -> None:
    """Prints a result as JSON, piece by piece: the heap may have no block for all of it."""
    sys.stdout.write(mark)
    json.dump(result, sys.stdout)
    sys.stdout.write("\n")


def identify() -> list:
    implementation = sys.implementation
    machine = getattr(implementation, "_machine", None) or os.uname().machine
    mpy = getattr(implementation, "_mpy", 0)
    return [implementation.name, list(implementation.version), machine, mpy]


def exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True


def is_folder(path: str) -> bool:
    return exists(path) and bool(os.stat(path)[0] & 0x4000)


def sha256(path: str) -> str:
    gc.collect()  # Or a listing's entries end up strewn over the whole heap, between old chunks.
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while chunk := file.read(512):
            digest.update(chunk)
    return binascii.hexlify(digest.digest()).decode()


def listing(folder: str, prefix: str = "") -> dict:
    """The hash and size of every file below a folder, by relative path."""
    found = {}
    for name in os.listdir(folder) if is_folder(folder) else ():
        path = folder + "/" + name
        if is_folder(path):
            found.update(listing(path, prefix + name + "/"))
        else:
            found[prefix + name] = [sha256(path), os.stat(path)[6]]
    return found


def head(path: str, size: int) -> "str | None":
    """The start of a file in hex, as it may be in any encoding."""
    if not exists(path):
        return None
    with open(path, "rb") as file:
        return binascii.hexlify(file.read(size)).decode()


def folders_in(folder: str) -> int:
    paths = [folder + "/" + name for name in os.listdir(folder or "/")]
    return sum(1 + folders_in(path) for path in paths if is_folder(path))


def space() -> list:
    """The block size and the free bytes. `statvfs` counts each folder's two blocks twice."""
    stats = os.statvfs("/")
    return [stats[1], stats[1] * (stats[4] + 2 * folders_in(""))]


def make_parents(path: str) -> None:
    folder = path[: path.rfind("/")]
    if folder and not exists(folder):
        make_parents(folder)
        os.mkdir(folder)


def remove(path: str) -> None:
    if is_folder(path):
        for name in os.listdir(path):
            remove(path + "/" + name)
        os.rmdir(path)
    elif exists(path):
        os.remove(path)


def prune(folder: str) -> None:
    """Removes empty folders: MicroPython would import one in place of a module of that name."""
    if is_folder(folder):
        for name in os.listdir(folder):
            prune(folder + "/" + name)
        if not os.listdir(folder):
            os.rmdir(folder)


def duplicate(source: str, target: str) -> None:
    make_parents(target)
    with open(source, "rb") as reader, open(target, "wb") as writer:
        while chunk := reader.read(512):
            writer.write(chunk)


def move(source: str, target: str) -> None:
    if exists(source):
        os.rename(source, target)


def back_up(path: str) -> str:
    """Copies a file to the first free name of path.bak, path.bak2, ... and returns that."""
    backup, number = path + ".bak", 1
    while exists(backup):
        number += 1
        backup = path + ".bak" + str(number)
    duplicate(path, backup)
    if sha256(backup) != sha256(path):
        raise OSError("the backup of " + path + " is damaged")
    return backup
