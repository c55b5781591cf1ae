"""`python -m bounomodes` is `bnm`."""

from bounomodes.cli import main

main()
