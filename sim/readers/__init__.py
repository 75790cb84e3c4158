"""Series read from CSV and xlsx files as their providers write them. See docs/files.md."""

from sim.readers.files import Files
from sim.readers.spec import FileSeries

__all__ = ["FileSeries", "Files"]
