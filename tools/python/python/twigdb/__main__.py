"""The `twigdb` command, which is part of the native module."""

import signal
import sys

from twigdb import _native


def main() -> None:
    # The command handles Ctrl-C itself, and would pass it on to Python's handler.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # With -P, no module in the working directory is imported by mistake.
    sys.exit(_native.run_command([sys.executable, "-P", "-m", "twigdb"], ["twigdb", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
