"""Who has authority, what has gone wrong, and what must hold before a start."""
