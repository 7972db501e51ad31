"""The description of a network: its populations, its projections, and the order they run in."""
