"""`hetspark info`, for spark-submit."""

import sys

from hetspark.cli import main

if __name__ == "__main__":
    sys.exit(main(["info", *sys.argv[1:]]))
