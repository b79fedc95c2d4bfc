"""Previewing and posting corrections."""
