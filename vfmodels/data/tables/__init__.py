"""Bytes to cells: files, encodings, separators, sheets, headers, numbers and dates. It knows no format."""
