"""Running the checks, and reading their results."""
