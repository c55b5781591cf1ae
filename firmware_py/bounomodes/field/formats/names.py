"""Which of a feature's attributes is its name."""

from collections.abc import Iterable

_LIKELY = (
    *("name", "field_name", "fieldname", "field", "title", "label"),
    *("nom", "nombre", "nome", "naam", "parcel_id", "field_id", "id"),
)


def name_column(columns: Iterable[str]) -> str | None:
    by_lower_case = {column.strip().lower(): column for column in columns}
    return next((by_lower_case[name] for name in _LIKELY if name in by_lower_case), None)
