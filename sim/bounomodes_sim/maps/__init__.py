"""Map files, and how their pixels become the cells of `truth`."""
