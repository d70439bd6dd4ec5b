"""Preparation of a plan's next edition: drafts, merges, differences and premium impact."""
