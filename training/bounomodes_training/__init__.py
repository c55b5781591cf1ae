"""Environments and training runs for the inspection policies."""
