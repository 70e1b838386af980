"""Captured traffic. Only `ospfgt.capture.layers` is public, and only it loads scapy."""
