"""Many recordings at once: batches, their results, and the state of a study."""
