"""`hetspark rank`, for spark-submit."""

import sys

from hetspark.cli import main

if __name__ == "__main__":
    sys.exit(main(["rank", *sys.argv[1:]]))
