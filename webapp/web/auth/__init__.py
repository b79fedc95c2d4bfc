"""Signing in and out, passwords, and the first admin."""
