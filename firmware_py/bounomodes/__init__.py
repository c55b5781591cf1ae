"""Everything that flies. `docs/reference/architecture.md` names the parts that are public."""

__version__ = "0.1.0"
