"""Bytes to values and back: packets, LSAs, TLVs, checksums and authentication."""
