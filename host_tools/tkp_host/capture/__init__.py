"""Recording a board's stream: its metadata, its clock, and riding out a lost connection."""

from tkp_host.capture.capture import Capture
from tkp_host.capture.clock import ClockComparison, host_time_s
from tkp_host.capture.job import Job
from tkp_host.capture.metadata import overload_warnings, stream_metadata

__all__ = [
    "Capture",
    "ClockComparison",
    "Job",
    "host_time_s",
    "overload_warnings",
    "stream_metadata",
]
