"""From stress and strain to cycles, holds and their partition: pure functions on arrays."""
