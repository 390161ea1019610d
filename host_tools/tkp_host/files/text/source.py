"""Picks a table's channel and finds its rate."""

from functools import partial

from tkp_host.files import npy
from tkp_host.files.request import Request
from tkp_host.files.signal import Source
from tkp_host.files.text.table import Table
from tkp_host.files.timebase import fit_timebase, rises_like_time, simplest_rate_hz


def open_table(request: Request, table: Table) -> Source:
    columns = table.read(range(len(table.titles))).columns
    timed = len(columns) > 1 and rises_like_time(columns[0])
    index = timed + request.pick(table.titles[timed:])
    return Source(
        name=request.name,
        fs=request.rate(simplest_rate_hz(fit_timebase(columns[0]).step) if timed else None),
        channel=table.titles[index],
        length=len(columns[index]),
        fetch=partial(npy.piece, columns[index]),
    )
