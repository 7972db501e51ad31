"""Our own networks, a file each beside its settings. They use only what users can import."""
