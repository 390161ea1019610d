"""Where the collector has got to in each log. The files themselves have no column of numbers."""

import json
import sqlite3
from dataclasses import asdict, dataclass, field
from pathlib import Path

from tkp_host.errors import TkpError

FILE_NAME = ".collect.sqlite"
FORMAT_VERSION = 1


@dataclass
class Place:
    """After its first `rows` rows, a file goes on with record `next` and skips no number. Each
    row from there on takes `stride` numbers, which is more than one if it has lines.

    Those rows end at byte `size`, in the bytes `ending`; or `size` is None, and they are counted.
    `units` are those of its rows, and `undated` the latest boots whose rows have no time of day.
    """

    log: str
    next: int = 0
    rows: int = 0
    size: int | None = None
    ending: str = ""
    units: list[str] = field(default_factory=list)
    undated: list[int] = field(default_factory=list)
    stride: int = 1


class Ledger:
    """It also locks the folder against a second collector, until this process ends in any way."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        try:
            self._database = sqlite3.connect(self._path, timeout=0, isolation_level=None)
        except sqlite3.Error as error:
            raise self._failure(error) from None
        try:
            self._run("PRAGMA locking_mode = EXCLUSIVE")
            if (version := int(self._run("PRAGMA user_version")[0][0])) > FORMAT_VERSION:
                raise TkpError(
                    f"{self._path} has format {version}, from a later release: upgrade tkp-tracker"
                )
            self._run("PRAGMA journal_mode = WAL")
            self._run(f"PRAGMA user_version = {FORMAT_VERSION}")
            self._run("CREATE TABLE IF NOT EXISTS places (name, log, place, UNIQUE (name, log))")
        except TkpError:
            self.close()
            raise

    def close(self) -> None:
        self._database.close()

    def place(self, name: str, log: str | None = None) -> Place | None:
        """In that log of the node, or else in the one that was noted last."""
        rows = self._run(
            "SELECT place FROM places WHERE name = ? AND log = coalesce(?, log) "
            "ORDER BY rowid DESC LIMIT 1",
            name,
            log,
        )
        return Place(**json.loads(rows[0][0])) if rows else None

    def note(self, name: str, place: Place) -> None:
        self._run(
            "REPLACE INTO places VALUES (?, ?, ?)", name, place.log, json.dumps(asdict(place))
        )

    def _run(self, statement: str, *values: object) -> list[tuple[str]]:
        try:
            return self._database.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise self._failure(error) from None

    def _failure(self, error: sqlite3.Error) -> TkpError:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            folder = self._path.parent
            return TkpError(f"another collector writes to {folder}: stop it, or use another folder")
        return TkpError(f"{self._path} cannot be used ({error}): check the disk and the folder")
