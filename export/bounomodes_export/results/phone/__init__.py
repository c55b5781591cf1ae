"""The page that a phone shows. It only reads, and it loads no numerical library but in a child."""
