"""Run the benchmarks named on the command line, or all, and rewrite their tables in docs/."""

import sys
from importlib import import_module

NAMES = [
    "speed",
    "release",
    "scale",
    "thousand",
    "sampling",
    "reading",
    "skill",
    "calibration",
    "conditioning",
    "selection",
    "exact",
    "intervals",
    "units",
    "checks",
    "pymc_pair",
    "claims",
]

if __name__ == "__main__":
    chosen, sys.argv[1:] = sys.argv[1:] or NAMES, []
    if unknown := set(chosen) - set(NAMES):
        sys.exit(f"Unknown benchmark {min(unknown)}. Choose from {', '.join(NAMES)}.")
    for name in chosen:
        import_module(f"tests.benchmarks.{name}").main()
