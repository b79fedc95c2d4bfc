"""Signing in and out, passwords, two-step sign-in, single sign-on and the first admin."""
