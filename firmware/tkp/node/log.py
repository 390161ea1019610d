"""The log in flash: numbered records in files of one block, of which the oldest go first."""

import os

from tkp.link.protocol import NODE_FOLDER
from tkp.node import documents, records
from tkp.node.records import RECORD_BYTES, RECORDS_A_FILE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator

    Maker = Callable[[], Iterable[bytes]]

FOLDER = NODE_FOLDER + "/log"
_TRIES = 3


class Log:
    """`end` is the number of the next record. `problem` is the last thing that went wrong."""

    def __init__(self) -> None:
        self.problem: "str | None" = None
        self._sizes: "dict[int, int]" = {}  # Records, by file number: listing again is slow.
        try:
            for entry in os.ilistdir(FOLDER):  # type: ignore[attr-defined]
                number = entry[0][:-4]
                if number.isdigit() and _path(int(number)) == FOLDER + "/" + entry[0]:
                    self._sizes[int(number)] = min(entry[3] // RECORD_BYTES, RECORDS_A_FILE)
        except OSError as error:
            if not documents.is_missing(error):
                self.problem = "the log cannot be listed: " + documents.explain(error)
        self.end = 0
        self.end = self.stored_end()

    def stored_end(self) -> int:
        """Past `end` if an `append` failed halfway."""
        last = max(self._sizes) if self._sizes else 0
        return max(self.end, last * RECORDS_A_FILE + self._sizes.get(last, 0))

    def first(self) -> int:
        return min(self._sizes) * RECORDS_A_FILE if self._sizes else self.end

    def files(self) -> int:
        return len(self._sizes)

    def count(self, start: int = 0) -> int:
        """The records from that number on."""
        ends = [(size, file * RECORDS_A_FILE + size) for file, size in self._sizes.items()]
        return sum([max(0, min(size, end - start)) for size, end in ends])

    def last_boot(self) -> int:
        """The boot of the newest record, or 0 if that cannot be read."""
        filled = [file * RECORDS_A_FILE + size for file, size in self._sizes.items() if size]
        record = self.read(max(filled) - 1, 1) if filled else b""
        return records.unpack(record)[0] if records.version_of(record) else 0

    def append(self, make: "Maker", count: int, most_files: int) -> int:
        """Writes the `count` records of `make()` at `end`, and returns the new `end` for the caller
        to set. Until it has, the same call writes the same bytes, so Ctrl-C cannot double a record.

        Each is made as it is written. Kept together, they would break a full heap into pieces too
        small to open a file with.
        """
        number, done, tries, source = self.end, 0, 0, iter(make())
        while done < count:
            part = min(count - done, RECORDS_A_FILE - number % RECORDS_A_FILE)
            try:
                self._write(number, source, part, most_files)
                number, done, tries = number + part, done + part, 0
            except OSError as error:
                tries += 1
                if tries == _TRIES:
                    raise
                number, source = self._make_way(number, error), iter(make())
                for _ in range(done):
                    next(source)
        return number

    def locate(self, number: int, most: int) -> "tuple[int, int]":
        """The first record from `number` on that still exists, and how many follow in its file."""
        file, offset = divmod(number, RECORDS_A_FILE)
        if offset >= self._sizes.get(file, 0):
            later = [other for other, size in self._sizes.items() if other > file and size]
            if not later:
                return self.end, 0
            file, offset = min(later), 0
        return file * RECORDS_A_FILE + offset, min(most, self._sizes[file] - offset)

    def read(self, number: int, count: int) -> bytes:
        """Records of one file; fewer or none if it is damaged."""
        try:
            with open(_path(number // RECORDS_A_FILE), "rb") as source:
                source.seek(number % RECORDS_A_FILE * RECORD_BYTES)
                return source.read(count * RECORD_BYTES)
        except OSError as error:
            self.problem = "part of the log cannot be read: " + documents.explain(error)
            return b""

    def seal(self) -> None:
        """The next record starts a file, so that all before it can be erased."""
        self.end += -self.end % RECORDS_A_FILE

    def erase(self, before: int, between_files: "Callable[[], None]") -> None:
        for file in sorted(self._sizes):
            if file < before // RECORDS_A_FILE:
                self._remove(file)
                between_files()

    def _make_way(self, number: int, error: OSError) -> int:
        """Returns where to try again."""
        file, offset = divmod(number, RECORDS_A_FILE)
        self.problem = documents.explain(error)
        if documents.is_full(error) and self._sizes and min(self._sizes) < file:
            self.problem += ", so the log is shorter than it was set to be"
            self._remove(min(self._sizes))
        elif offset and not documents.is_full(error):
            number += RECORDS_A_FILE - offset  # This file is spoilt: leave it.
        return number

    def _write(self, number: int, source: "Iterator[bytes]", count: int, most_files: int) -> None:
        file, offset = divmod(number, RECORDS_A_FILE)
        if file not in self._sizes:
            documents.make_folder(NODE_FOLDER)
            documents.make_folder(FOLDER)
            if len(self._sizes) >= most_files:
                self._remove(min(self._sizes))
        # Not "a": seeking also writes over the torn end that another file system may leave.
        with open(_path(file), "r+b" if offset else "wb") as target:
            target.seek(offset * RECORD_BYTES)
            for _ in range(count):
                target.write(next(source))
        self._sizes[file] = offset + count

    def trim(self, most_files: int, between_files: "Callable[[], None]") -> None:
        """For a log that has been set smaller than it is."""
        if len(self._sizes) > most_files:
            self.erase(sorted(self._sizes)[-most_files] * RECORDS_A_FILE, between_files)

    def _remove(self, file: int) -> None:
        del self._sizes[file]  # First, so that a file that will not go cannot hold up the log.
        documents.remove(_path(file))


def _path(file: int) -> str:
    return "%s/%08d.log" % (FOLDER, file)
