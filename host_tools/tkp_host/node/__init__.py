"""The host's side of a standalone node: setting it up, asking it, and fetching its log."""

from tkp_host.node.lines import LineReading, Watch
from tkp_host.node.log import Download, Record
from tkp_host.node.network import NetworkError, NetworkOptions
from tkp_host.node.node import Node
from tkp_host.node.settings import NodeOptions

__all__ = [
    "Download",
    "LineReading",
    "NetworkError",
    "NetworkOptions",
    "Node",
    "NodeOptions",
    "Record",
    "Watch",
]
