"""Networks that earlier releases trained, kept so that their checkpoints still export."""
