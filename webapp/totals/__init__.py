"""The stored totals that reports read, and the watermark that says which entries they hold."""
