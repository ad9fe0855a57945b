"""One reader per file format, over one text decoder.

Bytes become a `text.Source`, `recognition` picks its reader, the reader returns a `draft.Draft` of what the file says,
and `building` applies the user's overrides and computes the times.
"""

from pdstsp.formats.json_form import from_json, to_json

__all__ = ["from_json", "to_json"]
