"""`hetspark features`, for spark-submit."""

import sys

from hetspark.cli import main

if __name__ == "__main__":
    sys.exit(main(["features", *sys.argv[1:]]))
