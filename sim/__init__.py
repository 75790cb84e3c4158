"""stationsim: what a district of linked energy stations really costs to run."""
