"""Figures, drawn without pyplot so that no window opens and no global figure is kept."""
