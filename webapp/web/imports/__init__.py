"""Importing files: upload, check how they are read, try them, and confirm."""
