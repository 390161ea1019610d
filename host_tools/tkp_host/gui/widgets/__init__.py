"""The window, on PySide6 and pyqtgraph."""

import PySide6  # noqa: F401 - pyqtgraph takes the binding that is imported already
