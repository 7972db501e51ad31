"""The learning rules that come with the engine, a file each. A user writes one the same way."""
