"""High-temperature creep-fatigue testing by strainrange partitioning.

The public API is what `__all__` lists, here and in `labctl.control` and `labctl.life`.
Everything else is private, whatever its name.
"""

from importlib import import_module
from typing import Any

from labctl._version import __version__
from labctl.errors import Fault, InputError

# Imported on first use, so that the command line starts without numba, pandas or matplotlib.
_HOMES = {
    "Operator": "labctl.control.operator",
    "Result": "labctl.control.conduct",
    "Status": "labctl.control.operator",
    "open_log": "labctl.log",
    "pause_test": "labctl.control.remote",
    "recover": "labctl.log",
    "resume_test": "labctl.control.session",
    "stop_test": "labctl.control.remote",
    "check_test": "labctl.forecast",
    "load_station": "labctl.control.station",
    "load_test": "labctl.control.testfile",
    "run_test": "labctl.control.session",
    "Analysis": "labctl.analysis",
    "analyze": "labctl.analysis",
    "import_record": "labctl.readers.importing",
    "write_series": "labctl.series",
    "cycle_table": "labctl.report.tables",
    "sample_table": "labctl.report.tables",
    "export_table": "labctl.report.export",
    "plot": "labctl.report.plots",
    "write_report": "labctl.report.document",
    "read_record": "labctl.readers",
    "Record": "labctl.record",
    "fit": "labctl.lives.fitting",
    "predict": "labctl.lives.predicting",
    "load_material": "labctl.material",
}

__all__ = ["Fault", "InputError", "__version__"]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'labctl' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
