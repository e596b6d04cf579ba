"""Starts the `labctl` command."""

import sys


def main() -> None:
    try:  # loading the commands takes long enough for a Ctrl-C to land in it
        from labctl import cli

        cli.main()
    except KeyboardInterrupt:
        sys.exit(3)


if __name__ == "__main__":
    main()
