"""The learned stage: a small unrolled network that refines the ADM's result."""
