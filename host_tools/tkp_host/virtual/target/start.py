"""The script that either interpreter runs. The board's configuration is in the environment."""

import json
import os
import sys


class _Typing:
    Any = object


def _main() -> None:
    config = json.loads(os.getenv("TKP_VIRTUAL_CONFIG") or "")
    sys.path[0] = config["model"]
    if sys.implementation.name == "micropython":
        sys.modules["typing"] = _Typing  # type: ignore[assignment]
    runtime = __import__("target.on_" + sys.implementation.name, None, None, ["Runtime"])
    __import__("target.main", None, None, ["run"]).run(runtime.Runtime(config), config)


_main()
