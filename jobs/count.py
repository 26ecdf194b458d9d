"""`hetspark count`, for spark-submit."""

import sys

from hetspark.cli import main

if __name__ == "__main__":
    sys.exit(main(["count", *sys.argv[1:]]))
