"""What a packed file would expand to, judged before a library expands it."""
