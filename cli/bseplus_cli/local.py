"""The names that the released examples import from here."""

from bseplus_cli.measurements import add_acquisition_options, add_step_options, measured_from
from bseplus_cli.options import add_machine_options
from bseplus_cli.terminal import progress_bar, warn, warn_of, warning_lines

__all__ = [
    "add_acquisition_options",
    "add_machine_options",
    "add_step_options",
    "measured_from",
    "progress_bar",
    "warn",
    "warn_of",
    "warning_lines",
]
