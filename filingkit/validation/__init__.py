"""Checks that turn an edition into findings. docs/findings.md lists the finding codes."""
