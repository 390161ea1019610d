"""Recording a board's stream: its metadata, its clock, and riding out a lost connection."""

from tkp_host.capture.metadata import overload_warnings, stream_metadata

__all__ = ["overload_warnings", "stream_metadata"]
