"""The learned stage: a small network that continues from the ADM's result."""
