"""The physical district: specs, physics, local loops and meters."""
