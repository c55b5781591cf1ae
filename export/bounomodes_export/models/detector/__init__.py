"""Detectors at the desk: trying one on pictures, teaching one, and measuring it."""
