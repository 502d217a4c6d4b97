"""Estimates the catalyst's temperatures from whichever sensors work."""

from realtime.observer.estimate import Estimate, Finding, GasResponse, Health, ObserverError
from realtime.observer.observer import Observer

__all__ = ["Estimate", "Finding", "GasResponse", "Health", "Observer", "ObserverError"]
