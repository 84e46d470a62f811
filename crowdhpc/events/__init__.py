"""Whatever happens to a run besides its step: threats, entrances, closings, measurements."""
