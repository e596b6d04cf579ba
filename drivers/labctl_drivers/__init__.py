"""Drivers for real instruments."""

__all__: list[str] = []
