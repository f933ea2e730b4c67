"""Ownership of blocks, exchange between ranks, and the distributed operator."""
