"""What happens in a run, as against what was forecast. See docs/uncertainty.md."""
