"""Send returns to the daemon and read what it publishes. Nothing here imports the engine."""

from volwatch.client.asynchronous import AsyncClient, AsyncFollower
from volwatch.client.blocking import Client, Follower
from volwatch.client.position import MissedMessages

__all__ = ["AsyncClient", "AsyncFollower", "Client", "Follower", "MissedMessages"]
