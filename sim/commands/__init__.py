"""What `run`, `plan` and `dispatch` do: each solves or simulates, and writes a results folder."""
