"""The live page. It only reads a log, and holds no file open between reads."""

__all__: list[str] = []
