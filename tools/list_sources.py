"""Print the files that match a pattern, for meson, which has no globbing of its own."""

import sys
from pathlib import Path

for path in sorted(Path().glob(sys.argv[1])):
    print(path.as_posix())
