"""The linearised robust model, eqs. 1-60. The day-ahead plan and the re-plans share it."""
