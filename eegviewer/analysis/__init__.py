"""Agreement, statistics, and waveform sorting and tracking."""
