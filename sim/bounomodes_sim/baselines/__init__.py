"""The planners that the paper compares BNM with, other than the boustrophedon."""
