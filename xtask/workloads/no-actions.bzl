"""No rule builds anything."""

IMPLEMENTATIONS = {}
