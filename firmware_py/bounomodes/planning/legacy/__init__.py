"""Policy layouts that earlier releases trained. They still fly, but are no longer made."""
