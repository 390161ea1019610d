"""The host's end of the link."""

from tkp_host.link.board import Board, BoardInfo
from tkp_host.link.settings import StreamInfo, StreamSettings
from tkp_host.link.stream import Stream

__all__ = ["Board", "BoardInfo", "Stream", "StreamInfo", "StreamSettings"]
