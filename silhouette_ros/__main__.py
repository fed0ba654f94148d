"""`python -m silhouette_ros` is the `silhouette` command."""

import sys

from silhouette_ros.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
