"""What a circuit is made of. Each part is plain Python, ours and users' alike."""
