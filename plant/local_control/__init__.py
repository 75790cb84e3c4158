"""The local loops, which close each balance when loads differ from what the setpoints were made for."""
