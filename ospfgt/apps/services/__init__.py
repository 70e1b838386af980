"""Service discovery: register services, check their health, and find them from any host."""

from ._blocking import Services
from ._client import AsyncServices
from ._values import Member, Service, ServiceEvent

__all__ = ["AsyncServices", "Member", "Service", "ServiceEvent", "Services"]
