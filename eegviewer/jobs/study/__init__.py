"""A lab's study: its animals, the one outcome that counts, and the results."""
