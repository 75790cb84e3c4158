"""The interactive part of a report. Python decides what each view shows, and templates/explorer.js draws it."""

from sim.report.explorer.packing import Explorer, explorer

__all__ = ["Explorer", "explorer"]
