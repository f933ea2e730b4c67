"""Cutting a trimmed face into four-sided patches."""
