"""The approval queue: everything that waits for a second person, in one list."""
