"""From the engine's program to one that suits a chip."""
