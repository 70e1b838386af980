"""Service discovery: register services, check their health, and find them from any host."""

from ._client import AsyncServices, Services
from ._values import Member, Service, ServiceEvent

__all__ = ["AsyncServices", "Member", "Service", "ServiceEvent", "Services"]
