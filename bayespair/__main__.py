"""``python -m bayespair``."""

import sys

from bayespair.cli import main

if __name__ == "__main__":
    sys.exit(main())
