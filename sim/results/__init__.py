"""From records to what a user reads: tables, the scorecard and the results folder."""
