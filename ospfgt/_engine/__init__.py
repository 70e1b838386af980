"""The protocol. It does no I/O and reads no clock; `Instance` has the entry points.

Section numbers with no RFC named are those of RFC 2328. A "departure" with a number is an entry
in docs/conformance.md.
"""
