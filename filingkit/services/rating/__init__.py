"""Rating risks and books on a workspace's editions."""
