"""The parts of a picture. Each draws one thing into a box."""
