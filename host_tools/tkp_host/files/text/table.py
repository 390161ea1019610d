"""A CSV table with at most one header row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tkp_host.files.request import Request
from tkp_host.files.signal import Samples


@dataclass(frozen=True)
class Rows:
    columns: list[Samples]
    warnings: tuple[str, ...] = ()


class Table:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._lines = request.path.read_text("utf-8-sig", "replace").splitlines()
        self.titles = self._lines[0].split(",")
        if self._lines[0][:1].isalpha():
            del self._lines[0]

    def read(
        self,
        columns: Sequence[int],
        *,
        may_be_nan: Sequence[int] = (),
        words: tuple[int, Callable[[str], int]] | None = None,
        drop_unfinished_line: bool = False,
    ) -> Rows:
        try:
            return Rows(
                list(
                    np.loadtxt(
                        self._lines,
                        delimiter=",",
                        usecols=[*columns, *(words or ())[:1]],
                        converters=dict([words]) if words else None,
                        ndmin=2,
                    ).T
                )
            )
        except ValueError as error:
            raise self._request.error(str(error)) from None
