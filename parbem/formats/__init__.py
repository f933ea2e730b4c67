"""Readers of geometry files, one a format."""
