"""Run one task over many jobs: here, in worker processes, or on a cluster."""

from bayespair.base.jobs.runner import SERIAL, Runner

__all__ = ["SERIAL", "Runner"]
