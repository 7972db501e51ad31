"""Two published recurrent networks, for snn-rl and for Brian2."""
