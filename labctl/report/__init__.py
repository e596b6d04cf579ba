"""Figures and reports."""

__all__: list[str] = []
