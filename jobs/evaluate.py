"""`hetspark evaluate`, for spark-submit."""

import sys

from hetspark.cli import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
