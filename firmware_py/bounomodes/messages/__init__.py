"""Events, commands and records: what the link, the flight code and the journal share."""
