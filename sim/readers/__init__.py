"""Series read from CSV files and workbooks as their providers write them. See docs/files.md.

The rest of the simulator needs only `Files`, `FileSeries`, `units` and `weather`, so a reader of the model can skip
this package.
"""

from sim.readers.files import Files
from sim.readers.spec import FileSeries

__all__ = ["FileSeries", "Files"]
