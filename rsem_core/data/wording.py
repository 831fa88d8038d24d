"""Moved to `rsem_core.wording`."""

from rsem_core.wording import counted, in_rows, listing, naming, quote, quoted, spell

__all__ = ["counted", "in_rows", "listing", "naming", "quote", "quoted", "spell"]
