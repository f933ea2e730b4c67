"""STEP and IGES: each trimmed face becomes a few untrimmed patches."""
