"""From the drawing of a circuit to a program that runs it and lets it learn."""
