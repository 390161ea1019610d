"""A file of samples as a source. Its envelope is computed into a temporary recording."""

import tempfile
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from tkp_host.errors import InputError
from tkp_host.files import RecordingWriter, read_recording
from tkp_host.files import Source as Samples
from tkp_host.files.tracking import CarrierWatch, carrier_of, track
from tkp_host.gui.data.file_source import FileSource
from tkp_host.gui.data.messages import Notice
from tkp_host.gui.data.source import Source
from tkp_host.link import StreamSettings
from tkp_host.reference import FloatChain

_MOST_VALUES = 1 << 24  # By default: 220 MB of temporary file.


class SignalSource(FileSource):
    """`samples` must stay open. Of `settings`, only those of the chain count."""

    def __init__(self, samples: Samples, settings: StreamSettings) -> None:
        Source.__init__(self)
        self.title = Path(samples.name).name
        self._samples = samples
        self._open_samples = lambda: nullcontext(samples)
        self._folder = tempfile.TemporaryDirectory(prefix="tkp-plot-", ignore_cleanup_errors=True)
        self.change(settings)

    def change(self, settings: StreamSettings) -> None:
        """Tracks the whole file with these settings. If it raises, all is as it was."""
        samples = self._samples
        chain = {name: getattr(settings, name) for name in ("lag", "bias", "band", "cull")}
        new_chain = partial(
            FloatChain,
            samples.fs,
            settings.carrier or carrier_of(samples, settings.band),
            decimate=settings.decimate or -(-len(samples) // _MOST_VALUES),
            frequency=settings.frequency,
            clip_levels=samples.clip_levels,
            **chain,
        )
        plan = new_chain().plan
        facts = {name: getattr(plan, name) for name in ("fs_hz", "carrier_hz", "lag", "decimate")}
        facts |= {"bias": settings.bias, "band_hz": settings.band, "unit": samples.unit}
        path = Path(self._folder.name) / f"{self.revision}.npy"
        writer = RecordingWriter(path, facts, frequency=plan.frequency, overwrite=True)
        watch = CarrierWatch(plan)
        try:
            for first_sample, block_samples, block in track(samples, new_chain):
                writer.write(block)
                watch.add(first_sample, block_samples)
        finally:
            writer.close("end of file")
        if not writer.values:
            raise InputError(
                f"{samples.name} is too short: one value takes {plan.span + plan.decimate:,} "
                "samples in a row, so use a higher carrier or less decimation"
            )
        self._show(read_recording(path), path, None)
        self.settings = settings
        self.used = replace(
            settings, fs=plan.fs_hz, carrier=plan.carrier_hz, decimate=plan.decimate
        )
        self.ending = []
        if misfit := watch.warning(samples.unit):
            self.notices.append(Notice(f"Warning: {misfit}", is_problem=True))
        with suppress(OSError):  # Windows keeps a file that is still mapped.
            path.with_stem(str(self.revision - 1)).unlink()
        self.revision += 1
