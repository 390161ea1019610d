"""Runs the `tkp` command as a user would."""

import json
import subprocess
import sys

TKP = [sys.executable, "-m", "tkp_host"]


def tkp(*arguments, status=0, timeout=120, **options):
    """The finished process, after checking its exit status and that it printed no traceback."""
    done = subprocess.run(
        [*TKP, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def tkp_json(*arguments, **options):
    return json.loads(tkp(*arguments, "--json", **options).stdout)
