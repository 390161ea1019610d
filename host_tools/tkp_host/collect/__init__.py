"""Gathers the logs of a fleet of nodes from their broker, in a file for each."""

from tkp_host.collect.collector import Collector
from tkp_host.collect.subscription import Subscription

__all__ = ["Collector", "Subscription"]
