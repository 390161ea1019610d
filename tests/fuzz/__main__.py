"""Coverage-guided fuzzing: `python -m tests.fuzz TARGET [libFuzzer options]`. Needs atheris."""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["tkp", "tkp_host"]):
    import tkp.chain.floating
    import tkp.chain.options
    import tkp.plan.band  # noqa: F401
    import tkp_host.files  # noqa: F401
    from tests.fuzz.targets import SEEDS, TARGETS

if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
    sys.exit(f"name a target: {', '.join(TARGETS)}")
target = TARGETS[sys.argv[1]]
corpus = Path(tempfile.mkdtemp(prefix="tkp-fuzz-"))
for number, seed in enumerate(SEEDS[target]):
    (corpus / str(number)).write_bytes(seed)
defaults = ["-seed=1", "-max_total_time=60", "-timeout=20", f"-artifact_prefix={corpus}/"]
atheris.Setup([sys.argv[0], *defaults, *sys.argv[2:], str(corpus)], target)
atheris.Fuzz()
