"""Signals from files, recordings of a stream, and outputs that never harm an existing file."""

from tkp_host.files.outputs import refuse_same_file, replacing
from tkp_host.files.reading import open_source, read
from tkp_host.files.recording.reader import Recording, read_recording
from tkp_host.files.recording.writer import (
    RecordingError,
    RecordingWriter,
    check_output,
    recording_paths,
)
from tkp_host.files.signal import InputWarning, Signal, Source, Stretch

__all__ = [
    "InputWarning",
    "Recording",
    "RecordingError",
    "RecordingWriter",
    "Signal",
    "Source",
    "Stretch",
    "check_output",
    "open_source",
    "read",
    "read_recording",
    "recording_paths",
    "refuse_same_file",
    "replacing",
]
