"""What this process costs the board that it runs on."""

import os
import resource
import sys
import time
from pathlib import Path


def peak_memory_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def process_age_s() -> float:
    """Since the process began, interpreter start-up included. Off Linux, its CPU time."""
    try:
        started_ticks = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[19])
        return time.clock_gettime(time.CLOCK_BOOTTIME) - started_ticks / os.sysconf("SC_CLK_TCK")
    except OSError:
        return time.process_time()
