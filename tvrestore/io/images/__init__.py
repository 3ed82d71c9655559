"""Images in memory with their metadata, and how they are read and written."""
