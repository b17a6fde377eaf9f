"""`python -m hdmr_plugin` is the `hdmr` command."""

import sys

from hdmr_plugin.cli import main

if __name__ == "__main__":
    sys.exit(main())
