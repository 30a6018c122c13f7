"""The morning report. `contents` says it all once, and `text` and `page` lay it out."""
