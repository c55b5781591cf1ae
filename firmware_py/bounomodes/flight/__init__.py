"""The flight supervisor: pure code that turns events into commands and records."""
