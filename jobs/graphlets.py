"""`hetspark graphlets`, for spark-submit."""

import sys

from hetspark.cli import main

if __name__ == "__main__":
    sys.exit(main(["graphlets", *sys.argv[1:]]))
