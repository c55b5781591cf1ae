"""One module for each `bnm` command."""
