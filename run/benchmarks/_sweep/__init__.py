"""Seeded random models, and the true errors of their solutions."""
