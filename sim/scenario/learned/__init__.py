"""The forecast `learned`: a regression on a series' own past, fitted anew each midnight. See docs/uncertainty.md."""
