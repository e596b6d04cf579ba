"""The built-in procedures, one a file. Test files name them by kind."""

__all__: list[str] = []
