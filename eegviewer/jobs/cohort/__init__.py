"""What batches and studies share: their recordings, their animals, and what is found in each."""
