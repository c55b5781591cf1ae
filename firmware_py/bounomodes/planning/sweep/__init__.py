"""The lawnmower sweep, and routes between cells."""

from bounomodes.planning.sweep.sweep import full_sweep

__all__ = ["full_sweep"]
