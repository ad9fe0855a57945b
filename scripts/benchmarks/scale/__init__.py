"""The steps that stand for a night on a large cluster."""
