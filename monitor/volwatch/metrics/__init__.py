"""Prometheus metrics: each worker records its own, and one scrape merges them all."""

from volwatch.metrics.recorder import Metrics
from volwatch.metrics.snapshot import Snapshot

__all__ = ["Metrics", "Snapshot"]
